package stochastic

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

func sensitivityOf(points []float64, dim int, f func(x []float64) float64) Sensitivity {
	values := make([]float64, len(points)/dim)
	for i := range values {
		values[i] = f(row(points, i, dim))
	}
	return must(Sensitivities(points, dim, [][]float64{values}))[0]
}

func TestIndicesOfAPolynomial(t *testing.T) {
	// The variances are 4, 1, 2 and 1, and neither product has a linear part.
	s := sensitivityOf(draw(NewRandom(1, 0), 1024, 40), 40, func(x []float64) float64 {
		return 1e6 + 2*x[0] + x[30]*x[35] + x[2]*x[2] + x[0]*x[1]*x[3]
	})
	first, total := make([]float64, 40), make([]float64, 40)
	first[0], first[2] = 0.5, 0.25
	total[0], total[1], total[2], total[3], total[30], total[35] = 0.625, 0.125, 0.25, 0.125, 0.125, 0.125
	allNear(t, "first", s.First, first, 1e-6)
	allNear(t, "total", s.Total, total, 1e-6)
	near(t, "unexplained", s.Unexplained, 0, 1e-9)
}

func logNormalSlopes() []float64 { return floats.LogSpan(make([]float64, 40), 0.3, 0.003) }

func TestIndicesOfALogNormal(t *testing.T) {
	a := logNormalSlopes()
	variance := math.Expm1(floats.Dot(a, a))
	first, total := make([]float64, len(a)), make([]float64, len(a))
	for j, slope := range a {
		first[j], total[j] = math.Expm1(slope*slope)/variance, -math.Expm1(-slope*slope)*(1+variance)/variance
	}
	// Terms above order 1 hold 20% of the variance, and those above order 2 hold 3%.
	for count, unexplained := range map[int]float64{64: 0.9, 512: 0.2, 4096: 0.04} {
		s := sensitivityOf(draw(NewSobol(len(a), 1, 0), count, len(a)), len(a), func(x []float64) float64 { return math.Exp(floats.Dot(a, x)) })
		t.Logf("%d samples: unexplained %.4f, errors %.4f and %.4f", count, s.Unexplained, floats.Distance(s.First, first, math.Inf(1)), floats.Distance(s.Total, total, math.Inf(1)))
		near(t, "unexplained", s.Unexplained, 0, unexplained)
		allNear(t, "first", s.First, first, s.Unexplained/4)
		allNear(t, "total", s.Total, total, s.Unexplained/2)
	}
}

// Ishigami's function of normal variables is hard for a Hermite chaos, which must say so.
func TestUnexplainedShareCoversTheError(t *testing.T) {
	s := sensitivityOf(draw(NewSobol(3, 1, 0), 4096, 3), 3, func(x []float64) float64 {
		angle := func(j int) float64 { return math.Pi * (2*distuv.UnitNormal.CDF(x[j]) - 1) }
		return math.Sin(angle(0))*(1+0.1*math.Pow(angle(2), 4)) + 7*math.Pow(math.Sin(angle(1)), 2)
	})
	t.Logf("%+v", s)
	allNear(t, "first", s.First, []float64{0.3139, 0.4424, 0}, s.Unexplained+0.03)
	allNear(t, "total", s.Total, []float64{0.5576, 0.4424, 0.2437}, s.Unexplained+0.03)
}

func TestNoiseIsUnexplained(t *testing.T) {
	points, noise := draw(NewRandom(1, 0), 4096, 10), draw(NewRandom(2, 0), 4096, 1)
	half := floats.AddTo(make([]float64, 4096), noise, transpose(points, 10)[:4096])
	s := must(Sensitivities(points, 10, [][]float64{noise, half, slices.Repeat([]float64{0.1}, 4096)}))
	near(t, "unexplained noise", s[0].Unexplained, 1, 0.05)
	near(t, "unexplained half", s[1].Unexplained, 0.5, 0.05)
	near(t, "explained half", s[1].First[0], 0.5, 0.05)
	allNear(t, "constant", append(s[2].Total, s[2].Unexplained), make([]float64, 11), 0)

	refused(t, "at least 16", errorOf(Sensitivities(points[:100], 10, nil)))
	noise[5] = math.Inf(1)
	refused(t, "output 0", errorOf(Sensitivities(points, 10, [][]float64{noise})))
}

func BenchmarkSensitivities(b *testing.B) {
	a := logNormalSlopes()
	points := draw(NewSobol(len(a), 1, 0), 4096, len(a))
	for b.Loop() {
		sensitivityOf(points, len(a), func(x []float64) float64 { return math.Exp(floats.Dot(a, x)) })
	}
}
