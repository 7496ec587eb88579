// Package spmd runs one program on many ranks: parts, threads, steps, messages and checkpoints.
// It knows no method and no equation.
//
// The work is cut into numbered parts, and each rank owns some. A part's place is its position
// among those of its rank. A program is a row of named steps that record how far they have come, so
// a resumed run simply starts from the top and skips what is done. Sums run in the order of points
// and parts, never of ranks or threads.
package spmd

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/parallel"
)

// A Rank is one participant in a run.
type Rank struct {
	Comm *parallel.Comm
	// Workers is the threads in all processes, counted as if each had the most, so that all ranks
	// cut rounds alike.
	Workers int
	Owners  []int // the rank of every part
	Mine    []int // this rank's parts, ascending

	// Notes and Warnings are the same on every rank, and outlast a resume.
	Notes, Warnings []string
	// Timings has the seconds of each phase that has ended, in order of first appearance.
	Timings []Timing

	process  *Process
	limits   Limits
	state    State
	done     map[string]int // batches finished, by step
	editions map[string]int // values shared so far, by name; nil in a team

	phase                string
	phaseStart, lastSave time.Time
	expired              bool
	*counters
}

type counters struct{ busy, flops atomic.Int64 }

// Limits are the times that a run heeds at its pauses.
type Limits struct {
	// Budget, unless zero, is the time after which optional steps end early.
	Budget time.Duration
	// WorthSaving is the least work that is worth a checkpoint at the end of a step.
	WorthSaving time.Duration
}

// A Timing is the time that a phase took.
type Timing struct {
	Phase   string
	Seconds float64
}

// NewRank joins a run, in the phase "setup".
func NewRank(comm *parallel.Comm, process *Process, limits Limits) (*Rank, error) {
	process.start()
	r := &Rank{Comm: comm, process: process, counters: new(counters), limits: limits, done: map[string]int{}, editions: map[string]int{}, lastSave: simulate.Now()}
	r.Phase("setup")
	most, err := comm.Reduce([]float64{float64(process.Threads)}, parallel.Max)
	if err != nil {
		return nil, err
	}
	r.Workers = int(most[0]) * comm.Size() / process.Ranks
	return r, nil
}

// Root reports whether this is rank 0.
func (r *Rank) Root() bool { return r.Comm.Rank() == 0 }

// Apart reports whether there are ranks in other processes, with threads and memory of their own.
func (r *Rank) Apart() bool { return r.process.Ranks < r.Comm.Size() }

// Threads is the number that this rank's process computes on.
func (r *Rank) Threads() int { return r.process.Threads }

// Deal gives the parts, in the given order, to so many ranks in blocks, and returns the rank of each.
func Deal(order []int, ranks int) []int {
	owners := make([]int, len(order))
	for position, part := range order {
		owners[part] = position * ranks / len(order)
	}
	return owners
}

// Own deals the parts to the ranks, or to the first if there are more ranks than parts.
func (r *Rank) Own(order []int) {
	r.Owners, r.Mine = Deal(order, min(r.Comm.Size(), len(order))), nil
	if r.Comm.Rank() < len(order) {
		r.Mine = r.Held(order)
	}
}

// Held lists the parts that this rank works on: its own or, in a later team, its fellow's in the first.
func (r *Rank) Held(order []int) (parts []int) {
	team := min(r.Comm.Size(), len(order))
	for part, owner := range Deal(order, team) {
		if owner == r.Comm.Rank()%team {
			parts = append(parts, part)
		}
	}
	return parts
}

// InTeam returns this rank as a member of a team, with parts of its own. It has no steps.
func (r *Rank) InTeam(comm *parallel.Comm) *Rank {
	return &Rank{Comm: comm, Workers: r.Workers * comm.Size() / r.Comm.Size(), process: r.process, phase: "solving in a team", counters: r.counters}
}

// Phase charges the time so far to the last phase, and starts another. An empty name starts none.
func (r *Rank) Phase(name string) {
	simulate.Phase(name)
	now := simulate.Now()
	if r.phase != "" {
		i := slices.IndexFunc(r.Timings, func(t Timing) bool { return t.Phase == r.phase })
		if i < 0 {
			i, r.Timings = len(r.Timings), append(r.Timings, Timing{Phase: r.phase})
		}
		r.Timings[i].Seconds += now.Sub(r.phaseStart).Seconds()
	}
	r.phase, r.phaseStart = name, now
}

// Note tells the user of a choice, once even if the run is resumed.
func (r *Rank) Note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(r.Notes, text) {
		r.Notes = append(r.Notes, text)
		r.tell(text)
	}
}

// Warn adds a warning to the result, once.
func (r *Rank) Warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(r.Warnings, text) {
		r.Warnings = append(r.Warnings, text)
	}
}

func (r *Rank) tell(text string) {
	if r.Root() && r.process.Progress != nil {
		r.process.Progress.Note(text)
	}
}

func (r *Rank) report(done, total int) {
	if r.Root() && r.process.Progress != nil {
		r.process.Progress.Step(r.phase, done, total)
	}
}

// AddFlops counts work for the summary. Any goroutine may call it.
func (r *Rank) AddFlops(flops float64) { r.flops.Add(int64(flops)) }

// An Effort is what one rank has done since it started.
type Effort struct {
	SentBytes          int64
	BusySeconds, Flops float64
}

// Record implements [record.Value].
func (e *Effort) Record(f *record.Fields) {
	f.Int64("sent_bytes", &e.SentBytes)
	f.Float("busy_seconds", &e.BusySeconds)
	f.Float("flops", &e.Flops)
}

// Efforts returns every rank's effort on rank 0.
func (r *Rank) Efforts() ([]Effort, error) {
	own := Effort{r.Comm.Sent(), time.Duration(r.busy.Load()).Seconds(), float64(r.flops.Load())}
	messages, err := r.Comm.Gather(0, record.Encode(&own))
	if err != nil {
		return nil, err
	}
	return decodeAll[Effort](messages)
}
