package spmd

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/simulate"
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
	shared map[sharedKey]*sharedValue
}

func (p *Process) start() {
	p.setup.Do(func() {
		p.arenas, p.shared = make(chan *scratch.Arena, p.Threads), map[sharedKey]*sharedValue{}
		for range p.Threads {
			p.arenas <- p.newArena()
		}
	})
}

// newArena lets simulated ranks have one between them, since they take turns and keep nothing in it.
func (p *Process) newArena() *scratch.Arena {
	if p.Threads > 1 {
		return new(scratch.Arena)
	}
	arena, _ := simulate.Shared("arena", func() (*scratch.Arena, error) { return new(scratch.Arena), nil })
	return arena
}

// Each runs work(0) … work(n−1) on the process's threads, and returns the error of the lowest.
func (r *Rank) Each(n int, work func(arena *scratch.Arena, i int) error) error {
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

// EachOf is [Rank.Each] over a list.
func EachOf[T any](r *Rank, items []T, work func(arena *scratch.Arena, item T) error) error {
	return r.Each(len(items), func(arena *scratch.Arena, i int) error { return work(arena, items[i]) })
}

func (r *Rank) compute(work func(*scratch.Arena) error) (err error) {
	arena := <-r.process.arenas
	start := simulate.Now()
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error in phase %s: %v", r.phase, cause)
		}
		r.busy.Add(int64(simulate.Since(start)))
		arena.Rewind(0)
		r.process.arenas <- arena
	}()
	return work(arena)
}

// A sharedKey tells apart the values that a program makes, one after another, under one name.
type sharedKey struct {
	name    string
	edition int
}

type sharedValue struct {
	once    sync.Once
	value   any // the T of the call to Shared
	err     error
	waiting int
}

// Shared computes, once a process, a named value that every rank would compute alike. All ranks
// must ask for it, and none may change it.
func Shared[T any](r *Rank, name string, build func(arena *scratch.Arena) (T, error)) (value T, err error) {
	if r.editions == nil { // other teams have other values
		err = r.compute(func(arena *scratch.Arena) (err error) {
			value, err = build(arena)
			return err
		})
		return value, err
	}
	p := r.process
	r.editions[name]++
	key := sharedKey{name, r.editions[name]}
	p.mutex.Lock()
	s := p.shared[key]
	if s == nil {
		s = &sharedValue{waiting: p.Ranks}
		p.shared[key] = s
	}
	if s.waiting--; s.waiting == 0 {
		delete(p.shared, key)
	}
	p.mutex.Unlock()
	s.once.Do(func() {
		s.err = r.compute(func(arena *scratch.Arena) (err error) {
			s.value, err = simulate.Shared(fmt.Sprint(key), func() (T, error) { return build(arena) })
			return err
		})
	})
	if s.err != nil {
		return value, s.err
	}
	return s.value.(T), nil
}

// OnceDropped collects garbage once a process, when all its ranks have dropped theirs.
func (r *Rank) OnceDropped(collect func()) error {
	if _, err := r.Comm.AllGather(nil); err != nil {
		return err
	}
	_, err := Shared(r, "garbage collection", func(*scratch.Arena) (struct{}, error) {
		collect()
		return struct{}{}, nil
	})
	return err
}
