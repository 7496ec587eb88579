package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/parallel"
)

var started = time.Now()

type caseFlags struct {
	Case string   `arg:"" help:"The case file."`
	Set  []string `sep:"none" placeholder:"KEY=VALUE" help:"Override a key of the case, such as method.dimension=4. May be repeated."`
	threadFlag
}

type threadFlag struct {
	Threads *int `placeholder:"N" help:"Threads of this process (default: its share of the CPUs)."`
}

func (f threadFlag) Validate() error {
	const most = 4096
	if f.Threads != nil && (*f.Threads < 1 || *f.Threads > most) {
		return fmt.Errorf("--threads must be from 1 to %d", most)
	}
	return nil
}

func (f threadFlag) threads(available int) int {
	if f.Threads == nil {
		return available
	}
	return *f.Threads
}

func (f caseFlags) options() job.Options {
	return job.Options{Path: f.Case, Sets: f.Set, Threads: f.threads(runtime.GOMAXPROCS(0)), Version: version, Started: started}
}

type checkCommand struct {
	caseFlags
}

func (c checkCommand) Run() error {
	options := c.options()
	options.Progress = newProgress(false)
	plan, err := job.Check(options)
	if err != nil {
		return err
	}
	return output(plan)
}

type runCommand struct {
	caseFlags
	Output          string        `short:"o" placeholder:"DIR" help:"The result folder (default: results/ and the case file's name)."`
	Resume          bool          `help:"Continue from the folder's checkpoint, if there is one."`
	CheckpointEvery time.Duration `default:"5m" placeholder:"5m" help:"Time between checkpoints."`
	Quiet           bool          `short:"q" help:"Show no progress and no notes."`
	GoroutineRanks  uint16        `hidden:"" help:"For study scaling: run this many ranks as goroutines that share nothing."`
}

func (c runCommand) Run() error {
	options := c.options()
	options.Dir = cmp.Or(c.Output, filepath.Join("results", strings.TrimSuffix(filepath.Base(c.Case), filepath.Ext(c.Case))))
	options.Resume, options.CheckpointEvery = c.Resume, c.CheckpointEvery
	options.Stop = stopOnSignal() // before MPI is loaded, so that these handlers are the ones it gives back
	progress := newProgress(c.Quiet)
	launch, launched := parallel.Detect()
	if !launched || launch.Rank == 0 {
		options.Progress = progress
	}
	if ranks := int(c.GoroutineRanks); !launched && ranks > 0 {
		runtime.GOMAXPROCS(min(ranks*options.Threads, runtime.GOMAXPROCS(0)))
		r, err := job.RunApart(ranks, options)
		return conclude(r, err, options.Dir, progress)
	}
	if !launched {
		// Threads that only format files or collect garbage count too.
		runtime.GOMAXPROCS(min(options.Threads, runtime.GOMAXPROCS(0)))
		r, err := job.Run(options)
		return conclude(r, err, options.Dir, progress)
	}
	world, err := parallel.Connect(launch)
	if errors.Is(err, parallel.ErrLaunch) {
		err = job.BadInput(err)
	}
	if err != nil && launch.Rank > 0 {
		return reported{err}
	} else if err != nil {
		return err
	}
	// A launcher kills all ranks when one exits with an error, so rank 0 speaks before any closes.
	defer world.Close()
	options.Threads = c.threads(world.Threads())
	var r *result.Result
	err = world.Run(func(comm *parallel.Comm) (err error) {
		r, err = job.RunOn(comm, options)
		return err
	})
	if world.Rank() == 0 {
		err = conclude(r, err, options.Dir, progress)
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
func conclude(r *result.Result, outcome error, dir string, progress *progress) error {
	progress.clear()
	if r == nil {
		return outcome
	}
	for _, warning := range r.Summary.Warnings {
		fmt.Fprintln(os.Stderr, "warning:", warning)
	}
	return cmp.Or(output(r.Summary.Text()+"Results are in "+dir+"\n"), outcome)
}

// stopOnSignal asks the run to save and stop. A second interrupt from the keyboard ends it at
// once; other signals may come twice without meaning that, from Slurm and from a launcher.
func stopOnSignal() *atomic.Bool {
	var stop atomic.Bool
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT, syscall.SIGUSR1)
	go func() {
		for received := range signals {
			if stop.Store(true); received == syscall.SIGINT {
				signal.Reset(syscall.SIGINT)
			}
		}
	}()
	return &stop
}
