#!/usr/bin/env bash
# stored.sh EIGENSTEP            resumes the checkpoints of every format that was ever released
# stored.sh EIGENSTEP ARCHIVE    stores this build's, as format-N.tar.gz for a new format N
# If the first fails, some `archive` has changed: see "Changing the format" in docs/checkpoints.md.
set -euo pipefail
here=$(readlink -f "$(dirname "$0")")
eigenstep=$(readlink -f "$1")
new_archive=${2:+$(readlink -f "$2")}
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

# store NAME STEPS ARGUMENT...
store() {
  local step status
  for ((step = 0; step < $2; ++step)); do
    status=0
    "$eigenstep" "${@:3}" --threads 1 --checkpoint "$1" --time-limit 0 --quiet || status=$?
    ((status == 75)) || { echo "$1 ended within $2 steps" >&2 && exit 1; }
  done
  echo "$1 ${*:3}" >>jobs.txt
}

# With no options: CG; MINRES after CG; a matrix that is not symmetric; and least squares.
store_defaults() {
  sed 's/^10 10 12$/10 10 0.01/' A.mtx >indefinite.mtx
  sed 's/symmetric/general/' A.mtx >triangle.mtx
  sed 's/^20 20 39$/21 20 39/' triangle.mtx >tall.mtx
  store default 3 solve A.mtx -o out.npy
  store indefinite 6 solve indefinite.mtx -o out.npy
  store tall 3 solve tall.mtx -o out.npy
  # Only format 1 iterates on this one.
  "$eigenstep" solve triangle.mtx 2>&1 | grep -q 'method: direct' || store triangle 3 solve triangle.mtx -o out.npy
}

store_all() {
  local method row
  {
    printf '%%%%MatrixMarket matrix coordinate real symmetric\n20 20 39\n1 1 3\n'
    for row in {2..20}; do printf '%d %d %d\n%d %d -1\n' "$row" "$row" $((row + 2)) "$row" $((row - 1)); done
  } >A.mtx
  for method in cg cg-single scaled scaled-fit steepest relaxed bb bb-short cauchy-bb eigenvector \
    conjugate-directions minres lsqr eigenstep gmres bicgstab; do
    store "$method" 3 solve A.mtx -o out.npy --method "$method" --precond none
  done
  store sweeping 13 solve A.mtx -o out.npy --method eigenstep --precond none
  store preconditioned 3 solve A.mtx -o out.npy --method minres --precond jacobi
  store_defaults

  # Two slices of two tiles. Seven steps finish the first slice and a tile, and begin another.
  "$eigenstep" simulate . --size 20 8 --coils 2 -R 2 --centre 2 --quiet
  cat kspace.cfl kspace.cfl >slices.cfl
  printf '# Dimensions\n20 8 1 2 1 1 1 1 1 1 1 1 1 2\n' >slices.hdr
  rm kspace.* truth.*
  store slices 7 recon slices out.npy --maps maps --lambda 0.01 --tol 0 --max-iter 2
  store lsqr-on-tiles 1 recon slices out.npy --maps maps --lambda 0.01 --tol 0 --max-iter 2 --method lsqr
  store chosen-lambda 1 recon slices out.npy --maps maps --tol 0 --max-iter 2
  tar --create --gzip --sort=name --owner=0 --group=0 --file "$new_archive" -- *
}

# numbers BYTES_EACH lists the output's numbers, after its header.
numbers() { od -An -v -j128 -w"$1" -tf"$1" out.npy; }

# Another release or processor may round differently, but a state that was misread changes far more.
check() {
  local name words width limit
  while read -r name words; do
    read -ra words <<<"$words"
    width=$([[ ${words[0]} == solve ]] && echo 8 || echo 4)
    # Where the maps or the mask have changed since, the archive holds the image that its own release made.
    if [[ -f $name.npy ]]; then cp "$name.npy" out.npy; else "$eigenstep" "${words[@]}" --quiet; fi
    numbers "$width" >expected.txt
    "$eigenstep" "${words[@]}" --checkpoint "$name" --report report.json --quiet
    grep -q '"resumed": true' report.json
    # With no method named, another release may take another route to the same solution.
    limit=$((width == 8 ? 22 : 8))
    [[ $width == 4 || ${words[*]} == *--method* ]] || limit=12
    numbers "$width" | paste expected.txt - |
      awk -v limit="$limit" \
        '{ error += ($1 - $2)^2; norm += $1^2 } END { exit !(error < 10^-limit * norm) }' ||
      { echo "$name resumed to another result" >&2 && exit 1; }
  done <jobs.txt
}

if [[ -n $new_archive ]]; then
  store_all
else
  for archive in "$here"/format-*.tar.gz; do
    cd "$(mktemp -d -p "$folder")"
    tar --extract --file "$archive"
    check
  done
fi
