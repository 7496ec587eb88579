package parallel

import (
	"context"
	"runtime/pprof"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

// In github.com/btracey/mpi, Receive returns before a goroutine of its own has acknowledged the
// message. If Finalize closes the socket under that goroutine, both ends panic. No further message can
// help, since the last one is always acknowledged late. So the goroutines that Receive starts are
// marked, by a profiler label that they inherit, and Finalize waits until they are gone.
type marker struct {
	labels context.Context
	text   string // as a profile prints the label
}

var markers atomic.Int64

func newMarker() marker {
	const key = "parallel.Messenger"
	value := strconv.FormatInt(markers.Add(1), 10)
	return marker{pprof.WithLabels(context.Background(), pprof.Labels(key, value)), strconv.Quote(key) + ":" + strconv.Quote(value)}
}

// mark marks the calling goroutine, and all that it goes on to start.
func (m marker) mark() { pprof.SetGoroutineLabels(m.labels) }

// linger waits until no marked goroutine is left. Another messenger may keep one until its Finalize,
// so the wait is bounded.
func (m marker) linger() {
	const longest = 2 * time.Second
	for pause, deadline := 100*time.Microsecond, time.Now().Add(longest); time.Now().Before(deadline); pause += pause / 2 {
		var profile strings.Builder
		if pprof.Lookup("goroutine").WriteTo(&profile, 1) == nil && !strings.Contains(profile.String(), m.text) {
			return
		}
		time.Sleep(min(pause, longest/20))
	}
}
