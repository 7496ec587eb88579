package driver_test

import (
	"errors"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

const plate = `
[mesh]
size = [30, 10]
cells = [18, 8]
[field]
log_mean = 0
log_std = 0.6
kernel = "gaussian"
length = 8
modes = 5
[[boundary]]
on = "xmin"
value = 3
[[boundary]]
on = "xmax"
flux = 0.1
[[source]]
at = [11, 4]
rate = -0.5
[[probe]]
name = "p"
at = [20, 3]
thresholds = [4]
`

const site = plate + `
[[boundary]]
on = "ymax"
value = 3.5
conductance = 0.1
[[factor]]
on = "xmax"
log_std = 0.3
[[factor]]
on = "ymax"
log_std = 0.3
`

const column = `
[mesh]
size = [10]
cells = [24]
[equation]
kind = "richards"
[field]
log_mean = 0
log_std = 0.3
kernel = "exponential"
length = 4
modes = 4
[soil]
model = "gardner"
alpha = 0.3
theta_s = 0.4
[[boundary]]
on = "xmin"
value = -1
[[boundary]]
on = "xmax"
value = -3
`

var resumable = map[string]struct {
	text string
	sets []string
}{
	"mc":          {plate, []string{"method.name=mc", "method.tolerance=0.04"}},
	"qmc":         {plate, []string{"method.name=qmc", "method.subdomains=3", "method.samples=500"}},
	"collocation": {plate, []string{"method.name=collocation", "method.level=4", "method.samples=100", "method.checks=20"}},
	"adapted":     {plate, []string{"method.name=adapted", "method.subdomains=3", "method.dimension=3", "method.level=4", "method.samples=100", "method.checks=20"}},
	"condensed":   {plate, []string{"method.name=condensed", "method.subdomains=3", "method.tolerance=0.004"}},
	"rebuilt":     {plate, []string{"method.name=condensed", "method.subdomains=3", "method.tolerance=0.002", "method.checks=16", "method.samples=8192"}},
	"factors":     {site, []string{"method.name=condensed", "method.subdomains=3", "method.checks=16", "method.samples=256"}},
	"floor":       {site, []string{"boundary.ymax.floor=3.2", "method.samples=1200"}},
	"multilevel":  {plate, []string{"method.name=multilevel", "mesh.cells=[60,24]", "method.subdomains=1", "method.tolerance=0.01", "method.output_tolerance=0.05"}},
	"richards":    {column, []string{"method.name=adapted", "method.subdomains=3", "method.dimension=2", "method.samples=100", "method.checks=20"}},
}

// runOn runs a case on ranks that share nothing, as under MPI.
func runOn(ranks int, o job.Options) (r *result.Result, err error) {
	o.Path, o.CheckpointEvery = "case.toml", time.Hour
	r, err = job.RunApart(ranks, o)
	if errors.Is(err, job.ErrTolerance) {
		err = nil
	}
	return r, err
}

func flops(r *result.Result) (sum float64) {
	for _, rank := range r.Summary.ByRank {
		sum += rank.Flops
	}
	return sum
}

// With the stop flag always up, a run saves and ends at its first pause. So this stops at every
// pause of every method, and goes on with other numbers of ranks and threads.
func TestResumingAtEveryPauseChangesNothing(t *testing.T) {
	for name, c := range resumable {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			want := solve(t, c.text, c.sets...)
			var stop atomic.Bool
			stop.Store(true)
			o := job.Options{Text: []byte(c.text), Sets: c.sets, Dir: t.TempDir(), Resume: true, Stop: &stop}
			var got *result.Result
			stops, err := -1, spmd.ErrStopped
			for errors.Is(err, spmd.ErrStopped) && stops < 500 {
				stops++
				o.Threads = 1 + stops%2
				got, err = runOn(1+stops%3, o)
			}
			if err != nil || stops < 3 {
				t.Fatalf("after %d stops: %v", stops, err)
			}
			g, w := got.Summary, want.Summary
			if !slices.Equal(got.Mean, want.Mean) || !slices.Equal(got.Std, want.Std) || !reflect.DeepEqual(g.Probes, w.Probes) ||
				!reflect.DeepEqual(g.Fluxes, w.Fluxes) || g.Error.Std != w.Error.Std || g.Work != w.Work || g.Exchange != w.Exchange {
				t.Errorf("after %d stops the result differs:\n%s%+v\nwant\n%s%+v", stops, g.Text(), g.Work, w.Text(), w.Work)
			}
			if !g.Resumed || flops(got) > 0 || flops(want) == 0 {
				t.Errorf("the last leg did %g flops of %g, though all work was saved", flops(got), flops(want))
			}
			if _, err := os.Stat(filepath.Join(o.Dir, result.CheckpointFile)); !errors.Is(err, os.ErrNotExist) {
				t.Errorf("the checkpoint outlives the run: %v", err)
			}
		})
	}
}

var writeSamples = flag.Bool("write-checkpoints", false, "write the samples of a new checkpoint format")

// stopAt raises the flag when a phase has begun.
type stopAt struct {
	phase string
	atomic.Bool
}

func (s *stopAt) Step(phase string, _, _ int) { s.Store(s.Load() || phase == s.phase) }
func (s *stopAt) Note(string)                 {}

// stoppedIn has the phase in which each stored checkpoint was made.
var stoppedIn = map[string]string{"qmc": "samples", "collocation": "grid", "adapted": "interface", "condensed": "checks", "richards": "local", "multilevel": "samples"}

func storeCheckpoints(t *testing.T, folder string) {
	for name, phase := range stoppedIn {
		c, stop := resumable[name], &stopAt{phase: phase}
		o := job.Options{Text: []byte(c.text), Sets: c.sets, Dir: filepath.Join(folder, name), Threads: 1, Progress: stop, Stop: &stop.Bool}
		if _, err := runOn(1, o); !errors.Is(err, spmd.ErrStopped) {
			t.Fatal(err)
		}
	}
}

func TestStoredCheckpointsResume(t *testing.T) {
	newest := filepath.Join("testdata", "checkpoint-2")
	if *writeSamples {
		storeCheckpoints(t, newest)
	}
	samples, _ := filepath.Glob("testdata/checkpoint-*/*")
	for name := range stoppedIn {
		if !slices.Contains(samples, filepath.Join(newest, name)) {
			t.Errorf("%s has no sample of %s; run this test with -write-checkpoints", newest, name)
		}
	}
	for _, sample := range samples {
		name, c := sample, resumable[filepath.Base(sample)]
		o := job.Options{Text: []byte(c.text), Sets: c.sets, Dir: t.TempDir(), Resume: true, Threads: 1}
		if err := os.CopyFS(o.Dir, os.DirFS(sample)); err != nil {
			t.Fatal(err)
		}
		got, err := runOn(2, o)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		// The samples may come from another kind of CPU, which rounds differently.
		want := solve(t, c.text, c.sets...)
		if difference := result.Norm(got.Std, want.Std); !got.Summary.Resumed || !(difference <= 1e-6) || flops(got) >= flops(want) {
			t.Errorf("%s: the std differs by %g, after %g flops of %g", name, difference, flops(got), flops(want))
		}
	}
}

// The sample is from a build that watched other nodes.
func TestACheckpointOfOtherCoarseModelsIsRefused(t *testing.T) {
	c := resumable["multilevel"]
	o := job.Options{Text: []byte(c.text), Sets: c.sets, Dir: t.TempDir(), Resume: true, Threads: 1}
	if err := os.CopyFS(o.Dir, os.DirFS("testdata/other-models")); err != nil {
		t.Fatal(err)
	}
	if _, err := runOn(2, o); err == nil || !strings.Contains(err.Error(), "coarse models differ") {
		t.Errorf("got %v", err)
	}
	if _, err := os.Stat(filepath.Join(o.Dir, result.CheckpointFile)); err != nil {
		t.Error(err)
	}
}
