package linalg

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// adviseHugePages saves most page faults and TLB misses in large factors.
func adviseHugePages(v []Vec) {
	const hugePage = 2 << 20
	if len(v)*vecBytes < hugePage {
		return
	}
	start := unsafe.Pointer(&v[0])
	skip := -uintptr(start) % uintptr(unix.Getpagesize())
	// Advice only: a kernel that refuses it gives ordinary pages.
	_ = unix.Madvise(unsafe.Slice((*byte)(start), len(v)*vecBytes)[skip:], unix.MADV_HUGEPAGE)
}
