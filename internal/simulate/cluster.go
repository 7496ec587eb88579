// Package simulate predicts the time of a run on more ranks than there are cores.
//
// Ranks are goroutines that take turns, so all that the process computes during a turn is one
// rank's work. Each rank has a clock, which advances by the CPU time of its turns and by the cost of
// its messages. CPU time leaves out what other processes take of the machine.
//
// The CPU time and the heap are the process's, so it runs one simulation at a time and nothing beside it.
package simulate

import (
	"errors"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// A cluster is a simulation under way.
type cluster struct {
	network Network
	epoch   time.Time // what all clocks read at the start
	ranks   []*Rank
	phases  []string // in order of first appearance
	shared  map[string]*sharedValue
	heap    heap
	tare    time.Duration // what reading the CPU time adds to a lap

	// The running rank's helper goroutines may read its clock.
	mutex   sync.Mutex
	running *Rank
	reading time.Duration // the process's CPU time, up to which work is charged
	ready   []*Rank
	failure error // ends all communication
}

// A Rank is one simulated process.
type Rank struct {
	cluster   *cluster
	number    int
	turn      chan struct{}
	path      path
	phase     int
	stopwatch *stopwatch       // nil unless the run is repeated
	mailboxes map[int]*mailbox // by sender
	pending   int              // the sends and receives that it waits for
}

var active atomic.Pointer[cluster]

// Run calls program for each of size ranks, and waits for all of them.
func Run(size int, network Network, program func(number int, r *Rank)) error {
	if err := network.Check(); err != nil {
		return err
	}
	c := &cluster{network: network, epoch: time.Now(), tare: readingTime(), phases: []string{firstPhase}, shared: map[string]*sharedValue{}}
	for number := range size {
		c.ranks = append(c.ranks, &Rank{cluster: c, number: number, turn: make(chan struct{}, 1), mailboxes: map[int]*mailbox{}})
	}
	c.running, c.ready = c.ranks[0], append(c.ready, c.ranks...)
	if !active.CompareAndSwap(nil, c) {
		return errors.New("a process can run only one simulation at a time")
	}
	defer active.Store(nil)
	// An idle thread would spin in search of work, at the running rank's expense.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	defer c.heap.watch()()
	defer c.recall()()

	var ranks sync.WaitGroup
	for number, r := range c.ranks {
		ranks.Go(func() {
			r.awaitTurn()
			defer r.finish()
			program(number, r)
		})
	}
	c.mutex.Lock()
	c.passTurn()
	c.mutex.Unlock()
	ranks.Wait()
	return nil
}

func (r *Rank) awaitTurn() {
	<-r.turn
	c := r.cluster
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.running, c.reading = r, cpuTime()
}

func (r *Rank) finish() {
	c := r.cluster
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.charge(0)
	c.passTurn()
}

// charge ends the running rank's lap, and advances its clock to the present. end is the digest of
// the transfer that ends it, or 0.
func (c *cluster) charge(end uint32) {
	r, now := c.running, cpuTime()
	took := max(now-c.reading-c.tare, 0)
	if r.stopwatch != nil {
		took = r.stopwatch.settle(lap{took, end + uint32(r.phase)})
	}
	r.path.add(r.phase, cost{computing: took})
	c.reading = now
}

// passTurn wakes the rank that has been ready for longest.
func (c *cluster) passTurn() {
	if len(c.ready) == 0 {
		c.fail(errors.New("the simulated ranks wait for messages that none of them sends"))
	}
	if len(c.ready) > 0 {
		c.ready[0].turn <- struct{}{}
		c.ready = c.ready[1:]
	}
}

// fail ends the waits of all ranks with an error.
func (c *cluster) fail(err error) {
	if c.failure == nil {
		c.failure = err
	}
	for _, r := range c.ranks {
		if r.pending > 0 {
			r.pending, c.ready = 0, append(c.ready, r)
		}
	}
}

// readingTime is the least that passes between two readings.
func readingTime() time.Duration {
	least := time.Duration(math.MaxInt64)
	for range 100 {
		start := cpuTime()
		least = min(least, cpuTime()-start)
	}
	return least
}

func cpuTime() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &t) // every supported system has this clock
	return time.Duration(t.Nano())
}
