#!/bin/bash
# Usage: agent.sh HOST COMMAND...
# Stands in for rsh: runs a command on a host of hosts.sh, which has a name and shared memory of its own.
set -eu
host=$1
shift
exec ip netns exec "$host" unshare --uts --ipc --mount \
	sh -c "hostname host${host##*.} && mount -t tmpfs tmpfs /dev/shm && $*"
