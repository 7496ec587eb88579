package simulate

import (
	"runtime"
	"slices"
	"sync"
	"time"
)

// The functions of this file are for the program that is simulated. Only one rank runs at a time,
// so they know which one calls. They serve a real run too.

const firstPhase = "input"

// ranksPerHost is that of a modest compute node.
const ranksPerHost = 16

// withRunning calls f, if there is a simulation, with the running rank's clock up to date.
func withRunning(f func(c *cluster, r *Rank)) (simulated bool) {
	c := active.Load()
	if c == nil {
		return false
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.charge(0)
	f(c, c.running)
	return true
}

// Now reads the calling rank's clock.
func Now() (now time.Time) {
	if withRunning(func(c *cluster, r *Rank) { now = c.epoch.Add(r.path.length) }) {
		return now
	}
	return time.Now()
}

// Since is the time that the calling rank's clock has run since t.
func Since(t time.Time) time.Duration { return Now().Sub(t) }

// Phase names the calling rank's work from now on. An empty name changes nothing.
func Phase(name string) {
	if name == "" {
		return
	}
	withRunning(func(c *cluster, r *Rank) {
		if r.phase = slices.Index(c.phases, name); r.phase < 0 {
			r.phase, c.phases = len(c.phases), append(c.phases, name)
		}
	})
}

// Host numbers the calling rank's simulated host. It is 0 in a real run.
func Host() (host int) {
	withRunning(func(_ *cluster, r *Rank) { host = r.number / ranksPerHost })
	return host
}

type sharedValue struct {
	value   any // the T of the call to Shared
	err     error
	took    time.Duration
	waiting int
}

// Shared returns what build makes, which must be alike on all ranks and take no messages. Of
// simulated ranks only the first builds it, which spares this machine time and memory, and each is
// charged the time that it took.
func Shared[T any](key string, build func() (T, error)) (T, error) {
	var s *sharedValue
	simulated := withRunning(func(c *cluster, r *Rank) {
		if s = c.shared[key]; s == nil {
			return
		}
		r.path.add(r.phase, cost{computing: s.took})
		if s.waiting--; s.waiting == 0 {
			delete(c.shared, key)
		}
	})
	if s != nil {
		return s.value.(T), s.err
	}
	start := Now()
	value, err := build()
	if took := Since(start); simulated {
		withRunning(func(c *cluster, _ *Rank) {
			if len(c.ranks) > 1 {
				c.shared[key] = &sharedValue{value, err, took, len(c.ranks) - 1}
			}
		})
	}
	return value, err
}

// OnceValues is [sync.OnceValues] for what a [Shared] value builds when it is first needed. Each
// simulated rank is charged that time when it first asks.
func OnceValues[T any](build func() (T, error)) func() (T, error) {
	var took time.Duration
	charged := map[*Rank]bool{}
	once := sync.OnceValues(func() (T, error) {
		start := Now()
		defer withRunning(func(c *cluster, r *Rank) { took, charged[r] = c.epoch.Add(r.path.length).Sub(start), true })
		return build()
	})
	return func() (T, error) {
		value, err := once()
		if c := active.Load(); c != nil {
			c.mutex.Lock()
			defer c.mutex.Unlock()
			if r := c.running; !charged[r] {
				charged[r] = true
				r.path.add(r.phase, cost{computing: took})
			}
		}
		return value, err
	}
}

// GC collects garbage. Simulated ranks have one heap, so each is charged its share.
func GC() {
	if !withRunning(func(c *cluster, _ *Rank) { c.collect() }) {
		runtime.GC()
	}
}
