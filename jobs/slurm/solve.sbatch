#!/usr/bin/env bash
# One large solve: sbatch [SBATCH OPTIONS] solve.sbatch SOLUTION MATRIX [RHS] [OPTIONS]
# It saves to SOLUTION.checkpoint. Set EIGENSTEP if the command is not on the PATH.
#
# A rank for each memory domain, with a thread for each of its cores, suits most nodes.
#SBATCH --job-name=solve
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=16
#SBATCH --time=01:00:00
# Two minutes before its time is up, the ranks are told to save and stop, and the job goes back in the queue.
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
: "${2:?give SOLUTION MATRIX [RHS]}"

# They would hide this job from squeue.
unset "${!SQUEUE_@}"
# The site's MPI plugin serves, or the one in SLURM_MPI_TYPE. A site that names none gets PMIx, if it has that.
if [[ -z ${SLURM_MPI_TYPE:-} ]] && scontrol show config | grep -Eq '^MpiDefault *= *(none|[(]null[)])' &&
  srun --mpi=list 2>&1 | grep -q pmix; then
  export SLURM_MPI_TYPE=pmix
fi

# Ranks that have saved exit with 75, and Slurm must not answer the first by killing the others.
export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK OMP_PLACES=cores OMP_PROC_BIND=close
srun --kill-on-bad-exit=0 --wait=60 --cpus-per-task="$SLURM_CPUS_PER_TASK" --cpu-bind=cores \
  "${EIGENSTEP:-eigenstep}" solve -o "$@" --checkpoint "$1.checkpoint"
status=$?

# A job that was cancelled has saved too, but must not come back.
if ((status == 75)) && [[ $(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%T) =~ RUNNING|SIGNALING ]]; then
  scontrol requeue "$SLURM_JOB_ID"
fi
# A solve that did not converge leaves an empty folder. Any other exit code 1 is srun's own failure.
if ! rmdir -- "$1.checkpoint" 2>/dev/null && ((status == 1)); then status=2; fi
exit $status
