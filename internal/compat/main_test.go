package compat

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/result"
)

var executable string

func TestMain(m *testing.M) {
	code := 1
	dir, err := os.MkdirTemp("", "ddsolve")
	if err == nil {
		err = build(dir)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	} else {
		code = m.Run()
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

func build(dir string) error {
	executable = filepath.Join(dir, "ddsolve")
	cmd := exec.Command("go", "build", "-ldflags=-s -w", "-o", executable, "../../cmd/ddsolve")
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("cannot build ddsolve: %w\n%s", err, output)
	}
	return nil
}

// ddsolve runs the executable, which must exit with one of the codes, and returns its standard output.
func ddsolve(t *testing.T, codes []int, args ...string) string {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.Command(executable, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); !errors.As(err, new(*exec.ExitError)) {
		must(t, err)
	}
	if code := cmd.ProcessState.ExitCode(); !slices.Contains(codes, code) {
		t.Fatalf("ddsolve %s: exit code %d, want %v\n%s", strings.Join(args, " "), code, codes, &stderr)
	}
	return stdout.String()
}

var done = []int{0}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func stored(path ...string) string {
	return filepath.Join(append([]string{"testdata", "release-1"}, path...)...)
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(data)
}

// rows returns the words of each line of a stored list.
func rows(t *testing.T, name string) (all [][]string) {
	t.Helper()
	for line := range strings.Lines(read(t, stored(name))) {
		if !strings.HasPrefix(line, "#") {
			all = append(all, strings.Fields(line))
		}
	}
	if len(all) == 0 {
		t.Fatalf("%s is empty", name)
	}
	return all
}

// A run is a line of runs.txt.
type run struct {
	name, caseName string
	pauses         []string
	keys           []string // of [method]
}

func eachRun(t *testing.T, test func(t *testing.T, r run)) {
	for _, words := range rows(t, "runs.txt") {
		t.Run(words[0], func(t *testing.T) {
			t.Parallel()
			test(t, run{name: words[0], caseName: words[1], pauses: strings.Split(words[2], ","), keys: words[3:]})
		})
	}
}

func (r run) folder() string { return stored("results", r.name) }

// solve repeats the run into a folder. It may miss its tolerance only if the release did.
func (r run) solve(t *testing.T, dir string, flags ...string) summary {
	t.Helper()
	args := []string{"run", stored("cases", r.caseName+".toml"), "-o", dir, "--threads", "1"}
	for _, key := range r.keys {
		args = append(args, "--set", "method."+key)
	}
	codes := done
	if !readSummary(t, r.folder()).Error.Met {
		codes = []int{0, 3}
	}
	ddsolve(t, codes, append(args, flags...)...)
	return readSummary(t, dir)
}

// summary is what these tests read of summary.json, as a user's script would.
type summary struct {
	Resumed bool
	Error   struct {
		Mean, Std, Tolerance float64
		Met                  bool
	}
	Field struct {
		Modes  int
		Energy float64
	}
	Probes, Fluxes []struct{ Mean, Std float64 }
	ByRank         []struct{ Flops float64 } `json:"by_rank"`
	Case           struct{ Field struct{ Energy float64 } }
}

func readSummary(t *testing.T, dir string) (s summary) {
	t.Helper()
	must(t, json.Unmarshal([]byte(read(t, dir, "summary.json")), &s))
	return s
}

func (s summary) flops() (sum float64) {
	for _, rank := range s.ByRank {
		sum += rank.Flops
	}
	return sum
}

func compare(t *testing.T, dir, reference string) result.Comparison {
	t.Helper()
	comparison, err := result.Compare(dir, reference)
	must(t, err)
	if comparison.ResultNodes != comparison.ReferenceNodes {
		t.Errorf("%d nodes, where the release had %d", comparison.ResultNodes, comparison.ReferenceNodes)
	}
	return comparison
}
