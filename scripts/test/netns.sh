#!/usr/bin/env bash
# Run a job over TCP between two network namespaces, and compare it with one on
# one host. The namespaces are joined by a veth pair and have no other route. Needs Open MPI.
#
# usage: netns.sh BINARY
source "$(dirname "$0")/common.sh"
need_root

binary=$(realpath "$1")
a=hmcps-$$-a b=hmcps-$$-b net=192.168.77
undo() {
	ip netns delete "$a" || true
	ip netns delete "$b" || true
}
ip netns add "$a"
ip netns add "$b"
ip link add wire netns "$a" type veth peer name wire netns "$b"
ip -n "$a" address add "$net.1/24" dev wire
ip -n "$b" address add "$net.2/24" dev wire
for host in "$a" "$b"; do
	ip -n "$host" link set lo up
	ip -n "$host" link set wire up
done

# This stands in for ssh. The second host needs a name of its own to count as another node.
cat >"$work/enter" <<END
#!/bin/sh
shift
exec ip netns exec $b unshare --uts sh -c "hostname second; \$*"
END
chmod +x "$work/enter"
across() {
	ip netns exec "$a" mpirun --host "$net.1:$1,$net.2:$1" -np $((2 * $1)) --mca plm_rsh_agent "$work/enter" \
		--mca pml ob1 --mca btl tcp,self --mca btl_tcp_if_include wire --mca oob_tcp_if_include wire "${@:2}"
}
on_wire() { ip netns exec "$a" cat /sys/class/net/wire/statistics/{rx,tx}_bytes | awk '{ n += $1 } END { printf "%.0f", n }'; }

small_case "$binary"
run_case alone "$binary"
run_case one-host mpirun -np 4 "$binary"
run_case two-hosts across 2 "$binary"
expect "$work/two-hosts/run.log" "4 ranks on 2 nodes"
same_samples one-host two-hosts 10 0
same_samples alone two-hosts

# Two benchmarks that differ only in length give the bytes of one gradient.
measure() {
	local before
	before=$(on_wire)
	quietly across 1 "$binary" bench --nside 64 --lmax 512 --threads 1 --duration "$1" --json
	echo "$(($(on_wire) - before)) $(grep -oP '"(repeats|bytes_sent)":\K[^,]+' "$work/output" | xargs)"
}
short=$(measure 0s)
long=$(measure 3s)
awk '{
	wire = ($4 - $1) / ($5 - $2)
	printf "a gradient at lmax 512 put %.2f MB on the wire, and the partition counts %.2f MB\n", wire / 1e6, $3 / 1e6
	exit !(wire >= 0.99 * $3 && wire < 1.1 * $3)
}' <<<"$short $long" || fail "the count of bytes is wrong"
