package simulate

import (
	"bufio"
	"encoding/gob"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync/atomic"
	"time"
)

// An interrupt, or a cache that another process has emptied, slows one lap of one rank. But all ranks
// wait for the slowest, and among hundreds some rank always is. A run repeats the same laps in the same
// order, so each is charged the least time that it has taken in any repeat.

// A lap is a rank's computing between two readings of its clock.
type lap struct {
	Took time.Duration
	End  uint32 // a digest of what ended it
}

// A stopwatch has one rank's laps: those of this run, and after them those of earlier runs.
type stopwatch struct {
	laps []lap
	next int
}

// settle returns the time to charge for a lap.
func (s *stopwatch) settle(l lap) time.Duration {
	// Beyond both of these, a difference is more likely to be other work than a disturbance.
	const longestInterruption, mostSlowing = 5 * time.Millisecond, 2
	if s.next < len(s.laps) && s.laps[s.next].End == l.End {
		if least := s.laps[s.next].Took; l.Took <= max(least+longestInterruption, mostSlowing*least) {
			l.Took = min(l.Took, least)
		}
		s.laps[s.next] = l
	} else {
		// This run has taken another course, as when a checkpoint came due.
		s.laps = append(s.laps[:s.next], l)
	}
	s.next++
	return l.Took
}

// repeating has each rank's laps while a simulation is one of several repeats.
var repeating atomic.Pointer[[][]lap]

// Repeat calls run, which makes one simulation. That takes the laps of earlier repeats from a
// file, if it exists, and leaves its own there for the next.
func Repeat(path string, run func() error) error {
	var laps [][]lap
	file, err := os.Open(path)
	if err == nil {
		err = errors.Join(gob.NewDecoder(bufio.NewReader(file)).Decode(&laps), file.Close())
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot read the times of the earlier repeats: %w", err)
	}
	repeating.Store(&laps)
	defer repeating.Store(nil)
	outcome := run()
	if file, err = os.Create(path); err == nil {
		err = errors.Join(gob.NewEncoder(file).Encode(laps), file.Close())
	}
	if err != nil {
		return fmt.Errorf("cannot keep the times for the next repeat: %w", err)
	}
	return outcome
}

// recall gives the ranks their earlier laps. keep takes their new ones.
func (c *cluster) recall() (keep func()) {
	laps := repeating.Load()
	if laps == nil {
		return func() {}
	}
	if len(*laps) != len(c.ranks) {
		*laps = make([][]lap, len(c.ranks))
	}
	for number, r := range c.ranks {
		r.stopwatch = &stopwatch{laps: (*laps)[number]}
	}
	return func() {
		for number, r := range c.ranks {
			(*laps)[number] = r.stopwatch.laps
		}
	}
}

// digest tells a transfer from another by its peers. Sizes will not do, as some messages hold times.
func digest(sends, receives []Parcel) uint32 {
	const prime = 16777619
	d := uint32(1)
	for _, parcels := range [][]Parcel{sends, receives} {
		for _, p := range parcels {
			d = d*prime + uint32(p.Peer) + 1
		}
		d *= prime
	}
	return d
}
