#!/usr/bin/env bash
# Start or stop a one-node SLURM on the loopback address, for trying the batch scripts.
# It needs root and Debian's slurm-wlm and munge. Its key, state and logs all live in DIR.
#
# usage: local-cluster.sh start DIR && export SLURM_CONF=DIR/slurm.conf
#        local-cluster.sh stop DIR
set -euo pipefail
PATH=$PATH:/usr/sbin

if (($# != 2)) || [[ $1 != start && $1 != stop ]] || ((EUID != 0)); then
	echo "usage, as root: local-cluster.sh start|stop DIR" >&2
	exit 2
fi
dir=$(realpath -m "$2")
port=${HMCPS_SLURM_PORT:-16817}
export SLURM_CONF=$dir/slurm.conf

configure() {
	cat >"$SLURM_CONF" <<-END
		ClusterName=hmcps
		SlurmctldHost=localhost(127.0.0.1)
		SlurmctldPort=$port
		SlurmdPort=$((port + 1))
		CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
		SlurmUser=root
		AuthType=auth/munge
		# A requeued job waits for its old credential to expire.
		AuthInfo=socket=$dir/munge.socket,cred_expire=10
		StateSaveLocation=$dir/state
		SlurmdSpoolDir=$dir/spool
		SlurmctldPidFile=$dir/slurmctld.pid
		SlurmdPidFile=$dir/slurmd.pid
		SlurmctldLogFile=$dir/slurmctld.log
		SlurmdLogFile=$dir/slurmd.log
		MailProg=/bin/true
		ProctrackType=proctrack/linuxproc
		TaskPlugin=task/affinity
		SelectType=select/cons_tres
		SelectTypeParameters=CR_CPU
		SchedulerParameters=batch_sched_delay=0,sched_interval=2
		SlurmdParameters=config_overrides
		ReturnToService=2
		NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(env -u OMP_NUM_THREADS nproc)
		PartitionName=local Nodes=localhost Default=YES MaxTime=INFINITE
	END
}

# The daemons listen on the address of the host's name, so they are given a name of their own.
on_loopback() { unshare --uts sh -c 'hostname localhost && exec "$@"' sh "$@"; }

# A stale file may hold the number of another process, or of a zombie.
running() {
	local pid
	{ pid=$(cat "$dir/$1.pid") && grep -q "^$pid ($1) [^Z]" "/proc/$pid/stat"; } 2>/dev/null
}

stopped() { ! running "$1"; }
idle() { [[ $(sinfo --noheader --format %t 2>/dev/null) == idle ]]; }
empty() { [[ -z $(squeue --noheader 2>/dev/null) ]]; }

await() {
	local deadline=$((SECONDS + 60))
	until "$@"; do
		((SECONDS < deadline)) || return 1
		sleep 0.5
	done
}

start() {
	if running slurmctld; then
		echo "SLURM is already running in $dir" >&2
		exit 1
	fi
	mkdir -p "$dir"/{state,spool}
	chmod 755 "$dir"
	trap stop EXIT
	configure
	(umask 077 && head -c 128 /dev/urandom >"$dir/munge.key")
	munged --key-file "$dir/munge.key" --socket "$dir/munge.socket" --pid-file "$dir/munged.pid" \
		--log-file "$dir/munged.log" --seed-file "$dir/munged.seed"
	on_loopback slurmctld -c
	on_loopback slurmd -c -N localhost
	if ! await idle; then
		tail -n 20 "$dir"/slurm*.log >&2
		exit 1
	fi
	trap - EXIT
	echo "SLURM is running. To use it: export SLURM_CONF=$SLURM_CONF"
}

stop() {
	if running slurmctld; then
		scancel --partition local || true
		await empty || echo "some jobs did not end" >&2
	fi
	for daemon in slurmd slurmctld munged; do
		if running "$daemon"; then
			kill "$(<"$dir/$daemon.pid")"
			await stopped "$daemon"
		fi
	done
}

if [[ $1 == start ]]; then start; else stop; fi
