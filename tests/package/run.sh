#!/usr/bin/env bash
# Installs a build, moves the installation, and uses it from outside: the command, and the examples through
# find_package.
set -euo pipefail
build=${1:?usage: run.sh BUILD_FOLDER}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

cmake --install "$build" --prefix "$scratch/installed" >/dev/null
prefix="$scratch/moved here"
mv "$scratch/installed" "$prefix"
cp -r "$(dirname "$0")/../../drivers/examples" "$scratch/examples"
# The released examples stand for users' programs, so they must build and run as they were.
(cd "$scratch/examples" && sha256sum --check --quiet) <"$(dirname "$0")/released_examples.sha256"
if grep -rlF "$(cd "$(dirname "$0")/../.." && pwd)/" "$prefix" --include='*.cmake'; then
  echo "these installed files name the source tree" >&2
  exit 1
fi
cd "$scratch"

cmake -S examples -B examples/build -G Ninja -DCMAKE_PREFIX_PATH="$prefix" --log-level=WARNING
cmake --build examples/build --parallel "$(nproc)"
ctest --test-dir examples/build --output-on-failure --no-tests=error

# ISMRMRD needs the module of formats, which both programs must find in its new place.
"$prefix/bin/eigenstep" simulate . --size 64 64 -R 2 --format ismrmrd
"$prefix/bin/eigenstep" recon ./*.h5 by_command.npy
examples/build/example_raw_to_image ./*.h5 by_library.npy
cmp by_command.npy by_library.npy
