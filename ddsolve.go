// Package ddsolve solves steady flow and diffusion through materials of uncertain conductivity.
//
// [Load] reads a case file, and [Run] solves it. The command ddsolve is a thin user of both, and
// its manual describes the case's keys and the result's files.
//
// An error with a method ExitCode() int gives the code with which the command would exit: 2 for
// bad input, 3 for [ErrTolerance] and 75 for a run that was stopped.
package ddsolve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/ddsolve/ddsolve/internal/catalog"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/parallel"
)

// A Case is a checked case file. Runs do not change it, so they may share one.
type Case struct{ settings *casefile.Case }

// Load reads and checks a case file. Each override is a KEY=VALUE, as for the command's --set. A
// mesh file is read later, by [Run].
func Load(path string, overrides ...string) (*Case, error) {
	settings, err := catalog.Choices().Load(path, overrides)
	if err != nil {
		return nil, job.BadInput(err)
	}
	return &Case{settings}, nil
}

// Options describe a run. The zero value uses all CPUs of this process, and writes nothing.
type Options struct {
	// Folder takes the result's files, and checkpoints.
	Folder string
	// Threads is the number that this process, or this rank, computes on. 0 means GOMAXPROCS.
	Threads int
	// Comm makes the run one rank of several. All must call Run together. Only rank 0 needs the case
	// or sees any file, and only it gets the result. The others may pass a nil case, and their
	// Folder is not read.
	Comm *parallel.Comm

	// OmitFields leaves Coordinates, Mean and Std out of the result, so that rank 0 need not hold
	// the whole mesh. The folder still gets them.
	OmitFields bool
	// Resume continues from the folder's checkpoint, if there is one.
	Resume bool
	// CheckpointEvery is the time between checkpoints. 0 means 5 minutes.
	CheckpointEvery time.Duration
	// Progress, if it is set, hears from rank 0.
	Progress Progress
	// Started is when the clock of max_seconds and of the summary's times starts. By default, now.
	Started time.Time
}

// Progress hears how a run is going, from one goroutine at a time.
type Progress interface {
	// Step says that a phase has done so many of its units.
	Step(phase string, done, total int)
	// Note tells of a choice that the run has made.
	Note(text string)
}

// ErrTolerance comes with a whole result that misses its tolerance, in its error or in the share of
// realizations with no solution.
var ErrTolerance = job.ErrTolerance

// Run solves a case. It returns a result if its error is nil or [ErrTolerance].
//
// Cancelling the context, on any rank, stops the run at its next pause. With a Folder it first saves
// a checkpoint. The error then wraps the context's.
func Run(ctx context.Context, c *Case, o Options) (*Result, error) {
	var stop atomic.Bool
	defer context.AfterFunc(ctx, func() { stop.Store(true) })()
	if ctx.Err() != nil {
		stop.Store(true) // AfterFunc takes its time, and a short run would be over by then
	}
	found, err := run(c, o, &stop)
	switch {
	case errors.Is(err, spmd.ErrStopped):
		return nil, stopped{cmp.Or(ctx.Err(), context.Canceled)}
	case err == nil || errors.Is(err, ErrTolerance):
		return newResult(found, o.OmitFields), err
	case o.Comm != nil:
		o.Comm.Abort(err) // the other ranks may be waiting for this one
	}
	return nil, err
}

func run(c *Case, o Options, stop *atomic.Bool) (*result.Result, error) {
	options := job.Options{
		Dir: o.Folder, OmitFields: o.OmitFields, Threads: cmp.Or(o.Threads, runtime.GOMAXPROCS(0)), Resume: o.Resume,
		CheckpointEvery: cmp.Or(o.CheckpointEvery, 5*time.Minute), Started: o.Started, Progress: o.Progress, Stop: stop,
	}
	if c != nil {
		options.Loaded = c.settings
	}
	switch reads := o.Comm == nil || o.Comm.Rank() == 0; {
	case o.Threads < 0 || o.Threads > job.MaxThreads:
		return nil, job.BadInput(fmt.Errorf("Options.Threads must be from 0 to %d", job.MaxThreads))
	case reads && o.Resume && o.Folder == "":
		return nil, job.BadInput(errors.New("Options.Resume needs a Folder"))
	case reads && options.Loaded == nil:
		return nil, job.BadInput(errors.New("there is no case; get one from Load"))
	case o.Comm != nil:
		return job.RunOn(o.Comm, options)
	}
	return job.Run(options)
}

// stopped is the end of a run whose context was cancelled.
type stopped struct{ cause error }

func (s stopped) Error() string { return "the run was stopped: " + s.cause.Error() }
func (s stopped) Unwrap() error { return s.cause }
func (stopped) ExitCode() int   { return job.ExitCode(spmd.ErrStopped) }
