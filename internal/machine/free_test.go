//go:build !darwin

package machine

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestFreeMemoryIsTheTightestLimit(t *testing.T) {
	root, variables := fstest.MapFS{}, map[string]string{}
	h := host{root, func(name string) string { return variables[name] }, 2}
	for _, step := range []struct {
		name, text string
		want       float64 // for two processes
	}{
		{"proc/self/cgroup", "0::/slurm/job\n5:cpu:/other\n4:hugetlb,memory:/old\n", math.Inf(1)},
		{"proc/self/limits", "Max data size  unlimited  unlimited  bytes\nMax address space  unlimited  unlimited  bytes\n", math.Inf(1)},
		{"proc/self/status", "VmSize:\t 1024000 kB\nRssAnon:\t 10240 kB\nVmData:\t 102400 kB\nThreads:\t4\n", math.Inf(1)},
		{"proc/meminfo", "MemTotal: 90000000 kB\nMemAvailable:   10240000 kB\n", 10000 * mB},
		{"proc/self/limits", "Max address space  4194304000  unlimited  bytes\n", 1.6 * (4000 - 1000 - 2*8) * mB},
		{"proc/self/limits", "Max data size  2097152000  unlimited  bytes\n", 1.6 * (2000 - 100 - 2*8) * mB},
		{"SLURM_MEM_PER_CPU", "500", (2*500 - 20) * mB},
		{"SLURM_CPUS_ON_NODE", "4", (4*500 - 20) * mB},
		{"SLURM_MEM_PER_NODE", "0", 1.6 * (2000 - 100 - 2*8) * mB},
		{"SLURM_MEM_PER_NODE", "300", (300 - 20) * mB},
		{"sys/fs/cgroup/slurm/job/memory.max", "max\n", (300 - 20) * mB},
		{"sys/fs/cgroup/slurm/memory.max", "9000\n", 9000},
		{"sys/fs/cgroup/slurm/job/memory.high", "8000\n", 8000},
		{"sys/fs/cgroup/slurm/memory.current", "3000\n", 6000},
		{"sys/fs/cgroup/slurm/memory.stat", "anon 2300\ninactive_file 500\nactive_file 200\n", 6700},
		{"sys/fs/cgroup/memory/other/memory.limit_in_bytes", "1\n", 6700},
		{"sys/fs/cgroup/memory/old/memory.limit_in_bytes", "4000\n", 4000},
		{"sys/fs/cgroup/memory/old/memory.usage_in_bytes", "4500\n", 0},
		{"sys/fs/cgroup/memory/old/memory.stat", "inactive_file 1\ntotal_inactive_file 1500\n", 1000},
	} {
		root[step.name], variables[step.name] = &fstest.MapFile{Data: []byte(step.text)}, step.text
		if got, _ := h.free(2); got != step.want && !(math.Abs(got-step.want) < 1) {
			t.Errorf("with %s: got %v, want %v", step.name, got, step.want)
		}
	}
}
