#!/usr/bin/env bash
# The scaling study. From the project's root: sbatch [--nodes=N] jobs/slurm/scaling.sbatch [OPTIONS]
# Run `./run bench scaling --help` there first, which builds and installs what it needs.
# Threads go up to one node's cores, and ranks up to all nodes'. The results are in build/bench/scaling.
#
#SBATCH --job-name=scaling
#SBATCH --nodes=2
#SBATCH --exclusive
#SBATCH --time=01:00:00
set -eu

cores=$(lscpu --parse=core | grep -v '^#' | sort -u | wc -l)
PYTHONPATH=$PWD/jobs "${PYTHON:-/usr/bin/python3}" -m bench scaling \
  --threads "$cores" --ranks $((cores * SLURM_JOB_NUM_NODES)) "$@"
