#!/usr/bin/env bash
# scripts.sh mpirun|slurm EIGENSTEP: runs the scripts in jobs/ as a user would. It needs two cores.
set -euo pipefail
jobs=$(readlink -f "$(dirname "$0")/../../jobs")
EIGENSTEP=$(readlink -f "$2")
export EIGENSTEP FORMAT=npy
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

fail() {
  tail -n 30 -- *.log >&2
  echo "FAILED: $*" >&2
  exit 1
}
check() { "$@" || fail "$@"; }
await() {
  local end=$((SECONDS + 180))
  until "$@"; do
    ((SECONDS < end)) || fail "waiting for $*"
    sleep 0.1
  done
}
# exits CODE COMMAND...
exits() {
  local status=0
  "${@:2}" || status=$?
  ((status == $1)) || fail "exit code $status, not $1: ${*:2}"
}
resumed() { check grep -q '"resumed": true' "$1"; }

odd="it's a \"scan\" \$HOME"
solve=(laplace7:40 --tol 0 --max-iter 300 --checkpoint-every 0)
"$EIGENSTEP" simulate model --size 64 64 --coils 4 --format npy --quiet
"$EIGENSTEP" recon model/kspace.npy image.npy --quiet
"$EIGENSTEP" solve laplace7:40 --tol 0 --max-iter 300 -o x.npy --quiet
mkdir "my scans" "my images"
cp model/kspace.npy "my scans/$odd.npy"
cp model/kspace.npy "my scans/done.npy"
cp model/kspace.npy "my scans/last.npy"
"$EIGENSTEP" simulate raw --size 64 64 --coils 4 --format ismrmrd --quiet
raw_names=(a.mrd b.hdf5 C.H5 d.ismrmrd)
mkdir formats
for name in "${raw_names[@]}"; do cp raw/*.h5 "formats/$name"; done
echo rubbish >"my scans/bad.npy"
echo finished >"my images/done.npy.npy"

check_scans() {
  check cmp image.npy "my images/$odd.npy.npy"
  check cmp image.npy "my images/last.npy.npy"
  check grep -qx finished "my images/done.npy.npy"
  check grep -q "exit code 2: my scans/bad.npy" scans*.log
  check test ! -e "my images/bad.npy.npy"
}

check_formats() {
  for name in "${raw_names[@]}"; do
    check test -e "format images/$name.npy"
    check test "$(cat formats*.log | grep -c "^formats/$name: ")" = 1
  done
}

test_mpirun() {
  RANKS=2 REQUEUE="touch requeued" "$jobs/mpirun/solve.sh" "$odd.npy" "${solve[@]}" >solve.log 2>&1 &
  await test -e "$odd.npy.checkpoint/running-solve.ckpt"
  kill -TERM $!
  exits 75 wait $!
  check test -e requeued
  RANKS=1 exits 0 "$jobs/mpirun/solve.sh" "$odd.npy" "${solve[@]}" --report x.json 2>>solve.log
  check cmp x.npy "$odd.npy"
  resumed x.json

  RANKS=2 exits 0 "$jobs/mpirun/recon.sh" "my scans/$odd.npy" "$odd image.npy" 2>recon.log
  check cmp image.npy "$odd image.npy"

  RANKS=1 exits 1 "$jobs/mpirun/scans.sh" "my scans" "my images" 2>scans.log
  check_scans
  RANKS=1 exits 0 "$jobs/mpirun/scans.sh" formats "format images" 2>formats.log
  check_formats

  # mpirun itself exits with 1 when it lacks the cores.
  RANKS=9999 exits 2 "$jobs/mpirun/solve.sh" z.npy laplace7:4 2>>solve.log
  OMPI_MCA_pml=absent RANKS=2 exits 2 "$jobs/mpirun/solve.sh" z.npy laplace7:4 2>>solve.log
}

submit() { SQUEUE_STATES=PENDING sbatch --parsable --nodes=1 "$@"; }
shows() { scontrol show job "$1" | grep -q "$2"; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }

test_slurm() {
  local job two_ranks=(--ntasks-per-node=2 --cpus-per-task=1)
  job=$(submit "${two_ranks[@]}" --output=solve.log "$jobs/slurm/solve.sbatch" "$odd.npy" "${solve[@]}" \
    --report x.json)
  await test -e "$odd.npy.checkpoint/running-solve.ckpt"
  scancel --signal=USR1 "$job"
  await queue_is_empty
  check shows "$job" "Restarts=1 .*ExitCode=0:0"
  check cmp x.npy "$odd.npy"
  check grep -q '"ranks": 2' x.json
  resumed x.json

  job=$(submit "${two_ranks[@]}" --output=cancelled.log "$jobs/slurm/solve.sbatch" y.npy "${solve[@]}")
  await test -e y.npy.checkpoint/running-solve.ckpt
  scancel "$job"
  await queue_is_empty
  check shows "$job" JobState=CANCELLED
  check grep -q "stopped by a signal" cancelled.log

  job=$(submit --ntasks-per-node=1 --cpus-per-task=2 --output=recon.log "$jobs/slurm/recon.sbatch" \
    "my scans/$odd.npy" "$odd image.npy" --report image.json)
  await queue_is_empty
  check shows "$job" JobState=COMPLETED
  check cmp image.npy "$odd image.npy"
  check grep -q '"threads": 2' image.json

  # With two minutes, the array has no time to spare, and requeues until it is given more.
  job=$(submit --array=0-1 --cpus-per-task=1 --time=2 --output=scans-%a.log "$jobs/slurm/scans.sbatch" \
    "my scans" "my images")
  await shows "${job}_0" Restarts=1
  await shows "${job}_1" Restarts=1
  scontrol update JobId="$job" TimeLimit=60
  await queue_is_empty
  check_scans
  resumed "my images/last.npy.npy.json"

  job=$(submit --array=0,4,5 --cpus-per-task=1 --output=formats-%a.log "$jobs/slurm/scans.sbatch" \
    formats "format images")
  await queue_is_empty
  check_formats

  # A plugin that the user names is used, and its failure is not taken for a solve's.
  job=$(SLURM_MPI_TYPE=none submit "${two_ranks[@]}" --output=plugin.log "$jobs/slurm/solve.sbatch" z.npy laplace7:4)
  await queue_is_empty
  check shows "$job" ExitCode=2:0
  check grep -q "MPI did not join them" plugin.log

  # A shell in a terminal, in which a further srun is a launcher again.
  cat >typed.sh <<'END'
[ -t 0 ] || exit 0
"$EIGENSTEP" solve laplace7:4 --report alone.json
srun --overlap --mpi=pmix --ntasks=2 "$EIGENSTEP" solve laplace7:4 --report joined.json
END
  for plugin in none pmix; do
    rm -f alone.json joined.json
    timeout 60 script -qc "srun --mpi=$plugin --ntasks=2 --pty sh typed.sh" /dev/null >terminal.log </dev/null || true
    check grep -q '"ranks": 1' alone.json
    check grep -q '"ranks": 2' joined.json
  done
}

"test_$1"
echo "the scripts for $1 passed"
