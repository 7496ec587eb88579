//go:build !darwin

package machine

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestFreeMemoryIsTheTightestLimit(t *testing.T) {
	root := fstest.MapFS{}
	for _, step := range []struct {
		file, text string
		want       float64
	}{
		{"proc/self/cgroup", "0::/slurm/job\n4:memory:/old\n", math.Inf(1)},
		{"proc/meminfo", "MemTotal: 900 kB\nMemAvailable:   100 kB\n", 102400},
		{"sys/fs/cgroup/slurm/job/memory.max", "max\n", 102400},
		{"sys/fs/cgroup/slurm/memory.max", "5000\n", 5000},
		{"sys/fs/cgroup/memory/old/memory.limit_in_bytes", "4000\n", 4000},
	} {
		root[step.file] = &fstest.MapFile{Data: []byte(step.text)}
		if got := freeMemory(root); got != step.want {
			t.Errorf("with %s: got %v, want %v", step.file, got, step.want)
		}
	}
}
