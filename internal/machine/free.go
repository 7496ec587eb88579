//go:build !darwin

package machine

import (
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"
)

// FreeMemory returns the bytes that this process can count on, or +Inf if that is unknown.
func FreeMemory() float64 { return freeMemory(os.DirFS("/")) }

// freeMemory is the least of what the kernel calls available, and the limits of the control
// groups around this process, which is how containers and Slurm set theirs.
func freeMemory(root fs.FS) float64 {
	read := func(name string) string {
		data, _ := fs.ReadFile(root, name) // a file that is missing sets no limit
		return string(data)
	}
	free := math.Inf(1)
	limit := func(text string, unit float64) {
		if words := strings.Fields(text); len(words) > 0 {
			if bytes, err := strconv.ParseFloat(words[0], 64); err == nil {
				free = min(free, bytes*unit)
			}
		}
	}
	_, available, _ := strings.Cut(read("proc/meminfo"), "MemAvailable:")
	limit(available, 1024)
	for line := range strings.Lines(read("proc/self/cgroup")) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) != 3 || fields[1] != "" && fields[1] != "memory" {
			continue
		}
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			limit(read(path.Join("sys/fs/cgroup", group, "memory.max")), 1)
			limit(read(path.Join("sys/fs/cgroup/memory", group, "memory.limit_in_bytes")), 1)
			if group == "/" {
				break
			}
		}
	}
	return free
}
