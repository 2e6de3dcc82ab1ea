#!/usr/bin/env bash
# A one-node Slurm for the tests, listening on loopback alone. Needs root, and Debian's slurm-wlm and munge.
#
#   scripts/slurm.sh start FOLDER     then: export SLURM_CONF=FOLDER/slurm.conf
#   scripts/slurm.sh stop FOLDER
set -euo pipefail
[[ $# == 2 && $2 =~ ^/[[:alnum:]_./-]+$ ]] || { echo "usage: $0 start|stop /a/plain/folder" >&2; exit 2; }
folder=$2
export SLURM_CONF=$folder/slurm.conf PATH=$PATH:/usr/sbin

within_a_minute() {
    for _ in $(seq 300); do "$@" && return; sleep 0.2; done
    tail "$folder"/*.log >&2
    return 1
}
free_port() { python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }
node_is_idle() { [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader 2>/dev/null) ]]; }
is_gone() { [[ $(ps -o stat= -p "$1") != [^Z]* ]]; }

launch() {
    "$@" </dev/null >"$folder/$1.log" 2>&1 &
    echo $! >"$folder/$1.started"
}

start() {
    local host
    host=$(hostname -s)
    # The daemons bind to whatever the host's name resolves to.
    [[ $(getent ahostsv4 "$host") == 127.* ]] || { echo "$host must resolve to loopback; add it to /etc/hosts" >&2; exit 1; }
    mkdir -p "$folder"/{state,spool}
    chmod 755 "$folder"
    cat >"$SLURM_CONF" <<CONF
ClusterName=pllsweep
SlurmUser=root
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$folder/munge.sock
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MailProg=/bin/true
ReturnToService=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=debug Nodes=ALL Default=YES State=UP
CONF
    mungekey --create --force --keyfile="$folder/munge.key"
    launch munged --foreground --origin=127.0.0.1 --socket="$folder/munge.sock" --key-file="$folder/munge.key" \
        --pid-file="$folder/munged.pid" --seed-file="$folder/munged.seed"
    within_a_minute test -S "$folder/munge.sock"
    launch slurmctld -D
    launch slurmd -D
    within_a_minute node_is_idle
}

stop() {
    if [[ -f $folder/slurmctld.started ]]; then
        scancel --user=root || true
        within_a_minute queue_is_empty || true
    fi
    for daemon in slurmd slurmctld munged; do
        [[ -f $folder/$daemon.started ]] || continue
        pid=$(<"$folder/$daemon.started")
        kill "$pid" 2>/dev/null || true
        within_a_minute is_gone "$pid"
        rm "$folder/$daemon.started"
    done
}

case $1 in
    start | stop) "$1" ;;
    *) echo "usage: $0 start|stop /a/plain/folder" >&2; exit 2 ;;
esac
