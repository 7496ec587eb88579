package stochastic

import (
	"flag"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

// must unwraps a call that the test expects to succeed.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func near(t rapid.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s = %.15g, want %.15g within %g", what, got, want, tolerance)
	}
}

func allNear(t rapid.TB, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s has %d values, want %d", what, len(got), len(want))
	}
	for i := range got {
		if !(math.Abs(got[i]-want[i]) <= tolerance) {
			t.Fatalf("%s[%d] = %.15g, want %.15g within %g", what, i, got[i], want[i], tolerance)
		}
	}
}

func draw(s Sampler, count, dim int) []float64 {
	points := make([]float64, count*dim)
	for i := range count {
		s.Point(row(points, i, dim), i)
	}
	return points
}

// gradedCells cuts the unit cube into side^dim cells whose widths grow by the
// factor grading along each axis. Jitter moves centres by that part of a width.
func gradedCells(dim, side int, grading, jitter float64) Cells {
	widths := make([]float64, side)
	for i := range widths {
		widths[i] = math.Pow(grading, float64(i)/float64(side))
	}
	floats.Scale(1/sum(widths), widths)
	ends := floats.CumSum(make([]float64, side), widths)
	random := rand.New(rand.NewPCG(1, 2))
	cells := Cells{Dim: dim}
	for cell := range int(math.Pow(float64(side), float64(dim))) {
		volume := 1.0
		for range dim {
			i := cell % side
			cells.Centres = append(cells.Centres, ends[i]-widths[i]*(0.5+jitter*(random.Float64()-0.5)))
			volume, cell = volume*widths[i], cell/side
		}
		cells.Volumes = append(cells.Volumes, volume)
	}
	return cells
}

func cellsOf(box Box) Cells {
	cells := Cells{Dim: len(box.Cells)}
	for cell := range box.count() {
		for axis, n := range box.Cells {
			cells.Centres = append(cells.Centres, box.anchor()[axis]+(float64(cell%n)+0.5)*box.Size[axis]/float64(n))
			cell /= n
		}
		cells.Volumes = append(cells.Volumes, floats.Prod(box.Size)/float64(box.count()))
	}
	return cells
}

func evalAll(e *Expansion) (modes, mean []float64) {
	cells := make([]int, e.parts.Cells)
	for i := range cells {
		cells[i] = i
	}
	modes, mean = make([]float64, len(cells)*e.Modes()), make([]float64, len(cells))
	e.Eval(modes, mean, cells)
	return modes, mean
}

// byDefinition evaluates a kernel from its formula.
func byDefinition(k Kernel, a, b []float64) float64 {
	d := floats.SubTo(make([]float64, len(a)), a, b)
	if k.Angle != 0 {
		sin, cos := math.Sincos(k.Angle * math.Pi / 180)
		d[0], d[1] = d[0]*cos+d[1]*sin, -d[0]*sin+d[1]*cos
	}
	for axis := range d {
		d[axis] /= k.Lengths[axis%len(k.Lengths)]
	}
	switch r := floats.Norm(d, 2); k.Kind {
	case Gaussian:
		return math.Exp(-r * r)
	case Exponential:
		return math.Exp(-r)
	case SeparableExponential:
		return math.Exp(-floats.Norm(d, 1))
	case Spherical:
		return 1 - 1.5*min(r, 1) + 0.5*math.Pow(min(r, 1), 3)
	default:
		if k.Nu != 1.5 {
			return maternByIntegral(k.Nu, math.Sqrt(2*k.Nu)*r)
		}
		return (1 + math.Sqrt(3)*r) * math.Exp(-math.Sqrt(3)*r)
	}
}

// maternByIntegral takes K_ν(s) as the integral of exp(−s·cosh t)·cosh νt.
func maternByIntegral(nu, s float64) float64 {
	if s == 0 {
		return 1
	}
	const step = 0.15
	total := math.Exp(-s) / 2
	for t := step; s*math.Cosh(t) < 40+nu*t; t += step {
		total += math.Exp(-s*math.Cosh(t)) * math.Cosh(nu*t)
	}
	return 2 * math.Pow(s/2, nu) / math.Gamma(nu) * total * step
}

// denseKriging returns the conditioned covariance and mean by the textbook formulas.
func denseKriging(k Kernel, cells Cells, data []Measurement) (covariance *mat.Dense, mean []float64) {
	n := cells.count()
	covariance, mean = mat.NewDense(n, n, nil), make([]float64, n)
	covariance.Apply(func(i, j int, _ float64) float64 {
		return byDefinition(k, row(cells.Centres, i, cells.Dim), row(cells.Centres, j, cells.Dim))
	}, covariance)
	if len(data) == 0 {
		return covariance, mean
	}
	among, cross, values := mat.NewDense(len(data), len(data), nil), mat.NewDense(len(data), n, nil), mat.NewVecDense(len(data), nil)
	for i, m := range data {
		for j, other := range data {
			among.Set(i, j, byDefinition(k, m.At, other.At))
		}
		among.Set(i, i, 1+m.Error*m.Error)
		for j := range n {
			cross.Set(i, j, byDefinition(k, m.At, row(cells.Centres, j, cells.Dim)))
		}
		values.SetVec(i, m.Value)
	}
	var gain, explained mat.Dense
	must(0, gain.Solve(among, cross))
	explained.Mul(cross.T(), &gain)
	covariance.Sub(covariance, &explained)
	mat.NewVecDense(n, mean).MulVec(gain.T(), values)
	return covariance, mean
}

// expandWith runs one solver whatever the number of cells.
func expandWith[S eigenSolver](newSolver func(*cloud) S, f Field) *Expansion {
	found := must(newSolver(must(newCloud(must(f.checked())))).leading(f.Modes))
	parts := found.cut(f.Modes)
	parts.Cells, parts.Eigenvalues = f.Domain.count(), found.values
	return &Expansion{parts}
}

func worstRatio(got, want []float64) (worst float64) {
	for i := range want {
		worst = max(worst, math.Abs(got[i]/want[i]-1))
	}
	return worst
}

var thorough = flag.Bool("thorough", false, "try complete fields at many more lengths")

func TestMain(m *testing.M) {
	must(0, flag.Set("rapid.seed", "1"))
	must(0, flag.Set("rapid.nofailfile", "true"))
	m.Run()
}

func errorOf[T any](_ T, err error) error { return err }

func refused(t *testing.T, cause string, err error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %v, want one with %q", err, cause)
	}
}

func identity(n int) []float64 {
	entries := make([]float64, n*n)
	for i := range n {
		entries[i*n+i] = 1
	}
	return entries
}

func kernelOf(kind KernelKind, lengths ...float64) Kernel {
	return Kernel{Kind: kind, Lengths: lengths, Nu: 1.5}
}

// boreholes measures a smooth function exactly, at the centres of scattered cells.
func boreholes(cells Cells, count int) (data []Measurement, at []int) {
	at = rand.New(rand.NewPCG(3, 4)).Perm(cells.count())[:count]
	for _, cell := range at {
		centre := row(cells.Centres, cell, cells.Dim)
		data = append(data, Measurement{At: centre, Value: math.Sin(5 * centre[0])})
	}
	return data, at
}
