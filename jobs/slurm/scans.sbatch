#!/usr/bin/env bash
# Every scan in a folder: [FORMAT=nii] sbatch [--array=0-N] scans.sbatch SCANS IMAGES [OPTIONS]
# The array's tasks take the scans in turn, so any N will do. Each skips the scans that have an image, and
# goes on past a bad one. Set EIGENSTEP if the command is not on the PATH.
#
#SBATCH --job-name=scans
#SBATCH --array=0-7
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=8
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
shopt -s nullglob
scans=${1:?give SCANS IMAGES} images=${2:?give SCANS IMAGES}
job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID

files=("$scans"/*.{h5,mat,npy,cfl})
((${#files[@]} > 0)) || { echo "$scans holds no .h5, .mat, .npy or .cfl file" >&2 && exit 2; }
mkdir -p -- "$images" || exit 2

# A signal that came between two scans would be lost, so each is told how long it may run: until two minutes
# before the job's end.
end=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$job" --format=%e)
[[ $end =~ ^[0-9]+$ ]] || end=$((1 << 40))

export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK OMP_PLACES=cores OMP_PROC_BIND=close
outcome=0
for ((i = SLURM_ARRAY_TASK_ID - SLURM_ARRAY_TASK_MIN; i < ${#files[@]}; i += SLURM_ARRAY_TASK_COUNT)); do
  scan=${files[i]}
  image=$images/${scan##*/}.${FORMAT:-nii}
  if [[ -e $image ]]; then continue; fi
  left=$((end - 120 - $(date +%s)))
  srun --mpi=pmix --cpus-per-task="$SLURM_CPUS_PER_TASK" --cpu-bind=cores \
    "${EIGENSTEP:-eigenstep}" recon "$scan" "$image" --report "$image.json" "${@:3}" \
    --checkpoint "$image.checkpoint" --time-limit $((left > 0 ? left : 0))
  status=$?
  if ((status == 75)); then
    # A job that was cancelled has saved too, but must not come back.
    if [[ $(squeue --noheader --jobs="$job" --format=%T) =~ RUNNING|SIGNALING ]]; then scontrol requeue "$job"; fi
    exit 75
  fi
  rmdir -- "$image.checkpoint" 2>/dev/null
  if ((status != 0)); then
    printf 'exit code %d: %s\n' $status "$scan" >&2
    outcome=1
  fi
done
exit $outcome
