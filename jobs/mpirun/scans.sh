#!/usr/bin/env bash
# Every scan in a folder, in turn: [RANKS=4] [THREADS=8] [FORMAT=nii] scans.sh SCANS IMAGES [OPTIONS]
# It skips those that have an image, and goes on past a bad one. launch.sh explains the settings.
set -u
shopt -s nullglob
scans=${1:?give SCANS IMAGES} images=${2:?give SCANS IMAGES}
# shellcheck source=jobs/mpirun/launch.sh
source "$(dirname "$0")/launch.sh"

shopt -s nocaseglob
files=("$scans"/*.{cfl,dat,h5,hdf5,ismrmrd,mat,mrd,npy,npz})
((${#files[@]} > 0)) || { echo "$scans holds no scan in a format that eigenstep reads" >&2 && exit 2; }
mkdir -p -- "$images" || exit 2

outcome=0
for scan in "${files[@]}"; do
  image=$images/${scan##*/}.${FORMAT:-nii}
  if [[ -e $image ]]; then continue; fi
  launch "$image.checkpoint" recon "$scan" "$image" --report "$image.json" "${@:3}" && continue
  printf 'exit code %d: %s\n' $? "$scan" >&2
  outcome=1
done
exit $outcome
