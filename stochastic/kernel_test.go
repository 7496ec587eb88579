package stochastic

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
)

func TestMaternMatchesBessel(t *testing.T) {
	// 2^(1−ν)/Γ(ν)·s^ν·K_ν(s) from scipy.special, at these distances.
	distances := []float64{1e-7, 0.03, 1, 6}
	for nu, want := range map[float64][]float64{
		0.001: {0.0379440420205, 0.01336941783094, 0.006429946664053, 0.002946740386087},
		0.2:   {0.9987320089871, 0.8033251204443, 0.2602637810962, 0.006989685793006},
		1:     {0.9999999999998, 0.9966007591865, 0.4443425236322, 0.0007860431103404},
		2.5:   {1, 0.9992508141863, 0.5239941088318, 0.0001109166641935},
		7.3:   {1, 0.9994787329811, 0.5757217130204, 7.570421246505e-06},
		30:    {1, 0.9995345949628, 0.5989473329723, 2.863136684186e-07},
	} {
		c := newCorrelation(Matern, nu)
		for i, r := range distances {
			near(t, "correlation", c.between(&point{}, &point{r}), want[i], 1e-11)
		}
		near(t, "variance", c.between(&point{}, &point{}), 1, 0)
	}
	near(t, "limit of large ν", newCorrelation(Matern, 1e300).between(&point{}, &point{1}), math.Exp(-0.5), 1e-11)
}

func TestIntegralScales(t *testing.T) {
	for _, kind := range []KernelKind{Gaussian, Exponential, SeparableExponential, Matern} {
		k := kernelOf(kind, 2, 3)
		want := quad.Fixed(func(y float64) float64 { return byDefinition(k, []float64{0, 0}, []float64{0, y}) }, 0, 120, 200, nil, 0)
		near(t, k.Formula(), k.IntegralScales()[1], want, 1e-10)
	}
}

func TestFormula(t *testing.T) {
	for want, k := range map[string]Kernel{
		"exp(−r), r = distance/2":                                  kernelOf(Exponential, 2),
		"exp(−(|Δx/2| + |Δy/0.5|))":                                kernelOf(SeparableExponential, 2, 0.5),
		"exp(−r²), r² = (Δx′/24)² + (Δy′/20)², axes turned by 30°": {Lengths: []float64{24, 20}, Angle: 30},
	} {
		if got := k.Formula(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
