//go:build !darwin

package machine

import (
	"io/fs"
	"math"
	"os"
	"path"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/ebitengine/purego"
)

// FreeMemory returns the bytes that so many processes like this one can count on together, or +Inf
// if that is unknown. under names the limit, unless it is the machine's own memory.
func FreeMemory(processes int) (bytes float64, under string) {
	return thisHost().free(float64(processes))
}

// SpareAddressSpace reports whether ulimit counts the memory that this process reserves and never
// touches. If so, it stops the C library from reserving 64 MB for each new thread.
func SpareAddressSpace() (limited bool) {
	const mostArenas = -8 // glibc's M_ARENA_MAX
	if math.IsInf(thisHost().addressSpace(), 1) {
		return false
	}
	if mallopt, err := purego.Dlsym(purego.RTLD_DEFAULT, "mallopt"); err == nil {
		option := mostArenas
		purego.SyscallN(mallopt, uintptr(option), 1)
	}
	return true
}

// A host is what a process can see of its limits.
type host struct {
	root    fs.FS
	getenv  func(string) string
	threads int
}

func thisHost() host { return host{os.DirFS("/"), os.Getenv, runtime.GOMAXPROCS(0)} }

const kB, mB = 1 << 10, 1 << 20

func (h host) read(name ...string) string {
	data, _ := fs.ReadFile(h.root, path.Join(name...)) // a file that is missing sets no limit
	return string(data)
}

// number is the first word after the line's start, in a text of lines.
func number(text, start string, otherwise float64) float64 {
	_, rest, _ := strings.Cut("\n"+text, "\n"+start)
	if words := strings.Fields(rest); len(words) > 0 {
		if n, err := strconv.ParseUint(words[0], 10, 64); err == nil {
			return float64(n)
		}
	}
	return otherwise
}

func limit(text, start string) float64 { return number(text, start, math.Inf(1)) }

func (h host) free(processes float64) (bytes float64, under string) {
	bytes = kB * limit(h.read("proc/meminfo"), "MemAvailable:")
	heed := func(name string, room float64) {
		if room < bytes {
			bytes, under = room, name
		}
	}
	heed("the control group's limit", h.controlGroups())
	heed("the Slurm job's --mem", h.slurm(processes))
	heed("ulimit", processes*h.addressSpace())
	return max(0, bytes), under
}

// controlGroups is the least room in those around this process, which is how containers and most
// Slurm sites set their limits. Cached files do not count as used, since the kernel can drop them.
func (h host) controlGroups() float64 {
	free := math.Inf(1)
	for line := range strings.Lines(h.read("proc/self/cgroup")) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) != 3 {
			continue
		}
		// Above memory.high a process is not killed, but slowed to a crawl.
		mount, limits, usage, total := "sys/fs/cgroup", []string{"memory.max", "memory.high"}, "memory.current", ""
		if slices.Contains(strings.Split(fields[1], ","), "memory") {
			mount, limits, usage, total = "sys/fs/cgroup/memory", []string{"memory.limit_in_bytes"}, "memory.usage_in_bytes", "total_"
		} else if fields[1] != "" {
			continue
		}
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			stat := h.read(mount, group, "memory.stat")
			cached := number(stat, total+"active_file ", 0) + number(stat, total+"inactive_file ", 0) + number(stat, "slab_reclaimable ", 0)
			used := max(0, number(h.read(mount, group, usage), "", 0)-cached)
			for _, file := range limits {
				free = min(free, limit(h.read(mount, group, file), "")-used)
			}
			if group == "/" {
				break
			}
		}
	}
	return free
}

// slurm is what is left of the job's memory on this node. A site without control groups may
// enforce it by polling.
func (h host) slurm(processes float64) float64 {
	setting := func(name string, otherwise float64) float64 { return number(h.getenv(name), "", otherwise) }
	cpus := setting("SLURM_CPUS_ON_NODE", processes*setting("SLURM_CPUS_PER_TASK", 1))
	granted := setting("SLURM_MEM_PER_NODE", cpus*setting("SLURM_MEM_PER_CPU", 0))
	if granted == 0 { // as from --mem=0, which asks for all
		return math.Inf(1)
	}
	return mB*granted - processes*kB*number(h.read("proc/self/status"), "RssAnon:", 0)
}

// addressSpace heeds ulimit -v and -d, and leaves room for the threads that are still to start.
func (h host) addressSpace() float64 {
	const (
		stack   = 8 * mB
		helpers = 4 // the runtime's threads, beside those that compute
	)
	limits, status := h.read("proc/self/limits"), h.read("proc/self/status")
	toStart := max(1, float64(h.threads)+helpers-number(status, "Threads:", 0))
	// A large array needs addresses in a row, so the heap spans more than it holds.
	const usable = 0.8
	return usable * min(
		limit(limits, "Max address space")-kB*number(status, "VmSize:", 0)-toStart*stack,
		limit(limits, "Max data size")-kB*number(status, "VmData:", 0)-toStart*stack)
}
