#!/usr/bin/env bash
# one_node_slurm.sh COMMAND...: runs a command beside a Slurm of one node, and then stops that Slurm.
# It needs root. The daemons get a configuration in a temporary folder, and namespaces of their own: they see
# only a private loopback, and none outlives this script.
set -euo pipefail

if [[ -z ${ONE_NODE_SLURM:-} ]]; then
  ONE_NODE_SLURM=$(mktemp -d)
  export ONE_NODE_SLURM
  trap 'rm -rf "$ONE_NODE_SLURM"' EXIT
  unshare --net --uts --pid --mount-proc --kill-child "$0" "$@"
  exit
fi

folder=$ONE_NODE_SLURM
chmod 755 "$folder"
ip link set lo up
# With 127.0.0.1 as the only address, getaddrinfo takes it that there is no IPv4.
ip address add 127.0.0.2/8 dev lo
hostname localhost

export SLURM_CONF=$folder/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
# A requeued job waits for its old credential to expire.
AuthInfo=socket=$folder/munge.socket,cred_expire=5
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
TmpFS=$folder
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
# As at many sites.
KillOnBadExit=1
$(slurmd -C | head -1) NodeAddr=127.0.0.1
PartitionName=all Nodes=localhost Default=YES State=UP
END
mkdir "$folder/state" "$folder/spool"

# await SECONDS COMMAND...
await() {
  local end=$((SECONDS + $1))
  until "${@:2}"; do
    if ((SECONDS > end)); then
      tail "$folder"/*.log >&2
      echo "Slurm did not start" >&2
      exit 1
    fi
    sleep 0.2
  done
}
is_idle() { [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]]; }

mungekey --create --keyfile="$folder/munge.key"
munged --foreground --force --socket="$folder/munge.socket" --key-file="$folder/munge.key" \
  --pid-file="$folder/munged.pid" --seed-file="$folder/munge.seed" >"$folder/munged.log" 2>&1 &
await 20 test -S "$folder/munge.socket"
slurmctld -D >"$folder/slurmctld.log" 2>&1 &
slurmd -D >"$folder/slurmd.log" 2>&1 &
await 60 is_idle

# This is the namespace's first process, and the kernel ends all the others with it.
"$@"
