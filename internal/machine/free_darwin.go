package machine

import (
	"math"

	"golang.org/x/sys/unix"
)

// SpareAddressSpace has nothing to do: macOS does not enforce ulimit on memory.
func SpareAddressSpace() (limited bool) { return false }

// FreeMemory returns the bytes that processes can count on together, or +Inf if that is unknown.
func FreeMemory(int) (bytes float64, under string) {
	total, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return math.Inf(1), ""
	}
	return float64(total), ""
}
