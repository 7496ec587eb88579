#!/bin/bash
# Usage: slurm.sh DIR, in new network, mount and PID namespaces.
# Runs a Slurm of two nodes, configured by DIR/slurm.conf, until standard input ends.
set -eu
dir=$1
cd "$dir"
mkdir state n1 n2 tmp-n1 tmp-n2
ip link set lo up
ip addr add 127.0.0.2/8 dev lo # name resolution fails with 127.0.0.1 alone

host=$(hostname -s)
cat >slurm.conf <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$dir/munge.socket
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/%n
SlurmdPidFile=$dir/%n.pid
SlurmctldPidFile=$dir/controller.pid
SlurmdLogFile=$dir/%n.log
SlurmctldLogFile=$dir/controller.log
TmpFS=$dir/tmp-%n
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ReturnToService=2
NodeName=n1 NodeHostname=$host NodeAddr=127.0.0.1 Port=17001 CPUs=4
NodeName=n2 NodeHostname=$host NodeAddr=127.0.0.1 Port=17002 CPUs=4
PartitionName=solve Nodes=n1,n2 State=UP
CONF
echo CgroupPlugin=cgroup/v1 >cgroup.conf
export SLURM_CONF=$dir/slurm.conf

head -c 128 /dev/urandom >munge.key
chmod 400 munge.key
munged --foreground --force --key-file="$dir/munge.key" --socket="$dir/munge.socket" \
	--pid-file="$dir/munge.pid" --seed-file="$dir/munge.seed" &
until munge --no-input --socket="$dir/munge.socket" >/dev/null 2>&1; do sleep 0.05; done
slurmctld -D -c &
until scontrol ping >/dev/null 2>&1; do sleep 0.05; done
slurmd -D -N n1 &
slurmd -D -N n2 &
until [[ $(sinfo --noheader --format='%D %t') == "2 idle" ]]; do sleep 0.05; done

echo "rig is ready"
cat >/dev/null
