package stochastic

import "math"

// A correlation evaluates a kernel between points. Exported fields, here and in
// the other parts of an Expansion, are the ones that MarshalBinary sends.
type correlation struct {
	Kind       KernelKind
	Nu, Nugget float64

	matern table // by r²
	reach  float64
}

// closest is the r² below which two points are the same.
const closest = 0x1p-80

func newCorrelation(kind KernelKind, nu float64) *correlation {
	c := &correlation{Kind: kind, Nu: nu}
	if kind == Exponential || kind == Spherical {
		c.Nu = 0.5
	}
	if kind == Matern {
		// Beyond this r² the kernel is below rounding: it falls like exp(−√(2ν)·r), or exp(−r²/2) for large ν.
		c.reach = 200 + 1000/nu
		// Narrower terms are below exp(−50) at every distance in the table.
		terms := c.maternMixture(50 / closest)
		c.matern = newTable(closest, c.reach, func(r2 float64) (value, slope, curvature float64) {
			for _, t := range terms {
				v := t.weight * decay(t.rate*r2)
				value, slope, curvature = value+v, slope-t.rate*v, curvature+t.rate*t.rate*v
			}
			return value, slope, curvature
		})
	}
	return c
}

func (f Field) correlation() *correlation {
	c := newCorrelation(f.Kernel.Kind, f.Kernel.Nu)
	c.Nugget = f.Nugget
	return c
}

// lastDecay is where exp(−x) is cut to zero, before products of it turn subnormal and slow.
const lastDecay = 60

func decay(x float64) float64 {
	if x > lastDecay {
		return 0
	}
	return math.Exp(-x)
}

func squaredDistance(a, b *point) float64 {
	x, y, z := a[0]-b[0], a[1]-b[1], a[2]-b[2]
	return x*x + y*y + z*z
}

func (c *correlation) between(a, b *point) float64 {
	if c.Nugget == 0 {
		return c.structured(a, b)
	}
	value := (1 - c.Nugget) * c.structured(a, b)
	if squaredDistance(a, b) < sameSite*sameSite {
		value += c.Nugget
	}
	return value
}

// structured is the correlation without the nugget.
func (c *correlation) structured(a, b *point) float64 {
	r2 := squaredDistance(a, b)
	switch {
	case c.Kind == Spherical:
		r := math.Sqrt(min(r2, 1))
		return (1 - r) * (1 - r) * (1 + r/2)
	case c.Kind != Matern:
		return decay(c.exponent(a, b))
	case r2 < closest:
		return 1
	case r2 < c.reach:
		return c.matern.at(r2)
	}
	return 0
}

// exponent is minus the logarithm of a kernel that is neither Matérn nor spherical.
func (c *correlation) exponent(a, b *point) float64 {
	switch c.Kind {
	case Gaussian:
		return squaredDistance(a, b)
	case Exponential:
		return math.Sqrt(squaredDistance(a, b))
	}
	return math.Abs(a[0]-b[0]) + math.Abs(a[1]-b[1]) + math.Abs(a[2]-b[2])
}

// cusped reports whether the kernel is too sharp at 0 for a smooth interpolant.
func (c *correlation) cusped() bool {
	return c.Kind == SeparableExponential || c.Nugget > 0 || c.Kind != Gaussian && c.Nu < 1.25
}

// A profile is one separable term of a kernel: weight times the product over the
// axes of exp(−rate·x²), or of exp(−|x|) if it is pointed.
type profile struct {
	weight, rate float64
	pointed      bool
}

func (p profile) at(x float64) float64 {
	if p.pointed {
		return decay(math.Abs(x))
	}
	return decay(p.rate * x * x)
}

// above returns the share of one axis's variance at wave numbers beyond k.
func (p profile) above(k float64) float64 {
	if p.pointed {
		return math.Atan2(1, k) * 2 / math.Pi
	}
	return math.Erfc(k / (2 * math.Sqrt(p.rate)))
}

// mixture returns the kernel as a sum of separable terms, with those narrower
// than maxRate merged into one. The nugget has no term.
func (c *correlation) mixture(maxRate float64) (terms []profile) {
	switch c.Kind {
	case Gaussian, SeparableExponential:
		terms = []profile{{1, 1, c.Kind == SeparableExponential}}
	case Spherical:
		for _, s := range sphericalScales(3, 1/math.Sqrt(maxRate)) {
			terms = append(terms, s.covariance(3)...)
		}
	default:
		terms = c.maternMixture(maxRate)
	}
	for i := range terms {
		terms[i].weight *= 1 - c.Nugget
	}
	return terms
}

// maternMixture takes a Matérn kernel as the mean of exp(−r²/2g) over a gamma variable g of
// shape ν and mean 1. The trapezoid rule in u = ln g converges geometrically.
func (c *correlation) maternMixture(maxRate float64) []profile {
	nu := min(c.Nu, 1e15)
	// The rule's error is about exp(−π²/step), which is rounding here. A large ν narrows the density by √ν.
	step := 0.27 / math.Sqrt(1+nu/3)
	density := func(i int) float64 {
		u := float64(i) * step
		return math.Exp(nu * (u - math.Expm1(u)))
	}
	top := 0
	for density(top) > 1e-17 {
		top++
	}
	var terms []profile
	narrow, total := profile{rate: maxRate}, 0.0
	for i := top; i >= 0 || density(i) > 1e-17; i-- {
		term := profile{weight: density(i), rate: math.Exp(-float64(i)*step) / 2}
		total += term.weight
		if term.rate < maxRate {
			terms = append(terms, term)
		} else {
			narrow.weight += term.weight
		}
	}
	terms = append(terms, narrow)
	for i := range terms {
		terms[i].weight /= total
	}
	return terms
}
