#!/bin/sh
# Tests the AVX-512 kernels on a CPU that lacks them, by booting Linux with the test
# binary in the Bochs emulator. Fails unless every avx512 subtest ran and passed.
#
# Needs Go and these Debian (amd64) packages:
#   bochs bochs-term bochsbios vgabios isolinux syslinux-common genisoimage cpio
# It downloads busybox-static and the kernel behind linux-image-cloud-amd64, and installs neither.
set -eu

fail() {
	echo "test-avx512: $1" >&2
	exit 1
}

for tool in go bochs genisoimage cpio; do
	command -v "$tool" >/dev/null || fail "$tool is missing: see the head of $0"
done
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
CGO_ENABLED=0 GOOS=linux GOARCH=amd64 go test -c -ldflags=-s -o "$work/linalg.test" ./linalg
CGO_ENABLED=0 GOOS=linux GOARCH=amd64 go test -c -ldflags=-s -o "$work/filter.test" ./internal/filter
CGO_ENABLED=0 GOOS=linux GOARCH=amd64 go test -c -ldflags=-s -o "$work/sparse.test" ./internal/sparse
cd "$work"

kernel=$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends: linux-image/ { print $2; exit }')
[ -n "$kernel" ] || fail "apt knows no linux-image-cloud-amd64: run apt-get update"
apt-get -qq download "$kernel" busybox-static
for package in ./*.deb; do dpkg -x "$package" unpacked; done
mkdir disc
cp unpacked/boot/vmlinuz-* disc/linux
cp /usr/lib/ISOLINUX/isolinux.bin /usr/lib/syslinux/modules/bios/ldlinux.c32 disc
find unpacked -path '*/bin/busybox' -type f -exec cp {} . \;

# Were the test binary init, Linux would panic before the last of its output was sent.
# With Bochs's ADX instructions, math/big gives wrong reference values.
cat >init <<'END'
#!/busybox sh
GODEBUG=cpu.adx=off /linalg.test -test.v -test.run=/avx512 && /filter.test -test.v -test.run=Kernel/avx512 &&
	/sparse.test -test.v -test.run=PlainGo/avx512
echo "exit status $?"
/busybox stty sane # waits for the serial port to drain
/busybox reboot -f
END
chmod +x init
printf '%s\n' init busybox linalg.test filter.test sparse.test | cpio --quiet -o -H newc >disc/initrd

# Linux turns AVX off if it distrusts the sizes that Bochs gives for compacted XSAVE areas.
# A reboot by triple fault ends the emulator.
echo "default linux initrd=initrd console=ttyS0,115200 loglevel=1 clearcpuid=xsaves,xsavec" \
	"mitigations=off cryptomgr.notests panic=-1 reboot=triple" >disc/isolinux.cfg
genisoimage -quiet -o disc.iso -b isolinux.bin -no-emul-boot -boot-load-size 4 -boot-info-table disc

cat >bochsrc <<'END'
cpu: model=corei7_skylake_x, ips=50000000, reset_on_triple_fault=0
megs: 256
ata0-master: type=cdrom, path=disc.iso, status=inserted
boot: cdrom
com1: enabled=1, mode=file, dev=serial
display_library: term
sound: driver=dummy
panic: action=fatal
log: bochs.log
END
# Debian's Bochs starts in its debugger, and its exit status says nothing of the tests.
touch serial
echo continue | TERM=vt100 nice -n 19 timeout --foreground -s KILL 900 bochs -f bochsrc >bochs.out 2>&1 || true
tr -d '\r' <serial | tee output

if ! grep -q '^exit status ' output; then
	tail bochs.out >&2
	fail "the emulator stopped or timed out before the tests ended"
fi
grep -qx 'exit status 0' output || fail "the tests failed"
! grep -q -e '--- SKIP' output || fail "a test was skipped"
passed=$(grep -c -e '--- PASS: [^ ]*/avx512 ' output) || fail "no avx512 subtest ran"
echo "test-avx512: $passed avx512 subtests passed"
