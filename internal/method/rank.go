package method

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/physics"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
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
	r.state = runState{Settings: plan.Settings, Notes: slices.Clip(plan.Notes), Done: map[string]int{}, Exchanged: map[string]result.Exchange{}}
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
