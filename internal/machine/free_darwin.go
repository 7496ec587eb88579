package machine

import (
	"math"

	"golang.org/x/sys/unix"
)

// FreeMemory returns the bytes that this process can count on, or +Inf if that is unknown.
func FreeMemory() float64 {
	total, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return math.Inf(1)
	}
	return float64(total)
}
