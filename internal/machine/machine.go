// Package machine asks the operating system about memory.
package machine

import (
	"runtime"
	"syscall"
)

// PeakMemory returns the most bytes that this process has had resident, or 0 if that is unknown.
func PeakMemory() int64 {
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) != nil {
		return 0
	}
	return ResidentBytes(&usage)
}

// ResidentBytes reads the peak memory out of a process's usage, whose unit differs by system.
func ResidentBytes(usage *syscall.Rusage) int64 {
	if runtime.GOOS == "darwin" {
		return usage.Maxrss
	}
	return usage.Maxrss * 1024
}
