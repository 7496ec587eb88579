package compat

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// checkAnswer holds a result to the release's 131,072 exact solves. How far a run refines may change,
// so the bound is what the release's own estimate allowed.
func (r run) checkAnswer(t *testing.T, dir string) {
	t.Helper()
	got, released := readSummary(t, dir), readSummary(t, r.folder())
	if got.Field.Modes != released.Field.Modes || !(math.Abs(got.Field.Energy-released.Field.Energy) <= 1e-6) {
		t.Errorf("the field is %+v, where the release had %+v", got.Field, released.Field)
	}
	allowed := released.Error
	if allowed.Met {
		allowed.Mean, allowed.Std = allowed.Tolerance, allowed.Tolerance
	}
	if c := compare(t, dir, stored("references", r.caseName+".csv")); !(c.Mean <= 1.5*allowed.Mean && c.Std <= 1.5*allowed.Std) {
		t.Errorf("the errors are %.3g in the mean and %.3g in the std; the release allowed %.3g and %.3g", c.Mean, c.Std, allowed.Mean, allowed.Std)
	}
	outputs, want := slices.Concat(got.Probes, got.Fluxes), slices.Concat(released.Probes, released.Fluxes)
	if len(outputs) != len(want) {
		t.Fatalf("%d probes and flows, where the release had %d", len(outputs), len(want))
	}
	for i, w := range want {
		// The release took some from only 64 samples, whose mean has a standard error of std/8.
		if bound := w.Std/4 + 1e-6; !(math.Abs(outputs[i].Mean-w.Mean) <= bound && math.Abs(outputs[i].Std-w.Std) <= bound) {
			t.Errorf("output %d is %+v, where the release had %+v", i, outputs[i], w)
		}
	}
}

// sameField asks for the field that the release took for a case with neither modes nor energy.
// A checkpoint of such a case must resume without it.
func (r run) sameField(t *testing.T) []string {
	if energy := readSummary(t, r.folder()).Case.Field.Energy; energy > 0 {
		return []string{"--set", fmt.Sprint("field.energy=", energy)}
	}
	return nil
}

// savedFlops is the work that the release did not repeat when it resumed a checkpoint.
func (r run) savedFlops(t *testing.T, pause string) float64 {
	for _, words := range rows(t, "checkpoints.txt") {
		if words[0] == r.name && words[1] == pause {
			return number(t, words[2])
		}
	}
	t.Fatalf("checkpoints.txt lacks %s %s", r.name, pause)
	return 0
}

func TestStoredCasesRunAndTheirCheckpointsResume(t *testing.T) {
	t.Parallel()
	eachRun(t, func(t *testing.T, r run) {
		// The release's folder is in the way, and must be known for ddsolve's own.
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(r.folder())))
		fresh := r.solve(t, dir, r.sameField(t)...)
		r.checkAnswer(t, dir)
		r.checkLayout(t, dir)
		for i, pause := range r.pauses {
			t.Run(pause, func(t *testing.T) {
				dir := t.TempDir()
				checkpoint := filepath.Join(dir, "checkpoint.ddsolve")
				must(t, os.WriteFile(checkpoint, []byte(read(t, stored("checkpoints", r.name+"."+pause+".ddsolve"))), 0o600))
				resumed := r.solve(t, dir, "--resume", "--goroutine-ranks", strconv.Itoa(i%2))
				r.checkAnswer(t, dir)
				// Half, since the count of flops for the same work may change.
				if saved, want := fresh.flops()-resumed.flops(), r.savedFlops(t, pause); !resumed.Resumed || !(saved >= want/2) {
					t.Errorf("resumed is %v, and it saved %g flops where the release saved %g", resumed.Resumed, saved, want)
				}
				if _, err := os.Stat(checkpoint); err == nil {
					t.Error("the checkpoint outlives the run")
				}
			})
		}
	})
}

func TestStoredCasesPassCheck(t *testing.T) {
	t.Parallel()
	cases, err := filepath.Glob(stored("cases", "*.toml"))
	if err != nil || len(cases) == 0 {
		t.Fatal("no cases", err)
	}
	for _, path := range cases {
		ddsolve(t, done, "check", path)
	}
}

func TestStoredResultsCompare(t *testing.T) {
	t.Parallel()
	eachRun(t, func(t *testing.T, r run) {
		reference := stored("references", r.caseName+".csv")
		got, want := table(t, read(t, r.folder(), "fields.csv")), table(t, read(t, reference))
		printed := ddsolve(t, done, "compare", r.folder(), reference)
		for _, column := range []string{"mean", "std"} {
			squares, largest := 0.0, 0.0
			for i, w := range want[column] {
				squares, largest = squares+(got[column][i]-w)*(got[column][i]-w), max(largest, math.Abs(w))
			}
			norm := math.Sqrt(squares/float64(len(want[column]))) / largest
			if line := fmt.Sprintf("%-10s %.4g%% (%.4e)\n", column+" error", 100*norm, norm); !strings.Contains(printed, line) {
				t.Errorf("compare printed\n%swant the line\n%s", printed, line)
			}
		}
	})
}

func TestStoredSurrogatesGiveTheSameRealizations(t *testing.T) {
	t.Parallel()
	surrogates, err := filepath.Glob(stored("results", "*", "surrogate.npz"))
	if err != nil || len(surrogates) == 0 {
		t.Fatal("no surrogates", err)
	}
	for _, surrogate := range surrogates {
		folder := filepath.Dir(surrogate)
		for ending, args := range map[string][]string{".csv": {folder}, ".probes.csv": {surrogate, "--probes"}} {
			name := filepath.Base(folder) + ending
			got := table(t, ddsolve(t, done, append([]string{"eval", "--samples", "2", "--seed", "5"}, args...)...))
			for column, want := range table(t, read(t, stored("realizations", name))) {
				// Kernels for other CPUs round differently.
				if !slices.EqualFunc(got[column], want, func(a, b float64) bool { return math.Abs(a-b) <= 1e-9*(1+math.Abs(b)) }) {
					t.Errorf("%s: %s is %v, where the release gave %v", name, column, got[column], want)
				}
			}
		}
	}
}

func TestStoredResultsGiveSolutionsAndCoefficients(t *testing.T) {
	t.Parallel()
	eachRun(t, func(t *testing.T, r run) {
		want, got := table(t, read(t, r.folder(), "fields.csv")), table(t, ddsolve(t, done, "eval", r.folder(), "--samples", "1"))
		if !slices.Equal(got["x"], want["x"]) {
			t.Fatal("a realization is not at the nodes of fields.csv")
		}
		for i, value := range got["value"] {
			if mean, std := want["mean"][i], want["std"][i]; !(math.Abs(value-mean) <= 5*std+1e-5) {
				t.Fatalf("node %d has the mean %g and the std %g, and a realization %g", i, mean, std, value)
			}
		}
		fresh := t.TempDir()
		ddsolve(t, []int{0, 3}, append([]string{"run", stored("cases", r.caseName+".toml"), "-o", fresh, "--set", "method.name=mc", "--set", "method.samples=2"}, r.sameField(t)...)...)
		if ddsolve(t, done, "eval", r.folder(), "--samples", "1", "--coefficient") != ddsolve(t, done, "eval", fresh, "--samples", "1", "--coefficient") {
			t.Error("the coefficient is not that of the stored case")
		}
	})
}

func number(t *testing.T, word string) float64 {
	t.Helper()
	x, err := strconv.ParseFloat(word, 64)
	must(t, err)
	return x
}

// table returns the columns of a CSV file of numbers, by name.
func table(t *testing.T, text string) map[string][]float64 {
	t.Helper()
	lines := strings.Split(strings.TrimSpace(text), "\n")
	names, columns := strings.Split(lines[0], ","), map[string][]float64{}
	for _, line := range lines[1:] {
		for i, word := range strings.Split(line, ",") {
			columns[names[i]] = append(columns[names[i]], number(t, word))
		}
	}
	if len(columns) == 0 {
		t.Fatalf("no rows in %q", text)
	}
	return columns
}
