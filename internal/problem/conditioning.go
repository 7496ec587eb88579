package problem

import "math"

// Conditioning holds the ratios that decide how many digits a linear solve can lose to rounding.
type Conditioning struct {
	// Contrast is the largest median coefficient over the least, and Range is the same for all but
	// rare realizations.
	Contrast, Range float64
	// Aspect is the most that a cell is longer than thick, and Span the mesh's size over its thinnest cell.
	Aspect, Span float64
	// Leaky says that a conductance may be all that holds the level, however weak it is.
	Leaky bool
	// Leak is the strongest conductance over the weakest link across a cell.
	Leak float64
}

// Conditioning takes one pass over the cells.
func (p *Problem) Conditioning() (c Conditioning) {
	if p.whole != nil {
		return p.whole.Conditioning
	}
	const rare = 3 // standard deviations
	low, high, std := math.Inf(1), math.Inf(-1), 0.0
	for _, zone := range p.momentsOf {
		g := p.moments[zone]
		low, high, std = min(low, g.mean), max(high, g.mean), max(std, g.std)
	}
	for _, measured := range p.Case.Field.Measurements {
		low, high = min(low, math.Log(measured.Value)), max(high, math.Log(measured.Value))
	}
	c.Contrast, c.Range = math.Exp(high-low), math.Exp(high-low+2*rare*std)
	c.Contrast, c.Range = c.Contrast*p.anisotropicContrast(), c.Range*p.anisotropicContrast()
	c.Aspect, c.Span = p.proportions()
	for i, b := range p.Case.Boundaries {
		if b.Conductance.Set {
			thickness := p.Mesh.Length() / c.Span
			c.Leaky, c.Leak = true, max(c.Leak, b.Conductance.Value*math.Pow(thickness, float64(p.Sides[i].Dim+2-p.Mesh.Dim))/math.Exp(low))
		}
	}
	return c
}

// Mild reports whether plain Cholesky keeps at least seven digits, by a bound on the condition number.
func (c Conditioning) Mild() bool { return !c.Leaky && c.Range*c.Span*c.Span <= 1e9 }

// Links is the strongest link between neighbouring nodes over the weakest, in the median problem.
// Across a flat cell the link is Aspect² times as strong as along it.
func (c Conditioning) Links() float64 { return c.Contrast * c.Aspect * c.Aspect }
