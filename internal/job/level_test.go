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

func TestStillWaterIsExactAndQuick(t *testing.T) {
	for _, name := range []string{"auto", "qmc", "condensed", "adapted"} {
		r, err := job.Run(job.Options{Path: "still.toml", Text: []byte(stillWater), Sets: []string{"method.name=" + name}, Threads: 1})
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		flow := r.Summary.Fluxes[0]
		if slices.Min(r.Mean) != 7 || slices.Max(r.Mean) != 7 || slices.Max(r.Std) != 0 || flow.Mean != 0 || flow.Std != 0 {
			t.Errorf("%s: %s", name, r.Summary.Text())
		}
	}
}

func TestZeroStdTakesAStatedDimension(t *testing.T) {
	sets := []string{"field.log_std=0", "boundary.1.value=3", "method.name=adapted", "method.dimension=3"}
	r, err := job.Run(job.Options{Path: "still.toml", Text: []byte(stillWater), Sets: sets, Threads: 1})
	if err != nil {
		t.Fatal(err)
	}
	if flow := r.Summary.Fluxes[0].Mean; flow < 2-1e-9 || flow > 2+1e-9 {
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
