package simulate

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/ddsolve/ddsolve/internal/machine"
)

// The ranks have one heap. Left alone, the collector would charge the garbage of all to whichever
// was running, so it is run between turns, before it starts by itself.
type heap struct {
	room    float64       // the bytes that this machine had free at the start
	checked time.Duration // the CPU time of the last look
	samples [3]metrics.Sample
}

// watch doubles the growth at which the collector starts, as tend collects at half of it.
func (h *heap) watch() (restore func()) {
	h.room, _ = machine.FreeMemory(1)
	h.samples = [...]metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/objects:bytes"}, {Name: "/gc/heap/goal:bytes"}}
	percent := debug.SetGCPercent(-1)
	debug.SetGCPercent(2 * percent)
	return func() { debug.SetGCPercent(percent) }
}

func (h *heap) read() (live, used, goal float64) {
	metrics.Read(h.samples[:])
	bytes := func(i int) float64 { return float64(h.samples[i].Value.Uint64()) }
	return bytes(0), bytes(1), bytes(2)
}

// tend collects garbage if that is due, and ends a simulation that outgrows the machine.
func (c *cluster) tend() {
	const (
		often = 200 * time.Microsecond // long beside a look at the heap
		full  = 0.85                   // of the room; stacks and free spans take the rest
	)
	h := &c.heap
	if c.reading-h.checked < often {
		return
	}
	h.checked = c.reading
	if live, used, goal := h.read(); used < min((live+goal)/2, full*h.room) {
		return
	}
	c.collect()
	// With less to spare, every turn would end in a collection.
	if live, _, _ := h.read(); live > 0.9*full*h.room {
		c.fail(fmt.Errorf("the %d simulated ranks together need more than the %.3g GB of memory that is free here; simulate fewer, or a smaller case", len(c.ranks), h.room/1e9))
	}
}

func (c *cluster) collect() {
	start := cpuTime()
	runtime.GC()
	c.reading = cpuTime()
	for _, r := range c.ranks {
		r.path.add(r.phase, cost{computing: (c.reading - start) / time.Duration(len(c.ranks))})
	}
}
