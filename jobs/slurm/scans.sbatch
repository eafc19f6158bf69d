#!/usr/bin/env bash
# Every scan in a folder: [FORMAT=nii] sbatch [--array=0-N] scans.sbatch SCANS IMAGES [OPTIONS]
# Each of the array's tasks takes the next scan that is free, so any list of tasks will do. They skip the scans
# that have an image, and go on past a bad one. Set EIGENSTEP if the command is not on the PATH.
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
# They would hide this job from squeue.
unset "${!SQUEUE_@}"

shopt -s nocaseglob
files=("$scans"/*.{cfl,dat,h5,hdf5,ismrmrd,mat,mrd,npy,npz})
((${#files[@]} > 0)) || { echo "$scans holds no scan in a format that eigenstep reads" >&2 && exit 2; }
mkdir -p -- "$images" || exit 2

# A signal that came between two scans would be lost, so each is told how long it may run: until two minutes
# before the job's end.
end=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$job" --format=%e)
[[ $end =~ ^[0-9]+$ ]] || end=$((1 << 40))

export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK OMP_PLACES=cores OMP_PROC_BIND=close
outcome=0
for scan in "${files[@]}"; do
  image=$images/${scan##*/}.${FORMAT:-nii}
  if [[ -e $image ]]; then continue; fi
  # Only one task can make a link, even on NFS. A task that was requeued finds its own, and goes on.
  claim=$images/.${scan##*/}.claim-$SLURM_ARRAY_JOB_ID
  if ! ln -sT -- "$job" "$claim" 2>/dev/null; then
    [[ -L $claim || -e $image ]] || { echo "cannot make a link in $images" >&2 && exit 2; }
    [[ $(readlink -- "$claim") == "$job" ]] || continue
  fi
  if [[ -e $image ]]; then rm -f -- "$claim" && continue; fi
  left=$((end - 120 - $(date +%s)))
  srun --kill-on-bad-exit=0 --wait=60 --cpus-per-task="$SLURM_CPUS_PER_TASK" --cpu-bind=cores \
    "${EIGENSTEP:-eigenstep}" recon "$scan" "$image" --report "$image.json" "${@:3}" \
    --checkpoint "$image.checkpoint" --time-limit $((left > 0 ? left : 0))
  status=$?
  if ((status == 75)); then
    # A job that was cancelled has saved too, but must not come back.
    if [[ $(squeue --noheader --jobs="$job" --format=%T) =~ RUNNING|SIGNALING ]]; then scontrol requeue "$job"; fi
    exit 75
  fi
  # A solve that did not converge leaves an empty folder. Any other exit code 1 is srun's own failure.
  if ! rmdir -- "$image.checkpoint" 2>/dev/null && ((status == 1)); then status=2; fi
  if [[ -e $image ]]; then rm -f -- "$claim"; fi
  if ((status != 0)); then
    printf 'exit code %d: %s\n' $status "$scan" >&2
    outcome=1
  fi
done
exit $outcome
