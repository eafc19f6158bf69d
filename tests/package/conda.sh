#!/usr/bin/env bash
# conda.sh FOLDER: builds the command in FOLDER with conda-forge's newest compiler and libraries, and tries it.
# It needs micromamba, and no rights.
set -euo pipefail
root=$(readlink -f "$(dirname "$0")/../..")
mkdir -p "$1"
cd "$1"
[[ -d environment ]] || micromamba create --quiet --yes --prefix "$PWD/environment" --file "$root/environment.yml"
inside() { micromamba run --prefix "$PWD/environment" "$@"; }

inside cmake -S "$root" -B . -G Ninja --log-level=WARNING -DEIGENSTEP_TESTS=OFF
inside cmake --build . --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}" --target eigenstep_command

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
inside ./eigenstep solve laplace7:30 -o alone.npy --quiet
inside mpirun -n 2 ./eigenstep solve laplace7:30 -o shared.npy --report shared.json --quiet
grep -q '"ranks": 2' shared.json
cmp alone.npy shared.npy
inside ./eigenstep simulate scan --size 64 64 --coils 4 --quiet
for scan in scan/kspace "$root"/../shared/data/mri/{scanner_r3.h5,brain_16_coils.mat}; do
  [[ $scan == scan/* || -e $scan ]] || continue
  inside ./eigenstep recon "$scan" alone.nii --quiet
  inside mpirun -n 2 ./eigenstep recon "$scan" shared.nii --quiet
  cmp alone.nii shared.nii
done
echo "the build with conda-forge passed"
