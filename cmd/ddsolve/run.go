package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/ddsolve/ddsolve"
	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/parallel"
)

var started = time.Now()

type caseFlags struct {
	Case string   `arg:"" help:"The case file."`
	Set  []string `sep:"none" placeholder:"KEY=VALUE" help:"Override a key of the case, such as method.tolerance=0.001. May be repeated."`
	threadFlag
}

type threadFlag struct {
	Threads *int `placeholder:"N" help:"Threads of this process (default: its share of the CPUs)."`
}

func (f threadFlag) Validate() error {
	if f.Threads != nil && (*f.Threads < 1 || *f.Threads > job.MaxThreads) {
		return fmt.Errorf("--threads must be from 1 to %d", job.MaxThreads)
	}
	return nil
}

func (f threadFlag) threads(available int) int {
	if f.Threads == nil {
		return available
	}
	return *f.Threads
}

type checkCommand struct {
	caseFlags
}

func (c checkCommand) Run() error {
	plan, err := job.Check(job.Options{Path: c.Case, Sets: c.Set, Threads: c.threads(runtime.GOMAXPROCS(0)), Progress: newProgress(false)})
	if err != nil {
		return err
	}
	return output(plan)
}

type runCommand struct {
	caseFlags
	Output          string         `short:"o" placeholder:"DIR" help:"The result folder (default: results/ and the case file's name)."`
	Resume          bool           `help:"Continue from the folder's checkpoint, if there is one."`
	CheckpointEvery time.Duration  `default:"5m" placeholder:"5m" help:"Time between checkpoints."`
	Quiet           bool           `short:"q" help:"Show no progress and no notes."`
	GoroutineRanks  uint16         `hidden:"" help:"For study scaling: run this many ranks as goroutines that share nothing."`
	Simulate        bool           `hidden:"" help:"For study scaling: give each goroutine rank a clock of its own."`
	Laps            string         `hidden:"" help:"For study scaling: the file in which repeats of a simulation keep their times."`
	Latency         *time.Duration `hidden:"" help:"For study scaling: as there."`
	Bandwidth       *float64       `hidden:"" help:"For study scaling: as there."`
}

// A runner is the run command under way in one process.
type runner struct {
	runCommand
	ctx      context.Context
	options  ddsolve.Options
	progress *progress
	result   *ddsolve.Result // rank 0's
}

func (c runCommand) Run() error {
	// The signal handlers come before MPI is loaded, so that they are the ones it gives back.
	r := &runner{runCommand: c, ctx: stopOnSignal(), progress: newProgress(c.Quiet)}
	r.options = ddsolve.Options{
		Folder:  cmp.Or(c.Output, filepath.Join("results", strings.TrimSuffix(filepath.Base(c.Case), filepath.Ext(c.Case)))),
		Threads: c.threads(runtime.GOMAXPROCS(0)), Resume: c.Resume, Started: started, OmitFields: true,
		CheckpointEvery: max(c.CheckpointEvery, time.Nanosecond), // 0 means at every pause
	}
	if launch, launched := parallel.Detect(); launched {
		return r.underLauncher(launch)
	}
	// Threads that only format files or collect garbage count too.
	ranks := int(c.GoroutineRanks)
	runtime.GOMAXPROCS(min(max(ranks, 1)*r.options.Threads, runtime.GOMAXPROCS(0)))
	if c.Simulate {
		return r.conclude(r.simulate(ranks))
	}
	if ranks > 0 {
		return r.conclude(parallel.Run(ranks, r.solve))
	}
	return r.conclude(r.solve(nil))
}

// solve is one rank's part or, with no communicator, the whole run.
func (r *runner) solve(comm *parallel.Comm) error {
	options := r.options
	if options.Comm = comm; comm != nil && comm.Rank() > 0 {
		_, err := ddsolve.Run(r.ctx, nil, options)
		return err
	}
	c, err := ddsolve.Load(r.Case, r.Set...)
	if err != nil {
		return err
	}
	options.Progress = r.progress
	r.result, err = ddsolve.Run(r.ctx, c, options)
	return err
}

func (r *runner) simulate(ranks int) error {
	network := networkFlags{Latency: r.Latency, Bandwidth: r.Bandwidth}.network()
	run := func() error {
		_, err := parallel.Simulate(ranks, network.Latency, network.BytesPerSecond, func(comm *parallel.Comm) error {
			r.options.Started = simulate.Now()
			return r.solve(comm)
		})
		return err
	}
	if r.Laps == "" {
		return run()
	}
	return simulate.Repeat(r.Laps, run)
}

func (r *runner) underLauncher(launch parallel.Launch) error {
	world, err := parallel.Connect(launch)
	if errors.Is(err, parallel.ErrLaunch) {
		err = job.BadInput(err)
	}
	if err != nil && !launch.Speaks() {
		return reported{err}
	} else if err != nil {
		return err
	}
	// A launcher kills all ranks when one exits with an error, so rank 0 speaks before any closes.
	defer world.Close()
	r.options.Threads = r.threads(world.Threads())
	if err = world.Run(r.solve); world.Rank() == 0 {
		err = r.conclude(err)
		report(err)
	}
	if err != nil {
		return reported{err}
	}
	return nil
}

// refuseFlags makes one message of a bad command line, however many ranks were given it. A launcher
// kills all ranks when one exits, so the others let rank 0 speak first.
func refuseFlags(err error) error {
	err = job.BadInput(err)
	if launch, launched := parallel.Detect(); launched && launch.Rank > 0 {
		time.Sleep(time.Second)
		return reported{err}
	}
	return err
}

// conclude prints the warnings and the closing summary of a run that has a result.
func (r *runner) conclude(outcome error) error {
	r.progress.clear()
	if job.ExitCode(outcome) == job.ExitCode(spmd.ErrStopped) {
		return spmd.ErrStopped // which speaks of signals and flags
	}
	if r.result == nil {
		return outcome
	}
	for _, warning := range r.result.Warnings {
		fmt.Fprintln(os.Stderr, "warning:", warning)
	}
	return cmp.Or(output(r.result.String()+"Results are in "+r.options.Folder+"\n"), outcome)
}

// stopOnSignal asks the run to save and stop. A second interrupt from the keyboard ends it at
// once; other signals may come twice without meaning that, from Slurm and from a launcher.
func stopOnSignal() context.Context {
	ctx, stop := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT, syscall.SIGUSR1)
	go func() {
		defer stop()
		for received := range signals {
			if stop(); received == syscall.SIGINT {
				signal.Reset(syscall.SIGINT)
			}
		}
	}()
	return ctx
}
