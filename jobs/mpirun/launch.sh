# shellcheck shell=bash
# What the scripts for Open MPI's mpirun share. They read these variables:
#   RANKS, THREADS  the ranks, and the cores that each is bound to (default: a rank on every core)
#   REQUEUE         a shell command that puts the job back in its queue, run after exit code 75
#   EIGENSTEP       the command, if it is not on the PATH

# mpirun answers SIGTERM by killing its ranks a second later, whereas it passes SIGUSR1 on and waits. So it
# runs in a session of its own, where only this script's signals reach it.
launcher=
stopping=false
stop() {
  stopping=true
  if [[ -n $launcher ]]; then kill -USR1 "$launcher"; fi
}
trap stop TERM USR1 INT

# launch CHECKPOINT_FOLDER SUBCOMMAND ARGUMENT... returns the command's exit code, or exits with 75.
launch() {
  local checkpoint=$1 status=75
  if [[ $stopping == false ]]; then
    OMP_NUM_THREADS=${THREADS:-1} OMP_PLACES=cores OMP_PROC_BIND=close \
      setsid mpirun ${RANKS:+-n "$RANKS"} --map-by "slot:PE=${THREADS:-1}" --bind-to core \
      -x OMP_NUM_THREADS -x OMP_PLACES -x OMP_PROC_BIND \
      "${EIGENSTEP:-eigenstep}" "${@:2}" --checkpoint "$checkpoint" &
    launcher=$!
    # A signal ends a wait early.
    while kill -0 "$launcher" 2>/dev/null; do wait "$launcher"; done
    wait "$launcher"
    status=$?
    launcher=
  fi
  # A signal may also have come before the ranks could catch it.
  if ((status == 75)) || [[ $stopping == true && $status -gt 2 ]]; then
    bash -c "${REQUEUE:-}"
    exit 75
  fi
  # A solve that did not converge leaves an empty folder. Any other exit code 1 is mpirun's own failure.
  if ! rmdir -- "$checkpoint" 2>/dev/null && ((status == 1)); then status=2; fi
  return $status
}
