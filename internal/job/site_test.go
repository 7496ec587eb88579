package job_test

import (
	"fmt"
	"math"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

func sinkOnTriangles(file string) job.Options {
	return example("sink-d10", "mesh.file="+file, "boundary.0.on=left; boundary.1.on=right")
}

// brief keeps each method to a fixed, small amount of work.
const brief = "method.subdomains=6; method.dimension=3; method.order=2; method.level=3; method.samples=128; method.checks=16"

func TestTrianglesGiveTheBoxsAnswer(t *testing.T) {
	triangles := sinkOnTriangles(inProject("testdata/gmsh/sink-41-binary.msh"))
	const thorough = "method.subdomains=8; method.order=2; method.level=3; method.checks=16; method.samples=1024"
	want := run(t, example("sink-d10", "method.name=collocation; method.subdomains=1; method.level=4; method.samples=8; method.checks=0")).Summary.Probes[0]
	eachMethod(t, methods[:4], func(t *testing.T, method string) {
		got := run(t, with(triangles, method, thorough)).Summary.Probes[0]
		near(t, "the probe's mean", got.Mean, want.Mean, 0.01*want.Mean)
		near(t, "the probe's std", got.Std, want.Std, 0.01*want.Std)
	})
}

func TestGmshFormatsGiveOneAnswer(t *testing.T) {
	var first *result.Result
	for _, format := range []string{"41-binary", "41-text", "22-binary", "22-text"} {
		r := run(t, with(sinkOnTriangles(inProject("testdata/gmsh/sink-"+format+".msh")), "method.name=condensed", brief))
		if first == nil {
			first = r
		}
		wantSameAnswer(t, r, first, 1e-9)
	}
}

// shiftedMesh copies a text mesh of format 2.2, with x and y increased.
func shiftedMesh(t *testing.T, path string, shift float64) string {
	lines, inNodes := strings.Split(string(readFile(t, path)), "\n"), false
	for i, line := range lines {
		if strings.HasPrefix(line, "$") {
			inNodes = line == "$Nodes"
		} else if fields := strings.Fields(line); inNodes && len(fields) == 4 {
			for axis := 1; axis <= 2; axis++ {
				x, err := strconv.ParseFloat(fields[axis], 64)
				must(t, err)
				fields[axis] = fmt.Sprint(x + shift)
			}
			lines[i] = strings.Join(fields, " ")
		}
	}
	shifted := filepath.Join(t.TempDir(), "shifted.msh")
	writeFile(t, shifted, strings.Join(lines, "\n"))
	return shifted
}

func TestOriginAndUnitsDoNotMatter(t *testing.T) {
	const (
		movedPoints = "source.0.at=[5000120,5000030]; probe.0.at=[5000024,5000045]"
		scaled      = "field.mean=5e-12; field.std=2.5e-12; source.0.rate=-1e-12"
	)
	file := inProject("testdata/gmsh/sink-22-text.msh")
	box := example("sink-d10", "mesh.cells=[32,12]")
	for name, c := range map[string]struct{ plain, moved job.Options }{
		"box":       {box, with(box, "mesh.origin=[5e6,5e6]", movedPoints)},
		"triangles": {sinkOnTriangles(file), with(sinkOnTriangles(shiftedMesh(t, file, 5e6)), movedPoints)},
	} {
		t.Run(name, func(t *testing.T) {
			eachMethod(t, methods, func(t *testing.T, method string) {
				want := run(t, with(c.plain, method, brief))
				for change, o := range map[string]job.Options{"shifting": c.moved, "scaling": with(c.plain, scaled)} {
					got := run(t, with(o, method, brief))
					near(t, "the change of the mean by "+change, result.Norm(got.Mean, want.Mean), 0, 1e-6)
					near(t, "the change of the std by "+change, result.Norm(got.Std, want.Std), 0, 1e-6)
				}
			})
		})
	}
}

func TestMeasurementsGiveDenseKriging(t *testing.T) {
	// The first two are exact and at cell centres; the last is outside the mesh.
	measured := []struct{ x, y, value, noise float64 }{{0.5, 0.5, 3, 0}, {2.5, 1.5, 0.4, 0}, {3.1, 0.4, 2, 0.2}, {3.1, 0.4, 1.5, 0.3}, {4.5, 1, 0.7, 0.1}}
	const logMean, logStd, length = 0.2, 0.5, 1.5
	covariance := func(dx, dy float64) float64 { return logStd * logStd * math.Exp(-math.Hypot(dx, dy)/length) }
	n, table := len(measured), "x,y,value,log_error\n"
	between, residuals := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	for i, a := range measured {
		table += fmt.Sprintf("%g,%g,%g,%g\n", a.x, a.y, a.value, a.noise)
		residuals.SetVec(i, math.Log(a.value)-logMean)
		for j, b := range measured {
			between.Set(i, j, covariance(a.x-b.x, a.y-b.y))
		}
		between.Set(i, i, between.At(i, i)+a.noise*a.noise)
	}
	file := filepath.Join(t.TempDir(), "boreholes.csv")
	writeFile(t, file, table)

	eachMethod(t, methods, func(t *testing.T, method string) {
		r := run(t, small(method, brief, "field.log_mean=0.2; field.kernel=exponential; field.modes=72; method.order=1; method.level=2", "field.measurements="+file))
		for cell := range r.Mesh.NumCells() {
			centre, toCell := r.Mesh.Centre(cell), mat.NewVecDense(n, nil)
			for i, a := range measured {
				toCell.SetVec(i, covariance(a.x-centre[0], a.y-centre[1]))
			}
			var weights mat.VecDense
			must(t, weights.SolveVec(between, toCell))
			near(t, fmt.Sprint("log_mean at ", centre), r.LogMean[cell], logMean+mat.Dot(&weights, residuals), 1e-6)
			near(t, fmt.Sprint("log_std² at ", centre), r.LogStd[cell]*r.LogStd[cell], logStd*logStd-mat.Dot(&weights, toCell), 1e-6)
		}
	})
}
