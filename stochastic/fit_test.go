package stochastic

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

func TestRotation(t *testing.T) {
	rows, values, err := Rotation([]float64{2, -1, 0, -1, 2, 0, 0, 0, 5}, 3, 2)
	must(0, err)
	allNear(t, "eigenvalues", values, []float64{5, 3, 1}, 1e-14)
	allNear(t, "rows", rows, []float64{0, 0, 1, 1 / math.Sqrt2, -1 / math.Sqrt2, 0}, 1e-14)

	rows, values, err = Rotation(make([]float64, 16), 4, 4)
	must(0, err)
	allNear(t, "rows of a zero matrix", rows, identity(4), 0)
	allNear(t, "its eigenvalues", values, make([]float64, 4), 0)

	_, _, err = Rotation([]float64{math.NaN()}, 1, 1)
	refused(t, "not finite", err)
	_, _, err = Rotation([]float64{1}, 1, 2)
	refused(t, "2 directions", err)
}

func TestFitMatchesLeastSquares(t *testing.T) {
	const count = 50
	c, points := must(NewChaos(3, 3)), draw(NewRandom(1, 0), count, 3)
	roots := floats.Span(make([]float64, count), 0, 2)
	var weighted, want mat.Dense
	weighted.Mul(mat.NewDiagDense(count, roots), mat.NewDense(c.Terms(), count, c.valuesByTerm(points)).T())
	must(0, want.Solve(&weighted, mat.NewDiagDense(count, roots)))
	allNear(t, "fit", must(c.Fit(points, floats.MulTo(make([]float64, count), roots, roots))), want.RawMatrix().Data, 1e-11)

	refused(t, "cannot determine", errorOf(c.Fit(points[:30], nil)))
	refused(t, "do not determine", errorOf(c.Fit(make([]float64, 3*count), nil)))
	roots[3] = -1
	refused(t, "negative", errorOf(c.Fit(points, roots)))
}

func TestDesignIsExactForTheBasis(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		weights := rapid.SliceOfN(rapid.Float64Range(0, 1), 1, 8).Draw(t, "weights")
		c := must(NewAnisotropicChaos(weights, rapid.IntRange(1, 40).Draw(t, "terms"), rapid.IntRange(0, 12).Draw(t, "order")))
		count := c.Terms() + rapid.IntRange(0, 2*c.Terms()).Draw(t, "spare")
		points, fit, err := c.Design(count)
		if err != nil {
			t.Fatal(err)
		}
		allNear(t, "fit of the basis", multiply(matrix(fit, count), matrix(c.valuesByTerm(points), count).T()), identity(c.Terms()), 1e-10)
	})
	_, _, err := must(NewChaos(2, 2)).Design(5)
	refused(t, "not 5", err)
}

func TestDesignGradient(t *testing.T) {
	d := newDesigner(must(NewAnisotropicChaos([]float64{0.5, 0.3, 0.1}, 9, 3)), 12)
	_, gradient := d.logError(d.start())
	value := func(x []float64) float64 { v, _ := d.logError(x); return v }
	allNear(t, "gradient", gradient, fd.Gradient(nil, value, d.start(), &fd.Settings{Formula: fd.Central, Step: 1e-4}), 1e-4)
}

// exp(a·x − |a|²/2) has the coefficients Π aⱼ^αⱼ/√αⱼ! and the mean square exp|a|².
func TestDesignIsNearTheProjection(t *testing.T) {
	for _, size := range [][2]int{{3, 10}, {10, 40}, {20, 200}} {
		dim, count := size[0], size[1]*27/20
		weights := floats.LogSpan(make([]float64, dim), 0.35, 0.02)
		c := must(NewAnisotropicChaos(weights, size[1], 4))
		points, fit, err := c.Design(count)
		must(0, err)
		const trials = 20
		slopes, ratio := draw(NewRandom(4, 0), trials, dim), 0.0
		for trial := range trials {
			a := row(slopes, trial, dim)
			floats.Mul(a, weights)
			values := multiply(matrix(points, dim), matrix(a, 1))
			for q := range values {
				values[q] = math.Exp(values[q] - floats.Dot(a, a)/2)
			}
			cut, aliased := math.Exp(floats.Dot(a, a)), 0.0
			for i, got := range multiply(matrix(fit, count), matrix(values, 1)) {
				want := 1.0
				for _, f := range c.terms[i] {
					want *= math.Pow(a[f.variable], float64(f.degree)) / math.Sqrt(math.Gamma(float64(f.degree+1)))
				}
				cut, aliased = cut-want*want, aliased+(got-want)*(got-want)
			}
			ratio += math.Sqrt(1+aliased/cut) / trials
		}
		t.Logf("%d terms: %.3f times the projection's error", c.Terms(), ratio)
		near(t, "error over the projection's", ratio, 1, 0.25)
	}
}

func BenchmarkDesign(b *testing.B) {
	c := must(NewAnisotropicChaos(floats.LogSpan(make([]float64, 10), 0.35, 0.02), 40, 4))
	for b.Loop() {
		_, _, err := c.Design(54)
		must(0, err)
	}
}
