package ddsolve_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ddsolve/ddsolve"
	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/parallel"
)

// rod has one coefficient, so with a unit flux its far end is exp(−0.5·ξ).
const rod = `
[mesh]
size = [1]
cells = [12]
[field]
log_mean = 0
log_std = 0.5
kernel = "gaussian"
length = 1e6
modes = 1
[[boundary]]
on = "xmin"
value = 0
[[boundary]]
on = "xmax"
flux = 1
[[probe]]
name = "end"
at = [1]
thresholds = [1]
[method]
name = "qmc"
subdomains = 3
samples = 8192
`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeRod(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "rod.toml")
	must(t, os.WriteFile(path, []byte(rod), 0o600))
	return path
}

func loadRod(t *testing.T, overrides ...string) *ddsolve.Case {
	c, err := ddsolve.Load(writeRod(t), overrides...)
	must(t, err)
	return c
}

func checkRod(t *testing.T, mean, std float64) {
	t.Helper()
	wantMean := math.Exp(0.125)
	if wantStd := wantMean * math.Sqrt(math.Expm1(0.25)); !(math.Abs(mean-wantMean) < 0.002 && math.Abs(std-wantStd) < 0.01) {
		t.Errorf("mean %g and std %g, want %g and %g", mean, std, wantMean, wantStd)
	}
}

func TestRunMatchesTheClosedFormAndWritesNothing(t *testing.T) {
	c, dir := loadRod(t), t.TempDir()
	t.Chdir(dir)
	r, err := ddsolve.Run(t.Context(), c, ddsolve.Options{})
	must(t, err)
	end := r.Probes[0]
	checkRod(t, end.Mean, end.Std)
	checkRod(t, r.Mean[12], r.Std[12])
	median, risk := end.Quantiles[3], end.Risks[0]
	if median.Probability != 0.5 || !(math.Abs(median.Value-1) < 0.01 && math.Abs(risk.Probability-0.5) < 0.01 && math.Abs(r.Flows[0].Mean+1) < 1e-9) || r.Coordinates[12] != 1 {
		t.Errorf("median %+v, risk %+v, flow %+v", median, risk, r.Flows[0])
	}
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		t.Errorf("it wrote %s", entries[0].Name())
	}
}

// pipes is a transport that ddsolve does not know: one unbuffered channel each way.
type pipes struct {
	rank  int
	links [][]chan []byte // from, to
}

func (pipes) Init() error { return nil }
func (pipes) Finalize()   {}
func (p pipes) Rank() int { return p.rank }
func (p pipes) Size() int { return len(p.links) }

func (p pipes) Send(data any, to, _ int) error {
	p.links[p.rank][to] <- slices.Clone(data.([]byte))
	return nil
}

func (p pipes) Receive(data any, from, _ int) error {
	*data.(*[]byte) = <-p.links[from][p.rank]
	return nil
}

func overPipes(ranks int, program func(*parallel.Comm) error) []error {
	links, errs := make([][]chan []byte, ranks), make([]error, ranks)
	for i := range ranks * ranks {
		links[i/ranks] = append(links[i/ranks], make(chan []byte))
	}
	var group sync.WaitGroup
	for rank := range ranks {
		group.Go(func() { errs[rank] = parallel.RunOver(pipes{rank, links}, program) })
	}
	group.Wait()
	return errs
}

func TestRunOverAnyTransportGivesTheSameBits(t *testing.T) {
	for _, name := range []string{"qmc", "condensed"} {
		c, dir := loadRod(t, "method.name="+name), t.TempDir()
		want, err := ddsolve.Run(t.Context(), c, ddsolve.Options{})
		must(t, err)
		results := make([]*ddsolve.Result, 3)
		must(t, errors.Join(overPipes(3, func(comm *parallel.Comm) (err error) {
			if comm.Rank() == 0 {
				results[0], err = ddsolve.Run(t.Context(), c, ddsolve.Options{Comm: comm, Threads: 1, Folder: dir})
			} else {
				results[comm.Rank()], err = ddsolve.Run(t.Context(), nil, ddsolve.Options{Comm: comm, Threads: 1})
			}
			return err
		})...))
		got := results[0]
		checkRod(t, got.Probes[0].Mean, got.Probes[0].Std)
		if !slices.Equal(got.Std, want.Std) || !reflect.DeepEqual(got.Probes, want.Probes) || results[1] != nil {
			t.Errorf("%s on three ranks gives\n%s\nwant\n%s", name, got, want)
		}
		_, err = os.Stat(filepath.Join(dir, "fields.csv"))
		must(t, err)
	}
}

func TestAnErrorOnOneRankReachesAll(t *testing.T) {
	for rank, err := range overPipes(2, func(comm *parallel.Comm) error {
		_, _ = ddsolve.Run(t.Context(), nil, ddsolve.Options{Comm: comm})
		return nil
	}) {
		if job.ExitCode(err) != 2 {
			t.Errorf("rank %d: %v", rank, err)
		}
	}
}

func TestCancellingStopsAndResumes(t *testing.T) {
	c, dir := loadRod(t), t.TempDir()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, folder := range []string{"", dir} {
		if r, err := ddsolve.Run(cancelled, c, ddsolve.Options{Folder: folder}); r != nil || !errors.Is(err, context.Canceled) || job.ExitCode(err) != 75 {
			t.Fatalf("folder %q: %v", folder, err)
		}
	}
	r, err := ddsolve.Run(t.Context(), c, ddsolve.Options{Folder: dir, Resume: true})
	must(t, err)
	checkRod(t, r.Probes[0].Mean, r.Probes[0].Std)
	if summary, err := result.ReadSummary(dir); err != nil || !summary.Resumed {
		t.Errorf("it did not resume: %v", err)
	}
}

func TestErrorsCarryTheCommandsCodes(t *testing.T) {
	if _, err := ddsolve.Load(writeRod(t), "field.log_std=-1"); job.ExitCode(err) != 2 {
		t.Errorf("a bad key: %v", err)
	}
	for _, o := range []ddsolve.Options{{Threads: -1}, {Resume: true}} {
		if _, err := ddsolve.Run(t.Context(), loadRod(t), o); job.ExitCode(err) != 2 {
			t.Errorf("%+v: %v", o, err)
		}
	}
	if r, err := ddsolve.Run(t.Context(), loadRod(t, "method.tolerance=1e-9"), ddsolve.Options{}); r == nil || !errors.Is(err, ddsolve.ErrTolerance) {
		t.Errorf("a missed tolerance: %v", err)
	}
}

func TestAProgramInAnotherModuleSolvesACase(t *testing.T) {
	checkout, err := os.Getwd()
	must(t, err)
	requirements, err := os.ReadFile("go.mod")
	must(t, err)
	sums, err := os.ReadFile("go.sum")
	must(t, err)
	program, err := os.ReadFile("testdata/user/main.go")
	must(t, err)
	// With the project's own requirements, the build needs no network.
	const module = "github.com/ddsolve/ddsolve"
	manifest := strings.Replace(string(requirements), module, "example.org/user", 1) +
		fmt.Sprintf("require %s v0.0.0\nreplace %[1]s => %q\n", module, checkout)
	dir := t.TempDir()
	for name, text := range map[string]string{"go.mod": manifest, "go.sum": string(sums), "main.go": string(program)} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	command := exec.Command("go", "run", ".", writeRod(t))
	command.Dir, command.Stderr = dir, os.Stderr
	output, err := command.Output()
	must(t, err)
	var mean, std float64
	_, err = fmt.Sscan(string(output), &mean, &std)
	must(t, err)
	checkRod(t, mean, std)
}

// A model with no stress package and no probe has no outputs at all.
func TestAModelAtRestKeepsItsInitialHeads(t *testing.T) {
	dir := t.TempDir()
	block := func(name, body string) string { return fmt.Sprintf("BEGIN %s\n%s\nEND %[1]s\n", name, body) }
	for name, text := range map[string]string{
		"mfsim.nam": block("TIMING", "TDIS6 tdis") + block("MODELS", "GWF6 nam"),
		"tdis":      block("PERIODDATA", "1 1 1"),
		"nam":       block("PACKAGES", "DIS6 dis\nNPF6 npf\nIC6 ic"),
		"dis":       block("DIMENSIONS", "NLAY 1\nNROW 1\nNCOL 2") + block("GRIDDATA", "DELR\nCONSTANT 1\nDELC\nCONSTANT 1\nTOP\nCONSTANT 1\nBOTM\nCONSTANT 0"),
		"npf":       block("GRIDDATA", "K\nCONSTANT 1"),
		"ic":        block("GRIDDATA", "STRT\nCONSTANT 5"),
		"case.toml": "[mesh]\nmodflow = 'mfsim.nam'\n[field]\nlog_std = 1\nkernel = 'gaussian'\nlength = 1",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	for _, method := range []string{"qmc", "collocation"} {
		c, err := ddsolve.Load(filepath.Join(dir, "case.toml"), "method.name="+method)
		if err != nil {
			t.Fatal(err)
		}
		r, err := ddsolve.Run(t.Context(), c, ddsolve.Options{Folder: t.TempDir()})
		if err != nil || !slices.Equal(r.Mean, []float64{5, 5}) || !slices.Equal(r.Std, []float64{0, 0}) {
			t.Errorf("%s gives %#v, %v", method, r, err)
		}
	}
}
