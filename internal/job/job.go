// Package job takes a case to its result files, on goroutine ranks or under an MPI launcher.
package job

import (
	"cmp"
	"errors"
	"sync/atomic"
	"time"

	"github.com/ddsolve/ddsolve/internal/driver"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/parallel"
)

// Version is that of the program. make sets it.
var Version = "devel"

// MaxThreads is far above any node's CPUs, and stops a slip from taking all memory.
const MaxThreads = 4096

// Options describe one run.
type Options struct {
	Path string
	Text []byte // of the case, if it is not to be read from Path
	Sets []string
	// Loaded, if it is set, takes the place of those three. It is not changed.
	Loaded *casefile.Case
	// Dir is the result folder. If it is empty, nothing is written.
	Dir string
	// OmitFields spares rank 0 the whole fields in its result, where other processes share the work.
	OmitFields      bool
	Threads         int
	Resume          bool
	CheckpointEvery time.Duration
	Started         time.Time
	Progress        spmd.Progress // may be nil
	Stop            *atomic.Bool  // may be nil
}

func (o Options) note(text string) {
	if o.Progress != nil {
		o.Progress.Note(text)
	}
}

type exitError struct {
	error
	code int
}

func (e exitError) ExitCode() int { return e.code }
func (e exitError) Unwrap() error { return e.error }

// BadInput gives an error, if there is one, the exit code 2.
func BadInput(err error) error {
	if err == nil {
		return nil
	}
	return exitError{err, 2}
}

// ExitCode is the code that an error carries, or else 1. For no error it is 0.
func ExitCode(err error) int {
	var coded interface{ ExitCode() int }
	switch {
	case err == nil:
		return 0
	case errors.As(err, &coded):
		return coded.ExitCode()
	}
	return 1
}

// ErrTolerance comes with a result that is written but misses its tolerance.
var ErrTolerance error = exitError{errors.New("results are written, but the estimated error is above the tolerance"), 3}

// A miss is [ErrTolerance] for another reason.
type miss string

func (m miss) Error() string { return "results are written, but " + string(m) }

func (miss) Unwrap() error { return ErrTolerance }

// shortfall says why a written result fails, if it does.
func shortfall(outcome *driver.Outcome) error {
	switch s := &outcome.Result.Summary; {
	case s.TooManyFailed():
		return miss("the share of realizations with no solution is above the tolerance")
	case !outcome.Missed:
		return nil
	case s.Error.Unmeasured:
		return miss("their error is not measured")
	case s.Error.Met:
		return miss("the error of a probe or flow is above the output_tolerance")
	}
	return ErrTolerance
}

// Run runs a case with goroutines as ranks.
func Run(o Options) (*result.Result, error) {
	o.Started = cmp.Or(o.Started, simulate.Now())
	j := &job{Options: o}
	if err := j.open(); err != nil {
		return nil, err
	}
	defer j.close()
	process := j.process(j.plan.Ranks)
	err := parallel.Run(j.plan.Ranks, func(comm *parallel.Comm) error { return j.solve(comm, process, driver.Given{Shared: j.problem}) })
	return j.result, err
}

// RunOn runs a case as one of the ranks of a communicator that are processes of their own. Only
// rank 0 needs to see any file, and only it gets the result.
func RunOn(comm *parallel.Comm, o Options) (*result.Result, error) {
	o.Started = cmp.Or(o.Started, simulate.Now())
	j, err := openOn(comm, o)
	if err != nil {
		return nil, err
	}
	defer j.close()
	err = j.solve(comm, j.process(1), supplier{j, comm})
	return j.result, err
}

// RunApart runs goroutines as a launcher's ranks would run, each with its own threads and data.
func RunApart(ranks int, o Options) (r *result.Result, err error) {
	err = parallel.Run(ranks, func(comm *parallel.Comm) error {
		own, err := RunOn(comm, o)
		if comm.Rank() == 0 {
			r = own
		}
		return err
	})
	return r, err
}

func (j *job) process(ranks int) *spmd.Process {
	return &spmd.Process{Threads: j.plan.Threads, Started: j.Started, Progress: j.Progress, Stop: j.Stop, Checkpoints: j.checkpoints, Ranks: ranks}
}

func (j *job) solve(comm *parallel.Comm, process *spmd.Process, source driver.Source) error {
	outcome, err := driver.Run(comm, process, source, j.plan, driver.Delivery{Files: j.Writes, Whole: j.Whole})
	if err != nil {
		return err
	}
	simulate.Phase("output")
	out := output{job: j, Outcome: outcome, comm: comm}
	if comm.Rank() == 0 {
		err = out.write()
	} else {
		err = out.help()
	}
	if err == nil && comm.Rank() == 0 {
		return shortfall(outcome)
	}
	return err
}
