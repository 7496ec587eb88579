package job_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

func rough(sets ...string) job.Options { return testCase("rough", sets...) }

// realizations returns a row for each.
func realizations(t *testing.T, e job.Evaluation) (rows [][]float64) {
	t.Helper()
	e.Threads = 2
	r, err := e.Realizations()
	must(t, err)
	width := len(r.Probes)
	if r.InCells {
		width = r.Mesh.NumCells()
	} else if r.Mesh != nil {
		width = r.Mesh.NumNodes()
	}
	for i := range r.Count {
		rows = append(rows, make([]float64, width))
		must(t, r.Fill(i, rows[i]))
	}
	return rows
}

// Through a rod the flow is one over the sum of the cells' resistances. The resistance is a sum of
// log-normal numbers, whose variance is a sum over the kernel. Between a flux of 1 and a value of 0
// it is the head at the inlet.
func TestRodHasTheMomentsOfItsWholeKernel(t *testing.T) {
	const cells, logStd = 400, 0.5
	for _, c := range []struct {
		sets        string
		correlation func(r float64) float64
	}{
		{"method.name=qmc; field.length=0.002", func(r float64) float64 { return math.Exp(-r / 0.002) }},
		{"method.name=mc; field.length=0.1; field.nugget=0.6", func(r float64) float64 { return 0.4 * math.Exp(-r/0.1) }},
		{"method.name=condensed; field.kernel=spherical; field.length=0.02", func(r float64) float64 {
			return 1 - 1.5*min(r/0.02, 1) + 0.5*math.Pow(min(r/0.02, 1), 3)
		}},
	} {
		r := run(t, testCase("rough-rod", c.sets, "method.tolerance=0.015"))
		mean, sum := math.Exp(logStd*logStd/2), cells*math.Expm1(logStd*logStd)
		for lag := 1; lag < cells; lag++ {
			sum += 2 * float64(cells-lag) * math.Expm1(logStd*logStd*c.correlation(float64(lag)/cells))
		}
		std := mean * math.Sqrt(sum) / cells
		near(t, c.sets+": the mean at the inlet", r.Mean[0], mean, 0.06*std)
		near(t, c.sets+": the std at the inlet", r.Std[0], std, 0.04*std)
		if s := r.Summary; s.Field.Energy != 1 || !strings.Contains(s.Error.Covers, "complete field") || slices.Min(r.LogStd) != logStd {
			t.Errorf("%s: the energy is %g, log_std is %g, and the estimate says %q", c.sets, s.Field.Energy, slices.Min(r.LogStd), s.Error.Covers)
		}
	}
}

// A length far above the domain's puts nearly all the variance in a level, which moves no head.
// What does is a Brownian bridge: between two values the head at the middle has the variance
// log_std²/(24·length).
func TestALongLengthLeavesTheHeadItsSpread(t *testing.T) {
	r := run(t, testCase("rough-rod", "field.length=100; boundary.0.value=1; method.tolerance=0.01"))
	near(t, "the std at the middle", r.Std[200], 0.5/math.Sqrt(24*100), 0.0003)
}

func TestOnlyAChaosInAllModesKeepsTheCut(t *testing.T) {
	eachMethod(t, methods, func(t *testing.T, method string) {
		text, err := job.Check(rough(method, "field.kernel=gaussian; field.length=0.8"))
		must(t, err)
		if cut := slices.Contains([]string{"method.name=adapted", "method.name=collocation"}, method); strings.Contains(text, "complete field") == cut {
			t.Errorf("check says\n%s", text)
		}
	})
}

func TestCompleteFieldGivesTheSameBitsOnAnyRanks(t *testing.T) {
	triangles := "mesh.file=" + inProject("testdata/gmsh/sink-41-binary.msh") + "; boundary.0.on=left; boundary.1.on=right; field.length=30; field.nugget=0.1"
	for _, sets := range []string{"method.name=qmc", "method.name=condensed; method.checks=16; field.angle=20; field.length=[0.5,0.2]", "method.name=mc; " + triangles} {
		o := rough(sets, "method.subdomains=3; method.samples=20")
		together := run(t, o)
		o.Threads = 1
		apart, err := job.RunApart(2, o)
		must(t, err)
		if !slices.Equal(apart.Std, together.Std) || !slices.Equal(apart.LogSample, together.LogSample) {
			t.Errorf("%s: two ranks differ from one process", sets)
		}
		if whole := run(t, with(o, "method.subdomains=1")); !slices.Equal(whole.LogSample, together.LogSample) {
			t.Errorf("%s: the field depends on the subdomains", sets)
		}
	}
}

// movedResult runs a case with a mesh file and measurements, and then takes both away.
func movedResult(t *testing.T, sets ...string) (folder string, r *result.Result) {
	inputs, folder := t.TempDir(), t.TempDir()
	mesh, measured := filepath.Join(inputs, "site.msh"), filepath.Join(inputs, "k.csv")
	writeFile(t, mesh, string(readFile(t, inProject("testdata/gmsh/sink-41-binary.msh"))))
	writeFile(t, measured, "x,y,value\n60,20,3\n180,45,0.4\n")
	r = run(t, into(folder, with(rough(sets...), "mesh.file="+mesh, "field.measurements="+measured, "boundary.0.on=left; boundary.1.on=right; field.length=40; probe.0.at=[100,30]")))
	must(t, os.RemoveAll(inputs))
	return folder, r
}

func TestEvalRepeatsTheSamplesOfMC(t *testing.T) {
	folder, r := movedResult(t, "method.name=mc; method.samples=20; method.seed=0")
	e := job.Evaluation{Result: folder, Samples: 20}
	heads := realizations(t, e)
	for _, node := range []int{7, len(r.Mean) - 3} {
		var values []float64
		for _, row := range heads {
			values = append(values, row[node])
		}
		near(t, "the mean of eval's heads", stat.Mean(values, nil), r.Mean[node], 1e-6)
	}
	e.Probes = true
	near(t, "the mean of eval's probe", stat.Mean(slices.Concat(realizations(t, e)...), nil), r.Summary.Probes[0].Mean, 1e-6)

	e.Probes, e.Coefficient, e.Samples = false, true, 400
	coefficients := realizations(t, e)
	for _, cell := range []int{0, 100, slices.Index(r.LogStd, slices.Min(r.LogStd))} {
		var logs []float64
		for _, row := range coefficients {
			logs = append(logs, math.Log(row[cell]))
		}
		near(t, "the report's realization", r.LogSample[cell], logs[0], 1e-12)
		near(t, "the mean of ln a", stat.Mean(logs, nil), r.LogMean[cell], 0.2*r.LogStd[cell])
		near(t, "the std of ln a", stat.StdDev(logs, nil), r.LogStd[cell], 0.14*r.LogStd[cell])
	}
	if page := string(readFile(t, folder, result.ReportFile)); !strings.Contains(page, "One realization of ln a") {
		t.Error("the report has no realization")
	}
	must(t, os.Remove(filepath.Join(folder, result.InputsFile)))
	_, err := e.Realizations()
	wantFailure(t, err, 2, "is not there")
}

// Given points weight the leading modes, which must be those of the cut series, in a solve and in a surrogate.
func TestEvalPointsWeightTheLeadingModes(t *testing.T) {
	points := filepath.Join(t.TempDir(), "xi.csv")
	writeFile(t, points, "0,0,0\n1,0,0\n0.5,-1,1.5\n")
	evaluate := func(coefficient bool, sets string) [][]float64 {
		folder := t.TempDir()
		run(t, into(folder, rough(sets, "method.samples=8")))
		return realizations(t, job.Evaluation{Result: folder, Points: points, Coefficient: coefficient})
	}
	const cut = "method.name=qmc; field.modes=3"
	for _, c := range []struct {
		sets        string
		coefficient bool
		allowed     float64
	}{{"method.name=qmc", true, 0.04}, {"method.name=qmc", false, 0.002}, {"method.name=condensed; method.checks=8", false, 0.005}} {
		got, want := evaluate(c.coefficient, c.sets), evaluate(c.coefficient, cut)
		for i := range want {
			for k, w := range want[i] {
				near(t, fmt.Sprintf("%s: value %d of point %d", c.sets, k, i), got[i][k], w, c.allowed*max(w, 1))
				if t.Failed() {
					return
				}
			}
		}
	}
}

func TestCheckForeseesASlowSeries(t *testing.T) {
	o := job.Options{Path: inProject("testdata/faults/aniso-check-silent/case.toml"), Threads: 1}
	for want, o := range map[string]job.Options{"the complete field": o, "a forecast": with(o, "field.energy=0.95")} {
		text, err := job.Check(o)
		if must(t, err); !strings.Contains(text, want) {
			t.Errorf("check does not say %q:\n%s", want, text)
		}
	}
}
