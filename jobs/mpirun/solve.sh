#!/usr/bin/env bash
# One large solve: [RANKS=4] [THREADS=8] solve.sh SOLUTION MATRIX [RHS] [OPTIONS]
# It saves to SOLUTION.checkpoint. launch.sh explains the settings.
set -u
: "${2:?give SOLUTION MATRIX [RHS]}"
# shellcheck source=jobs/mpirun/launch.sh
source "$(dirname "$0")/launch.sh"

launch "$1.checkpoint" solve -o "$@"
