package method

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ddsolve/ddsolve/internal/casefile"
	"github.com/ddsolve/ddsolve/internal/physics"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/parallel"
)

// A rank is one participant in a run.
type rank struct {
	comm    *parallel.Comm
	process *Process
	problem *problem.Problem
	plan    *Plan
	modes   int
	workers int // threads in all processes, counted as if each had the most, so that all cut rounds alike

	state    runState
	observed observations // on rank 0

	layout *physics.Layout
	owners []int   // of every part
	parts  []*part // this rank's, ascending
	flows  *part   // on rank 0: the flows, as one more part
	exact  exactSolver
	joints *surrogate.Interface // once condensed has exchanged its coefficients
	ports  dealer               // of their values

	sharedCalls int
	phaseName   string
	phaseStart  time.Time
	seconds     result.Seconds
	lastSave    time.Time
	resumed     bool
	expired     bool // the time budget has run out
	busy, flops atomic.Int64
}

// runState is the part of a checkpoint that is the same on every rank.
type runState struct {
	Settings  casefile.Method // those in force
	Done      map[string]int  // batches finished, by step
	Exchanged map[string]result.Exchange
	Work      result.Work
	Warnings  []string
	Notes     []string

	Snapshots, Checks, Samples int // how many the method now aims for
	Generation                 int // surrogates given up, or nonlinear rounds done
	Previous                   float64
	Relaxation                 float64
}

// Run runs the plan as one rank.
func Run(comm *parallel.Comm, process *Process, p *problem.Problem, plan *Plan) (*Outcome, error) {
	process.start()
	r := &rank{comm: comm, process: process, problem: p, plan: plan, modes: p.Expansion.Modes(), lastSave: time.Now()}
	r.state = runState{Settings: plan.Settings, Done: map[string]int{}, Exchanged: map[string]result.Exchange{}}
	r.phase("setup")
	most, err := comm.Reduce([]float64{float64(process.Threads)}, parallel.Max)
	if err != nil {
		return nil, err
	}
	r.workers = int(most[0]) * comm.Size() / process.Ranks
	if err := r.begin(); err != nil {
		return nil, err
	}
	var estimate accuracy
	switch r.state.Settings.Name {
	case casefile.Collocation:
		estimate, err = r.collocation()
	case casefile.Adapted:
		estimate, err = r.adapted()
	case casefile.Condensed:
		estimate, err = r.condensed()
	default:
		estimate, err = r.sampling()
	}
	if err != nil {
		return nil, err
	}
	return r.finish(estimate)
}

func (r *rank) root() bool { return r.comm.Rank() == 0 }

// phase charges the time so far to the last phase, and starts another.
func (r *rank) phase(name string) {
	now := time.Now()
	if r.phaseName != "" {
		r.seconds.Add(r.phaseName, now.Sub(r.phaseStart).Seconds())
	}
	r.phaseName, r.phaseStart = name, now
}

// note tells the user of a choice, once even if the run is resumed.
func (r *rank) note(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(r.state.Notes, text) {
		r.state.Notes = append(r.state.Notes, text)
		r.tell(text)
	}
}

func (r *rank) tell(text string) {
	if r.root() && r.process.Progress != nil {
		r.process.Progress.Note(text)
	}
}

func (r *rank) warn(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(r.state.Warnings, text) {
		r.state.Warnings = append(r.state.Warnings, text)
	}
}

func (r *rank) report(done, total int) {
	if r.root() && r.process.Progress != nil {
		r.process.Progress.Step(r.phaseName, done, total)
	}
}

// ErrStopped is the cause of a run that saved a checkpoint and ended, as [Process.Stop] asked.
var ErrStopped error = stopped{}

type stopped struct{}

func (stopped) Error() string {
	return "stopped by a signal; a checkpoint is saved: continue with --resume"
}

func (stopped) ExitCode() int { return 75 }

// pause is a point at which all ranks' states fit together. They agree whether to save or stop,
// and it returns the sum of their counts.
func (r *rank) pause(count int, phaseEnd bool) (int, error) {
	p, budget := r.process, r.plan.Settings.MaxSeconds
	votes, err := r.comm.Reduce([]float64{
		float64(count),
		indicator(p.Stop != nil && p.Stop.Load()),
		indicator(r.root() && p.Checkpoints.due(time.Since(r.lastSave), phaseEnd)),
		indicator(r.root() && budget.Set && time.Since(p.Started).Seconds() > budget.Value),
	}, parallel.Sum)
	if err != nil {
		return 0, err
	}
	stop, save := votes[1] > 0, votes[2] > 0
	r.expired = votes[3] > 0
	if stop || save {
		err = r.save()
	}
	var unsaved *saveError
	switch {
	case err == nil && stop:
		err = ErrStopped
	case errors.As(err, &unsaved) && !stop:
		// The run may well finish without this checkpoint.
		r.tell("warning: " + err.Error())
		err = nil
	}
	return int(votes[0]), err
}

// A step is a named row of batches, taken in rounds with a pause after each.
type step struct {
	name     string
	points   int
	perRound int
	// optional says that the step may end early when the time budget runs out.
	optional bool
}

// advance does the batches of a step that are not done yet.
func (r *rank) advance(s step, round func(first, count int) error) error {
	for total := batches(s.points); r.state.Done[s.name] < total && (!s.optional || !r.expired); {
		first := r.state.Done[s.name]
		r.report(min(s.points, first*lanes), s.points)
		count := min(s.perRound, total-first)
		if err := round(first, count); err != nil {
			return err
		}
		r.state.Done[s.name] = first + count
		if first+count == total {
			r.report(s.points, s.points)
		}
		if _, err := r.pause(0, first+count == total); err != nil {
			return err
		}
	}
	return nil
}

// doneOf is the number of a step's points that are done.
func (r *rank) doneOf(name string, points int) int { return min(points, r.state.Done[name]*lanes) }

// once does some long work on each part that has not had it, with a pause every few seconds.
func (r *rank) once(name string, work func(arena *scratch.Arena, p *part) error) error {
	const slice = 2 * time.Second
	for left := len(r.owners); left > 0; {
		r.report(len(r.owners)-left, len(r.owners))
		start := time.Now()
		err := r.eachPart(func(arena *scratch.Arena, p *part) error {
			if p.Finished == name || time.Since(start) > slice {
				return nil
			}
			err := work(arena, p)
			p.Finished = name
			return err
		})
		if err != nil {
			return err
		}
		mine := 0
		for _, p := range r.parts {
			if p.Finished != name {
				mine++
			}
		}
		if left, err = r.pause(mine, mine == 0); err != nil {
			return err
		}
	}
	r.report(len(r.owners), len(r.owners))
	return nil
}

// roundOf is how many batches of so many flops a point make a round of some tens of milliseconds.
func roundOf(flops float64, most int) int { return max(1, int(min(float64(most), 1e8/flops))) }
