#!/bin/bash
# Usage: hosts.sh, in new network, mount and PID namespaces.
# Joins the hosts 10.77.0.1 and 10.77.0.2 by a bridge, until standard input ends.
set -eu
mount -t tmpfs tmpfs /run # for the names of the namespaces
ip link set lo up
ip link add name switch type bridge
ip addr add 10.77.0.254/24 dev switch
ip link set switch up
for i in 1 2; do
	host=10.77.0.$i
	ip netns add "$host"
	ip link add "port$i" type veth peer name eth0 netns "$host"
	ip link set "port$i" master switch up
	ip -n "$host" addr add "$host/24" dev eth0
	ip -n "$host" link set eth0 up
	ip -n "$host" link set lo up
done
for host in 10.77.0.1 10.77.0.2; do
	until [[ $(ip -n "$host" link show eth0) == *"state UP"* ]]; do sleep 0.05; done
done

echo "rig is ready"
cat >/dev/null
