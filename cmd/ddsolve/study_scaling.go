package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/ddsolve/ddsolve/examples"
	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/internal/study/scaling"
	"github.com/ddsolve/ddsolve/parallel"
)

// The defaults of a simulated sweep.
const (
	simulatedRanks   = 32 // the default case has the subdomains for so many
	simulatedRepeats = 2  // the second takes out most of the machine's disturbances
)

type scalingCommand struct {
	Case     string   `arg:"" optional:"" help:"The case file (default: the example sink-fine)."`
	Output   string   `short:"o" default:"results/scaling" placeholder:"DIR" help:"The folder of the runs, the table and the plots (default: results/scaling)."`
	Ranks    []int    `placeholder:"N" help:"The numbers of ranks (default: powers of two up to the CPUs, or to 32 if simulated)."`
	Launcher string   `placeholder:"COMMAND" help:"How to start the ranks, such as 'mpirun -n {ranks}' (default: as goroutines)."`
	Set      []string `sep:"none" placeholder:"KEY=VALUE" help:"Override a key of the case. {ranks} and {120*ranks} stand for a run's ranks and a multiple of them."`
	Threads  *int     `placeholder:"N" help:"Threads of each rank (default: 1)."`
	Repeat   *int     `placeholder:"N" help:"Run each this often, in shuffled turns, and keep the fastest (default: 1, or 2 if simulated)."`
	Weak     bool     `help:"The case grows with the ranks."`
	Gather   string   `placeholder:"DIR" help:"Run nothing, and compare the result folders inside this one."`
	Simulate bool     `help:"Predict the times of ranks that each have a core, by running them in turn with a clock each."`
	networkFlags
}

type networkFlags struct {
	Latency   *time.Duration `placeholder:"2us" help:"The time of a simulated message, apart from its bytes (default: 2us)."`
	Bandwidth *float64       `placeholder:"GB/S" help:"The gigabytes a second that a simulated rank sends or receives (default: 10)."`
}

// network is by default like a modest InfiniBand.
func (f networkFlags) network() simulate.Network {
	n := simulate.Network{Latency: 2 * time.Microsecond, BytesPerSecond: 10e9}
	if f.Latency != nil {
		n.Latency = *f.Latency
	}
	if f.Bandwidth != nil {
		n.BytesPerSecond = *f.Bandwidth * 1e9
	}
	return n
}

func (c scalingCommand) Validate() error {
	if _, launched := parallel.Detect(); launched {
		return errors.New("start this command by itself, and name the launcher with --launcher")
	}
	if c.Gather != "" && (c.Case != "" || c.Ranks != nil || c.Launcher != "" || c.Set != nil || c.Threads != nil || c.Repeat != nil || c.Simulate) {
		return errors.New("--gather runs nothing, so it goes only with -o and --weak")
	}
	if !c.Simulate && c.networkFlags != (networkFlags{}) {
		return errors.New("--latency and --bandwidth go only with --simulate")
	}
	return threadFlag{c.Threads}.Validate()
}

func (c scalingCommand) Run() error {
	compare := c.sweep
	if c.Gather != "" {
		compare = c.gather
	}
	table, err := compare()
	if err != nil {
		return err
	}
	// The table is printed even if it cannot be saved.
	if err := errors.Join(output(table.Markdown()), table.Write(c.Output)); err != nil {
		return err
	}
	return output("\nThe table and the plots are in " + c.Output + "\n")
}

func (c scalingCommand) gather() (*scaling.Table, error) {
	runs, notes, err := scaling.Gather(c.Gather)
	if err != nil {
		return nil, job.BadInput(err)
	}
	table, err := scaling.NewTable(runs, c.Weak)
	if err != nil {
		return nil, job.BadInput(err)
	}
	table.Notes = append(table.Notes, notes...)
	return table, nil
}

func (c scalingCommand) sweep() (*scaling.Table, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	s := scaling.Sweep{
		Program: program, Case: c.Case, Sets: c.Set, Launcher: strings.Fields(c.Launcher), Ranks: c.Ranks,
		Threads: threadFlag{c.Threads}.threads(1), Repeat: 1, Weak: c.Weak, Dir: c.Output, Log: os.Stderr,
	}
	most := max(2, runtime.GOMAXPROCS(0)/s.Threads)
	if c.Simulate {
		s.Simulate, s.Repeat, most = new(c.network()), simulatedRepeats, simulatedRanks
	}
	if c.Repeat != nil {
		s.Repeat = *c.Repeat
	}
	for ranks := 1; c.Ranks == nil && ranks <= most; ranks *= 2 {
		s.Ranks = append(s.Ranks, ranks)
	}
	if err := s.Check(); err != nil {
		return nil, job.BadInput(err)
	}
	if s.Case == "" {
		if s.Case, err = writeExample("sink-fine", c.Output); err != nil {
			return nil, job.BadInput(err)
		}
	}
	if err := s.CheckCase(); err != nil {
		return nil, job.BadInput(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	table, err := s.Run(ctx)
	if err != nil && job.ExitCode(err) != 2 {
		// A launcher's exit code, or that of a stopped run, would say something else of the study.
		return nil, errors.New(err.Error())
	}
	return table, err
}

func writeExample(name, dir string) (path string, err error) {
	example, err := examples.Get(name)
	if err != nil {
		return "", err
	}
	paths, err := example.Write(dir)
	if err != nil {
		return "", fmt.Errorf("cannot write the default case: %w", err)
	}
	return paths[0], nil
}
