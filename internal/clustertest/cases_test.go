//go:build linux

package clustertest

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/ddsolve/ddsolve/internal/result"
)

// A problem is an example with some settings.
type problem struct {
	name, example string
	sets          []string

	mutex  sync.Mutex
	solved string // the folder of a run with no launcher and one thread
}

const coarse = "mesh.cells=[48,12]"

var (
	adapted    = &problem{name: "adapted", example: "sink-d10", sets: []string{coarse, "method.dimension=3", "method.order=2", "method.level=3", "method.samples=1024", "method.checks=16"}}
	condensed  = &problem{name: "condensed", example: "sink-d10", sets: []string{coarse, "method.name=condensed", "method.dimension=3", "method.order=2", "method.level=3", "method.samples=1024"}}
	qmc        = &problem{name: "qmc", example: "sink-d10", sets: append(qmcWith("500"), coarse)}
	aquifer    = &problem{name: "aquifer", example: "aquifer", sets: []string{"method.name=qmc", "method.subdomains=4", "method.samples=64", "field.modes=8"}}
	multigrid  = &problem{name: "multigrid", example: "rough-3d", sets: []string{"mesh.cells=[12,12,12]", "field.modes=8", "method.name=qmc", "method.solver=multigrid", "method.subdomains=8", "method.samples=64"}}
	multilevel = &problem{name: "multilevel", example: "rough-2d", sets: []string{"mesh.cells=[32,32]", "method.name=multilevel", "method.subdomains=8", "method.tolerance=0.05", "method.output_tolerance=0.1"}}
	methods    = []*problem{adapted, condensed, qmc, multigrid, multilevel}
	// tiny is for tests of how a run starts.
	tiny = &problem{name: "qmc", example: "sink-d10", sets: append(qmcWith("64"), "mesh.cells=[16,4]")}

	// These spend a second or so on many rounds of samples. They have few checks, since checkResumed
	// needs the work after the samples to be small beside that before them.
	longCondensed = &problem{name: "condensed", example: "sink-d40", sets: []string{"method.name=condensed", "method.subdomains=8", "method.samples=131072", "method.checks=8", "method.tolerance=0.05"}}
	longQMC       = &problem{name: "qmc", example: "sink-d10", sets: qmcWith("8192")}
)

// share is every other item, for one of two tests that would otherwise repeat each other.
func share[T any](items []T, second bool) (own []T) {
	for i, item := range items {
		if (i%2 == 1) == second {
			own = append(own, item)
		}
	}
	return own
}

func qmcWith(samples string) []string {
	return []string{"method.name=qmc", "method.subdomains=1", "method.samples=" + samples}
}

func example(file string) string { return filepath.Join(repository, "examples", file) }

func script(name string) string { return filepath.Join(repository, "scripts", "slurm", name) }

// options are the case file and the settings.
func (p *problem) options() []string {
	words := []string{example(p.example + ".toml")}
	for _, set := range p.sets {
		words = append(words, "--set", set)
	}
	return words
}

func (p *problem) run(dir string, more ...string) []string {
	return slices.Concat([]string{ddsolve, "run"}, p.options(), []string{"-o", dir}, more)
}

func (p *problem) reference(t *testing.T) string {
	t.Helper()
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.solved == "" {
		dir := shortDir(t)
		start(t, p.run(dir, "--threads", "1")).expect(0)
		p.solved = dir
	}
	return p.solved
}

// checkResult compares a result folder with the reference, and returns its summary.
func (p *problem) checkResult(t *testing.T, dir string) *result.Summary {
	t.Helper()
	reference := p.reference(t)
	for _, name := range []string{result.FieldsFile, result.CellsFile, result.VTUFile, result.SamplesFile} {
		if want := contents(filepath.Join(reference, name)); want == "" || contents(filepath.Join(dir, name)) != want {
			t.Errorf("%s of %s differs from that of a run with no launcher", name, p.name)
		}
	}
	holdsOnly(t, dir, names(t, reference)...)
	summary, err := result.ReadSummary(dir)
	must(t, err)
	return summary
}

func (p *problem) checkRanks(t *testing.T, dir string, ranks int) *result.Summary {
	t.Helper()
	summary := p.checkResult(t, dir)
	if summary.Ranks != ranks || slices.ContainsFunc(summary.ByRank, func(r result.Rank) bool { return r.Flops == 0 }) {
		t.Errorf("%s: want work on each of %d ranks, got %+v", p.name, ranks, summary.ByRank)
	}
	return summary
}

// checkResumed is checkResult for a run that must have started from its checkpoint, in the samples.
func (p *problem) checkResumed(t *testing.T, dir, log string) {
	t.Helper()
	resumed := p.checkResult(t, dir)
	whole, err := result.ReadSummary(p.reference(t))
	must(t, err)
	done := firstSample(log)
	if !resumed.Resumed || done <= 0 {
		t.Fatalf("the run did not resume:\n%s", log)
	}
	// This holds while the share left is above after / (before + after): a tenth for longCondensed.
	if left := 1 - float64(done)/float64(whole.Work.Samples); !(flops(resumed) <= 1.001*left*flops(whole)) {
		t.Errorf("with %.3g of the samples left, the run did %.3g of the work", left, flops(resumed)/flops(whole))
	}
	if resumed.Work != whole.Work {
		t.Errorf("the work adds up to %+v, want %+v", resumed.Work, whole.Work)
	}
}

func flops(s *result.Summary) (sum float64) {
	for _, rank := range s.ByRank {
		sum += rank.Flops
	}
	return sum
}

var samplesLine = regexp.MustCompile(`\] samples: (\d+) of`)

// firstSample returns the number of samples that were done when a run began to sample, or −1 if it has not.
func firstSample(log string) int {
	match := samplesLine.FindStringSubmatch(log)
	if match == nil {
		return -1
	}
	done, _ := strconv.Atoi(match[1])
	return done
}

func (p *process) untilSampling() {
	p.t.Helper()
	p.until("it began to sample", func() bool { return firstSample(p.output()) >= 0 })
}

// lastSave is the time of a folder's checkpoint, or zero.
func lastSave(dir string) time.Time {
	info, err := os.Stat(filepath.Join(dir, result.CheckpointFile))
	if err != nil {
		return time.Time{}
	}
	return info.ModTime()
}

func names(t *testing.T, dir string) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	if !errors.Is(err, fs.ErrNotExist) {
		must(t, err)
	}
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func holdsOnly(t *testing.T, dir string, want ...string) {
	t.Helper()
	if got := names(t, dir); !slices.Equal(got, want) {
		t.Fatalf("%s holds %q, want %q", dir, got, want)
	}
}
