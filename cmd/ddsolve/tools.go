package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"

	"github.com/ddsolve/ddsolve/examples"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

type exampleCommand struct {
	Name   string `arg:"" optional:"" help:"The example. Without it, all are listed."`
	Output string `short:"o" placeholder:"DIR" help:"Write the example and its files to this folder."`
}

func (c exampleCommand) Run() error {
	if c.Name == "" && c.Output != "" {
		return job.BadInput(errors.New("-o needs the name of an example; ddsolve example lists them"))
	}
	if c.Name == "" {
		return listExamples()
	}
	example, err := examples.Get(c.Name)
	if err != nil {
		return job.BadInput(err)
	}
	if c.Output == "" {
		if len(example.Files) > 1 {
			fmt.Fprintf(os.Stderr, "note: this case comes with %s; -o DIR writes them all\n", strings.Join(example.Files[1:], ", "))
		}
		return output(example.Text)
	}
	paths, err := example.Write(c.Output)
	if err != nil {
		return job.BadInput(err)
	}
	return output(strings.Join(paths, "\n") + "\n")
}

func listExamples() error {
	list, err := examples.List()
	var lines strings.Builder
	for _, example := range list {
		fmt.Fprintf(&lines, "%-23s %s\n", example.Name, example.Title)
	}
	return cmp.Or(err, output(lines.String()))
}

type initCommand struct {
	Simulation string `arg:"" help:"The model's mfsim.nam, or its folder."`
	Period     int    `placeholder:"N" help:"The steady stress period, from 1 (default: the first)."`
}

func (c initCommand) Run() error {
	if c.Period < 0 {
		return job.BadInput(errors.New("--period counts from 1"))
	}
	text, notes, err := job.StartingCase(c.Simulation, c.Period)
	if err != nil {
		return err
	}
	for _, note := range notes {
		fmt.Fprintln(os.Stderr, "note:", result.Printable(note))
	}
	return output(text)
}

type compareCommand struct {
	Result    string `arg:"" help:"A result folder, or a CSV file like its fields.csv."`
	Reference string `arg:"" help:"The same."`
}

func (c compareCommand) Run() error {
	comparison, err := result.Compare(c.Result, c.Reference)
	if err != nil {
		return job.BadInput(err)
	}
	return output(comparison.String())
}

type evalCommand struct {
	Result      string `arg:"" help:"A result folder, or its surrogate.npz."`
	Points      string `xor:"where" required:"" placeholder:"FILE" help:"A CSV or .npy file with a row of ξ for each realization."`
	Samples     int    `xor:"where" required:"" placeholder:"N" help:"Draw this many random points."`
	Seed        uint64 `default:"1" help:"The seed of --samples."`
	Probes      bool   `help:"Give the probes in place of the whole field."`
	Coefficient bool   `help:"Give the coefficient a in place of u."`
	Output      string `short:"o" placeholder:"FILE" help:"A .csv, .npy or .vtu file (default: CSV on standard output)."`
}

func (c evalCommand) Run() error {
	if c.Points == "" && (c.Samples < 1 || c.Samples > casefile.MaxSamples) {
		return job.BadInput(fmt.Errorf("--samples must be from 1 to %d", casefile.MaxSamples))
	}
	if sameFile(c.Points, c.Output) {
		return job.BadInput(fmt.Errorf("-o %s would replace the points; choose another name", c.Output))
	}
	realizations, err := job.Evaluation{
		Result: c.Result, Points: c.Points, Samples: c.Samples, Seed: c.Seed, Probes: c.Probes, Coefficient: c.Coefficient,
		Threads: runtime.GOMAXPROCS(0),
	}.Realizations()
	if err != nil {
		return err
	}
	if realizations.Stop != nil {
		defer realizations.Stop()
	}
	if c.Output == "" {
		w := bufio.NewWriter(os.Stdout)
		return cmp.Or(realizations.WriteCSV(w), w.Flush())
	}
	if err := realizations.CheckName(c.Output); err != nil {
		return job.BadInput(err)
	}
	return realizations.WriteFile(c.Output)
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}
