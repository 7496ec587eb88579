package stochastic

import "math"

// A scale is the part of an isotropic kernel that one lattice of white noise makes. Its filter is
// a sum of bumps; every scale but the spherical kernel's first has one.
type scale []bump

// A bump is amplitude times exp(−2r²/width²), scaled to unit norm. Alone it gives white noise
// the covariance amplitude²·exp(−r²/width²).
type bump struct{ amplitude, width float64 }

func plainScale(variance, width float64) scale { return scale{{math.Sqrt(variance), width}} }

// width is that of the narrowest bump.
func (s scale) width() float64 { return s[0].width }

func (s scale) covariance(dim int) (terms []profile) {
	for _, a := range s {
		for _, b := range s {
			mean := (a.width*a.width + b.width*b.width) / 2
			terms = append(terms, profile{weight: a.amplitude * b.amplitude * math.Pow(a.width*b.width/mean, float64(dim)/2), rate: 1 / mean})
		}
	}
	return terms
}

// covarianceAt sums terms at the difference of two points.
func covarianceAt(terms []profile, a, b *point) (total float64) {
	r2 := squaredDistance(a, b)
	for _, t := range terms {
		if t.pointed {
			total += t.weight * decay(math.Abs(a[0]-b[0])+math.Abs(a[1]-b[1])+math.Abs(a[2]-b[2]))
		} else {
			total += t.weight * decay(t.rate*r2)
		}
	}
	return total
}

// scales splits the kernel from the widest scale down, with the nugget left out. The last scale
// holds all that is narrower than finest.
func (c *correlation) scales(dim int, finest float64) (scales []scale) {
	switch c.Kind {
	case Gaussian:
		scales = []scale{plainScale(1, 1)}
	case Spherical:
		scales = sphericalScales(dim, finest)
	default:
		scales = maternScales(min(c.Nu, 1e6), finest)
	}
	for _, s := range scales {
		for i := range s {
			s[i].amplitude *= math.Sqrt(1 - c.Nugget)
		}
	}
	return scales
}

// mixtureError is what the rule of maternScales may cost the correlation: a quarter of what a
// complete field may miss it by.
const mixtureError = 8e-4

// maternScales is the trapezoid rule of [correlation.maternMixture] with the longest step that
// will do. For the exponential kernel the widths are a factor of 1.8 apart.
func maternScales(nu, finest float64) (scales []scale) {
	step := 2 * math.Ln2
	for trapezoidError(nu, step) > mixtureError {
		step *= 0.98
	}
	density := func(i int) float64 {
		u := float64(i) * step
		return math.Exp(nu * (u - math.Expm1(u)))
	}
	total, top := 0.0, 0
	for density(top) > 1e-17 {
		top++
	}
	bottom := top
	for ; bottom >= 0 || density(bottom) > 1e-17; bottom-- {
		total += density(bottom)
	}
	held := 0.0
	for i := top; i > bottom; i-- {
		held += density(i) / total
		width := math.Sqrt(2 * math.Exp(float64(i)*step))
		switch {
		case i > 0 && held < mixtureError/2: // joins the next scale
		case width < finest && i <= 0:
			for i--; i > bottom; i-- {
				held += density(i) / total
			}
			fallthrough
		default:
			scales, held = append(scales, plainScale(held, width)), 0
		}
	}
	return scales
}

// trapezoidError is 2|Γ(ν+iτ)|/Γ(ν) for τ = 2π/step, by the product formula with an integral
// for its tail.
func trapezoidError(nu, step float64) float64 {
	const factors = 4
	tau, x := 2*math.Pi/step, nu+factors-0.5
	logarithm := 2*tau*math.Atan(tau/x) - x*math.Log1p(tau*tau/(x*x))
	for n := range factors {
		logarithm += math.Log1p(math.Pow(tau/(nu+float64(n)), 2))
	}
	return 2 * math.Exp(-logarithm/2)
}

// The spherical kernel is no mixture of Gaussian ones: its spectrum has a side lobe, which takes
// a filter with a negative ring. These are least-squares fits in 1, 2 and 3 dimensions, within
// 0.0034 of the correlation and 0.4% of the variogram. Two plain scales are fitted too.
var sphericalFits = [3]struct {
	ringed    scale
	width     float64
	variances [2]float64
}{
	{scale{{3.592662, 0.391961}, {-6.702483, 0.477299}, {2.956438, 0.576774}}, 0.508311, [2]float64{0.770308, 0.003333}},
	{scale{{4.381842, 0.389370}, {-7.348213, 0.456135}, {2.554682, 0.544547}}, 0.515826, [2]float64{0.499072, 0.003419}},
	{scale{{3.766989, 0.374365}, {-5.897397, 0.441571}, {1.467411, 0.533725}}, 0.481319, [2]float64{0.042560, 0}},
}

// sphericalPair counts the first scales, which cancel beyond the range and so go together.
const sphericalPair = 2

func sphericalScales(dim int, finest float64) []scale {
	// Scales an octave apart, with this variance for each unit of width, give the slope of 3/2.
	const perWidth = 1.5 * math.Ln2 / math.SqrtPi
	fit := sphericalFits[dim-1]
	scales := []scale{plainScale(fit.variances[0], fit.width), append(scale{}, fit.ringed...)}
	if fit.variances[1] > 0 {
		scales = append(scales, plainScale(fit.variances[1], fit.width/2))
	}
	width := fit.width / 4
	for ; width >= finest; width /= 2 {
		scales = append(scales, plainScale(perWidth*width, width))
	}
	return append(scales, plainScale(2*perWidth*width, width))
}
