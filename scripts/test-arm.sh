#!/bin/sh
# Tests the NEON kernels against plain Go on an emulated arm64 CPU. Then runs an example and a small
# rough case there, and compares their results with this machine's.
#
# Needs Go and these Debian packages: qemu-user libc6-arm64-cross
set -eu

fail() {
	echo "test-arm: $1" >&2
	exit 1
}

# The program can load MPI, so even without cgo it starts through the C library's loader.
export CGO_ENABLED=0 QEMU_LD_PREFIX=/usr/aarch64-linux-gnu
command -v qemu-aarch64 >/dev/null || fail "qemu-user is missing"
[ -d $QEMU_LD_PREFIX ] || fail "libc6-arm64-cross is missing"
unset DDSOLVE_KERNELS
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM

for package in linalg internal/filter internal/sparse; do
	GOARCH=arm64 go test -c -o "$work/test" ./$package
	qemu-aarch64 "$work/test" -test.v -test.run='Kernel|PlainGo|Exp|Balanced|BadLanes/neon' >"$work/log" || { cat "$work/log"; fail "$package failed"; }
	passed=$(grep -c -e '--- PASS: [^ ]*/neon[ /]' "$work/log") || fail "no neon subtest ran in $package"
	echo "test-arm: $passed neon subtests passed in $package"
done

go build -o "$work/native" ./cmd/ddsolve
GOARCH=arm64 go build -o "$work/arm" ./cmd/ddsolve
qemu-aarch64 "$work/arm" version | grep -q 'neon kernels' || fail "the program does not choose the NEON kernels"

agree() {
	"$work/native" run --quiet -o "$work/want" "$@" >/dev/null
	qemu-aarch64 "$work/arm" run --quiet -o "$work/got" "$@" >/dev/null
	# Only rounding differs, though some of it is in single precision.
	"$work/native" compare "$work/got" "$work/want" | tee "$work/log"
	[ "$(awk -F '[()]' '/error/ && $2 ~ /^[0-9]/ && $2 + 0 < 1e-5' "$work/log" | wc -l)" -eq 2 ] || fail "$1 gives another result"
}
agree examples/sink-d40.toml
agree internal/job/testdata/rough.toml --set 'mesh.cells=[48,48]' --set method.name=qmc --set method.solver=multigrid --set method.samples=32
echo "test-arm: both cases give this machine's results"
