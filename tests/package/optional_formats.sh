#!/usr/bin/env bash
# optional_formats.sh BUILD: builds the command again without the libraries that a site may lack. Only a few
# sources depend on them, so it works in BUILD itself, and restores that at the end.
set -euo pipefail
build=$(readlink -f "$1")
folder=$(mktemp -d)
cd "$folder"

# rebuild LIBRARY... leaves those out.
rebuild() {
  local library options=(-U 'CMAKE_DISABLE_FIND_PACKAGE_*')
  for library in "$@"; do options+=("-DCMAKE_DISABLE_FIND_PACKAGE_$library=ON"); done
  cmake "$build" --log-level=WARNING --no-warn-unused-cli "${options[@]}" >/dev/null
  cmake --build "$build" --target eigenstep_command >build.log || { cat build.log >&2 && exit 1; }
}
trap 'rebuild; rm -rf "$folder"' EXIT

eigenstep() { "$build/eigenstep" "$@" --quiet; }
# refuses PHRASE ARGUMENT...
refuses() {
  local status=0
  eigenstep "${@:2}" 2>message || status=$?
  ((status == 2)) && grep -q "$1" message && return
  echo "FAILED: exit code $status, and no '$1' from: ${*:2}" >&2
  exit 1
}

eigenstep simulate raw --size 32 32 --coils 4 --format ismrmrd
eigenstep simulate plain --size 32 32 --coils 4
eigenstep recon raw/*.h5 image.nii
eigenstep maps plain/kspace maps.mat

rebuild ISMRMRD matio
eigenstep recon raw/*.h5 same.nii
cmp image.nii same.nii
refuses "no ISMRMRD" recon plain/kspace image.h5
refuses "no matio" recon plain/kspace image.nii --maps maps.mat

rebuild HDF5
eigenstep recon plain/kspace image.nii
refuses "no HDF5" recon raw/*.h5 image.nii
echo "the builds without optional formats passed"
