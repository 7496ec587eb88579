package job_test

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

// failer is what *testing.T and *rapid.T have in common.
type failer interface {
	Helper()
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

var (
	methods    = []string{"condensed", "adapted", "collocation", "qmc", "mc"}
	surrogates = methods[:3]
)

func inProject(path string) string {
	absolute, err := filepath.Abs(filepath.Join("..", "..", path))
	if err != nil {
		panic(err)
	}
	return absolute
}

// with adds overrides. One argument may hold several, with "; " between them.
func with(o job.Options, sets ...string) job.Options {
	o.Sets = slices.Clone(o.Sets)
	for _, set := range sets {
		o.Sets = append(o.Sets, strings.Split(set, "; ")...)
	}
	return o
}

func example(name string, sets ...string) job.Options {
	return with(job.Options{Path: inProject("examples/" + name + ".toml"), Threads: 2}, sets...)
}

func testCase(name string, sets ...string) job.Options {
	return with(job.Options{Path: "testdata/" + name + ".toml", Threads: 2}, sets...)
}

func small(sets ...string) job.Options { return testCase("small", sets...) }

func into(dir string, o job.Options) job.Options {
	o.Dir = dir
	return o
}

// run needs a result, which may miss its tolerance.
func run(t failer, o job.Options) *result.Result {
	t.Helper()
	r, err := job.Run(o)
	if err != nil && !errors.Is(err, job.ErrTolerance) {
		t.Fatalf("%s with %q: %v", o.Path, o.Sets, err)
	}
	return r
}

func wantFailure(t failer, err error, code int, cause string) {
	t.Helper()
	if job.ExitCode(err) != code || !strings.Contains(err.Error(), cause) {
		t.Errorf("got exit code %d and %v; want %d and %q", job.ExitCode(err), err, code, cause)
	}
}

func reference(t failer, name string) result.Fields {
	t.Helper()
	fields, err := result.ReadFields(inProject("testdata/reference/" + name + ".csv"))
	must(t, err)
	return fields
}

func compareWith(t failer, r *result.Result, want result.Fields) result.Comparison {
	t.Helper()
	c, err := r.Fields().Compare(want)
	must(t, err)
	return c
}

func wantWithin(t failer, r *result.Result, want result.Fields, mean, std float64) {
	t.Helper()
	if c := compareWith(t, r, want); !(c.Mean <= mean && c.Std <= std) {
		t.Errorf("%s is off by %.3g in the mean and %.3g in the std; want at most %g and %g", r.Summary.Method, c.Mean, c.Std, mean, std)
	}
}

func near(t failer, what string, got, want, allowed float64) {
	t.Helper()
	if !(math.Abs(got-want) <= allowed) {
		t.Errorf("%s is %.10g; want %.10g within %.3g", what, got, want, allowed)
	}
}

func must(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func readFile(t failer, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return data
}

// eachMethod runs a subtest for each method, with the override that chooses it.
func eachMethod(t *testing.T, names []string, test func(t *testing.T, method string)) {
	for _, name := range names {
		t.Run(name, func(t *testing.T) { test(t, "method.name="+name) })
	}
}

func writeFile(t failer, path, content string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(content), 0o600))
}
