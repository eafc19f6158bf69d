#!/usr/bin/env bash
# One large reconstruction: [RANKS=4] [THREADS=8] recon.sh KSPACE IMAGE [OPTIONS]
# It saves to IMAGE.checkpoint. launch.sh explains the settings.
set -u
: "${2:?give KSPACE IMAGE}"
# shellcheck source=jobs/mpirun/launch.sh
source "$(dirname "$0")/launch.sh"

launch "$2.checkpoint" recon "$@"
