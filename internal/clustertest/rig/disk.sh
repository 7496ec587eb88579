#!/bin/bash
# Usage: disk.sh DIR, in a new mount namespace.
# Keeps a small disk on DIR until standard input ends.
set -eu
mount -t tmpfs -o size=24m tmpfs "$1"

echo "rig is ready"
cat >/dev/null
