package job_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

const stillWater = `
[mesh]
size = [10, 5]
cells = [12, 6]
[field]
log_mean = 0
log_std = 2
kernel = "gaussian"
length = 4
energy = 0.8
[[boundary]]
on = "xmin"
value = 7
[[boundary]]
on = "xmax"
value = 7
`

// The run sees that nothing drives a flow, and gives the level in place of its rounded solves.
func TestStillWaterIsExactAndQuick(t *testing.T) {
	eachMethod(t, []string{"auto", "qmc", "condensed", "adapted"}, func(t *testing.T, method string) {
		r, err := job.Run(job.Options{Path: "still.toml", Text: []byte(stillWater), Sets: []string{method}, Threads: 1})
		must(t, err)
		s := r.Summary
		if slices.Min(r.Mean) != 7 || slices.Max(r.Mean) != 7 || slices.Max(r.Std) != 0 || s.Fluxes[0].Mean != 0 || s.Fluxes[0].Std != 0 {
			t.Error(s.Text())
		}
		if s.Work.ExactSolves > 4096 || s.Work.Samples > 16384 {
			t.Errorf("it refined its rounding errors: %+v", s.Work)
		}
	})
}

// Here the solves themselves must find the level: see drainedSource.
func TestSolvesKeepStillWaterLevel(t *testing.T) {
	eachMethod(t, methods[:4], func(t *testing.T, method string) {
		o := job.Options{Path: "still.toml", Text: []byte(stillWater), Threads: 1}
		r := run(t, with(o, drainedSource+method, "method.subdomains=4; method.samples=64; method.checks=16; method.compression=0"))
		near(t, "the lowest head", slices.Min(r.Mean), 7, 1e-9)
		near(t, "the highest head", slices.Max(r.Mean), 7, 1e-9)
		near(t, "the largest std", slices.Max(r.Std), 0, 1e-9)
		near(t, "the inflow at the source", r.Summary.Fluxes[0].Mean, -1, 1e-9)
		near(t, "the other inflow", r.Summary.Fluxes[1].Mean, 0, 1e-9)
	})
}

func TestZeroStdTakesAStatedDimension(t *testing.T) {
	sets := []string{"field.log_std=0", "boundary.1.value=3", "method.name=adapted", "method.dimension=3"}
	r, err := job.Run(job.Options{Path: "still.toml", Text: []byte(stillWater), Sets: sets, Threads: 1})
	if err != nil {
		t.Fatal(err)
	}
	if flow := r.Summary.Fluxes[0].Mean; !(flow >= 2-1e-9 && flow <= 2+1e-9) {
		t.Errorf("the flow is %v, want 2", flow)
	}
}

func TestAUsersFileInTheCheckpointsPlaceIsKept(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, result.CheckpointFile)
	if err := os.WriteFile(path, []byte("my notes"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := job.Run(job.Options{Path: "still.toml", Text: []byte(stillWater), Dir: dir, Threads: 1})
	if kept, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), path) || string(kept) != "my notes" {
		t.Errorf("got %v, and the file holds %q", err, kept)
	}
}
