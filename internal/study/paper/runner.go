package paper

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/ddsolve/ddsolve/examples"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

// A recipe is a way to solve an example.
type recipe struct {
	name string
	keys []string // of [method], as key=value; a later one wins
}

func (r recipe) with(keys ...string) recipe { return recipe{r.name, slices.Concat(r.keys, keys)} }

// A chaos has its mean and std in its coefficients. Checks and samples would only add to its time.
var momentsOnly = []string{"checks=0", "samples=2"}

func key(name string, value int) string { return fmt.Sprintf("%s=%d", name, value) }

func collocation(order, level int) recipe {
	keys := []string{"name=collocation", "subdomains=1", key("order", order), key("level", level)}
	return recipe{fmt.Sprintf("collocation of order %d, level %d", order, level), keys}.with(momentsOnly...)
}

// firstOrder is the stage that the adapted method starts from.
var firstOrder = collocation(1, 2)

func monteCarlo(samples int) recipe {
	return recipe{"Monte Carlo", []string{"name=mc", "subdomains=1", key("samples", samples)}}
}

func sobol(samples int) recipe {
	return recipe{"quasi-Monte Carlo", []string{"name=qmc", "subdomains=1", key("samples", samples)}}
}

// variants gives the order of everything that is kept for both.
var variants = [...]casefile.Variant{published: casefile.Published, corrected: casefile.Corrected}

const (
	published = iota
	corrected
)

func adapted(variant int) recipe {
	name := string(variants[variant])
	return recipe{name, []string{"name=adapted", "variant=" + name, "order=3", "level=5"}}.with(momentsOnly...)
}

// A runner solves examples, one at a time so that each has all the threads and a fair time.
type runner struct {
	threads  int
	progress io.Writer
	started  time.Time
}

func newRunner(threads int, progress io.Writer) *runner {
	return &runner{threads, progress, time.Now()}
}

func (r *runner) say(text string) {
	// A line that cannot be shown is no reason to stop.
	_, _ = fmt.Fprintf(r.progress, "[%7.2f s] %s\n", time.Since(r.started).Seconds(), text)
}

// A solution is a result and how it came about.
type solution struct {
	*result.Result
	recipe recipe
}

func (s solution) String() string {
	return fmt.Sprintf("%s (%d solves)", s.recipe.name, s.Summary.Work.ExactSolves)
}

func (r *runner) solve(example string, how recipe) (solution, error) {
	return r.solveInto("", example, how)
}

// solveInto also writes a result folder, unless dir is empty.
func (r *runner) solveInto(dir, example string, how recipe) (solution, error) {
	r.say(example + ": " + how.name)
	e, err := examples.Get(example)
	if err != nil {
		return solution{}, err
	}
	o := job.Options{Path: e.Files[0], Text: []byte(e.Text), Dir: dir, Threads: r.threads, CheckpointEvery: time.Hour}
	for _, k := range how.keys {
		o.Sets = append(o.Sets, "method."+k)
	}
	found, err := job.Run(o)
	if err != nil && !errors.Is(err, job.ErrTolerance) {
		return solution{}, fmt.Errorf("%s, %s: %w", example, how.name, err)
	}
	return solution{found, how}, nil
}

// percentErrors returns the errors of the mean and the std in the paper's norm.
func (s solution) percentErrors(reference solution) (mean, std float64) {
	return 100 * result.Norm(s.Mean, reference.Mean), 100 * result.Norm(s.Std, reference.Std)
}

func (s solution) speedup(reference solution) float64 {
	return reference.Summary.Seconds.Total / s.Summary.Seconds.Total
}
