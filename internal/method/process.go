// Package method holds the SPMD programs: adapted, condensed, collocation, mc and qmc.
//
// Every rank runs the same program on its own parts of the solution. A program is a row of named
// steps that record how far they have come, so a resumed run simply starts from the top and
// skips what is done. Sums run in the order of points and parts, never of ranks or threads.
package method

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ddsolve/ddsolve/internal/scratch"
)

// Progress hears from rank 0 alone.
type Progress interface {
	// Step says that a phase has done so many of its units.
	Step(phase string, done, total int)
	Note(text string)
}

// A Process is what the ranks in one process share.
type Process struct {
	Threads  int
	Started  time.Time
	Progress Progress
	// Stop, once set on any rank, makes all save a checkpoint and return [ErrStopped].
	Stop *atomic.Bool
	// Checkpoints says where and how often to save. Its zero value saves nothing.
	Checkpoints Checkpoints
	// Ranks is the number that run in this process.
	Ranks int

	setup  sync.Once
	arenas chan *scratch.Arena // holding one is the right to compute
	mutex  sync.Mutex
	shared map[int]*sharedValue
}

func (p *Process) start() {
	p.setup.Do(func() {
		p.arenas, p.shared = make(chan *scratch.Arena, p.Threads), map[int]*sharedValue{}
		for range p.Threads {
			p.arenas <- new(scratch.Arena)
		}
	})
}

// each runs work(0) … work(n−1) on the process's threads, and returns the error of the lowest.
func (r *rank) each(n int, work func(arena *scratch.Arena, i int) error) error {
	errs := make([]error, n)
	var next atomic.Int64
	worker := func() {
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			if errs[i] = r.compute(func(arena *scratch.Arena) error { return work(arena, i) }); errs[i] != nil {
				next.Store(int64(n))
			}
		}
	}
	var helpers sync.WaitGroup
	for range min(n, r.process.Threads) - 1 {
		helpers.Go(worker)
	}
	worker()
	helpers.Wait()
	return cmp.Or(errs...)
}

func (r *rank) compute(work func(*scratch.Arena) error) (err error) {
	arena := <-r.process.arenas
	start := time.Now()
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error in phase %s: %v", r.phaseName, cause)
		}
		r.busy.Add(int64(time.Since(start)))
		arena.Rewind(0)
		r.process.arenas <- arena
	}()
	return work(arena)
}

// eachPart runs work on each of this rank's parts.
func (r *rank) eachPart(work func(arena *scratch.Arena, p *part) error) error {
	return r.each(len(r.parts), func(arena *scratch.Arena, i int) error { return work(arena, r.parts[i]) })
}

type sharedValue struct {
	once    sync.Once
	value   any // the *T of the call to shared
	err     error
	waiting int
}

// shared computes something that every rank would compute alike, once a process. All ranks must
// call it in the same order, and none may change the value.
func shared[T any](r *rank, build func(arena *scratch.Arena) (*T, error)) (*T, error) {
	p := r.process
	r.sharedCalls++
	p.mutex.Lock()
	s := p.shared[r.sharedCalls]
	if s == nil {
		s = &sharedValue{waiting: p.Ranks}
		p.shared[r.sharedCalls] = s
	}
	if s.waiting--; s.waiting == 0 {
		delete(p.shared, r.sharedCalls)
	}
	p.mutex.Unlock()
	s.once.Do(func() {
		s.err = r.compute(func(arena *scratch.Arena) (err error) {
			s.value, err = build(arena)
			return err
		})
	})
	if s.err != nil {
		return nil, s.err
	}
	return s.value.(*T), nil
}

// onceDropped collects garbage once a process, when all its ranks have dropped theirs.
func (r *rank) onceDropped(collect func()) error {
	if _, err := r.comm.AllGather(nil); err != nil {
		return err
	}
	_, err := shared(r, func(*scratch.Arena) (*struct{}, error) {
		collect()
		return nil, nil
	})
	return err
}
