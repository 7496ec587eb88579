// Package job takes a case to its result files, on goroutine ranks or under an MPI launcher.
package job

import (
	"cmp"
	"errors"
	"io"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ddsolve/ddsolve/internal/checkpoint"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/report"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/parallel"
	"golang.org/x/sync/errgroup"
)

// Options describe one run.
type Options struct {
	Path string
	Text []byte // of the case, if it is not to be read from Path
	Sets []string
	// Dir is the result folder. If it is empty, nothing is written.
	Dir             string
	Threads         int
	Resume          bool
	CheckpointEvery time.Duration
	Version         string
	Started         time.Time
	Progress        method.Progress // may be nil
	Stop            *atomic.Bool    // may be nil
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

// ErrTolerance comes with a result that is written but misses its tolerance.
var ErrTolerance error = exitError{errors.New("results are written, but the estimated error is above the tolerance"), 3}

// Run runs a case with goroutines as ranks.
func Run(o Options) (*result.Result, error) {
	o.Started = cmp.Or(o.Started, time.Now())
	j, err := open(o, 0, 1)
	if err != nil {
		return nil, err
	}
	defer j.close()
	process := j.process(j.plan.Ranks)
	err = parallel.Run(j.plan.Ranks, func(comm *parallel.Comm) error { return j.solve(comm, process) })
	return j.result, err
}

// RunOn runs a case as one of the ranks of a communicator that are processes of their own. Only
// rank 0 reads and writes files, and only it gets the result.
func RunOn(comm *parallel.Comm, o Options) (*result.Result, error) {
	o.Started = cmp.Or(o.Started, time.Now())
	host, _ := os.Hostname() // without names, all ranks count as one host
	hosts, err := comm.Gather(0, []byte(host))
	if err != nil {
		return nil, err
	}
	var j *job
	var message []byte
	if comm.Rank() == 0 {
		neighbours := slices.DeleteFunc(hosts, func(other []byte) bool { return string(other) != host })
		if j, err = open(o, comm.Size(), len(neighbours)); err != nil {
			return nil, err
		}
		defer j.close()
		if message, err = j.encode(); err != nil {
			return nil, err
		}
	}
	if message, err = comm.Broadcast(0, message); err != nil {
		return nil, err
	}
	if comm.Rank() > 0 {
		if j, err = receive(o, message); err != nil {
			return nil, err
		}
	}
	err = j.solve(comm, j.process(1))
	return j.result, err
}

func (j *job) process(ranks int) *method.Process {
	return &method.Process{Threads: j.plan.Threads, Started: j.Started, Progress: j.Progress, Stop: j.Stop, Checkpoints: j.checkpoints, Ranks: ranks}
}

func (j *job) solve(comm *parallel.Comm, process *method.Process) error {
	outcome, err := method.Run(comm, process, j.problem, j.plan)
	switch {
	case err != nil:
		return err
	case comm.Rank() == 0:
		err = j.write(outcome)
	case outcome.WriteSurrogate != nil && j.Dir != "":
		err = outcome.WriteSurrogate(nil)
	}
	if err == nil && comm.Rank() == 0 && outcome.Missed {
		return ErrTolerance
	}
	return err
}

// write finishes the result on rank 0, and puts its files in place.
func (j *job) write(outcome *method.Outcome) error {
	start, r := time.Now(), outcome.Result
	summary := &r.Summary
	summary.Version, summary.Title, summary.Case = j.Version, r.Case.Title, r.Case
	summary.Notes = append(append([]string{}, r.Case.Notes...), summary.Notes...)
	summary.Warnings = append(j.problem.Warnings(), summary.Warnings...)
	summary.Seconds.Phases = append(j.seconds.Phases, summary.Seconds.Phases...)

	// The surrogate comes from the other ranks, so it is written on the rank's own goroutine.
	var group errgroup.Group
	group.Go(func() error {
		if err := r.SetStatistics(outcome.Sampled, j.Threads); err != nil || j.Dir == "" {
			return err
		}
		return r.WriteData(j.stage, j.Threads)
	})
	var err error
	if outcome.WriteSurrogate != nil && j.Dir != "" {
		err = j.stage.Create(result.SurrogateFile, outcome.WriteSurrogate)
	}
	if err = cmp.Or(err, group.Wait()); err != nil {
		return err
	}
	account := func() {
		summary.Seconds.Add("output", time.Since(start).Seconds())
		summary.Seconds.Total, start = time.Since(j.Started).Seconds(), time.Now()
	}
	if account(); j.Dir != "" {
		if err := j.stage.Create(result.ReportFile, func(w io.Writer) error { return report.Write(w, r, j.Threads) }); err != nil {
			return err
		}
		account()
		if err := r.Commit(j.stage); err != nil {
			return err
		}
		if err := j.removeCheckpoint(); err != nil {
			j.note("warning: " + err.Error())
		}
	}
	j.result = r
	return nil
}

// removeCheckpoint leaves alone a checkpoint that is another case's, or not ddsolve's.
func (j *job) removeCheckpoint() error {
	saved, err := checkpoint.Open(j.checkpoints.Path, j.checkpoints.Fingerprint)
	if err == nil {
		saved.Close()
	} else if !errors.Is(err, checkpoint.ErrNone) {
		return nil
	}
	return checkpoint.Remove(j.checkpoints.Path)
}
