package linalg

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// adviseHugePages saves most page faults and TLB misses. It marks the whole huge pages around v,
// since many arrays of middling size share one.
func adviseHugePages(v []Vec) {
	const hugePage, worthACall = 2 << 20, 128 << 10
	if len(v)*vecBytes < worthACall {
		return
	}
	start := uintptr(unsafe.Pointer(&v[0]))
	end := (start + uintptr(len(v))*vecBytes + hugePage - 1) &^ (hugePage - 1)
	start &^= hugePage - 1
	// Advice only: a kernel that refuses it gives ordinary pages.
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, end-start, unix.MADV_HUGEPAGE)
}
