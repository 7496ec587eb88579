package unsaturated

import "math"

const (
	// A table covers α|ψ| from 2^lowestOctave up, in 2^pieceBits pieces an octave.
	lowestOctave = -44
	octaves      = 60
	pieceBits    = 3
	// tableTolerance is the relative error in K above which a piece is not used.
	tableTolerance = 1e-11
	// maxTables bounds a solver's memory; further soils use the formula.
	maxTables = 64
)

// table stands in for van Genuchten's formula, whose four logarithms and
// exponentials would otherwise take most of a solve. A piece is fitted on first
// use, and depends on the soil alone.
type table [octaves << pieceBits]piece

// piece is K/Ks as a polynomial in u, which runs from −1 to 1 across it.
type piece struct {
	coefficients     [8]float64
	centre, perWidth float64 // u = (α|ψ| − centre)·perWidth
	fitted, accurate bool
}

// conductivity is [Soil.mualem], from the cell's table where that is accurate.
func (c *cell) conductivity(psi float64) (k, slope float64) {
	// A float64's exponent and leading bits number the pieces. A negative one or
	// a NaN falls outside the table.
	const shift, first = 52 - pieceBits, (1023 + lowestOctave) << pieceBits
	suction := -c.Alpha * psi
	index := math.Float64bits(suction)>>shift - first
	if c.table == nil || index >= uint64(len(c.table)) {
		return c.mualem(psi)
	}
	p := &c.table[index]
	if !p.fitted {
		p.fit(&c.Soil, math.Float64frombits((index+first)<<shift), math.Float64frombits((index+first+1)<<shift))
	}
	if !p.accurate {
		return c.mualem(psi)
	}
	k, derivative := p.at((suction - p.centre) * p.perWidth)
	return k, -c.Alpha * p.perWidth * derivative / k
}

func (p *piece) at(u float64) (value, derivative float64) {
	c, u2 := &p.coefficients, u*u
	u4 := u2 * u2
	value = c[0] + c[1]*u + (c[2]+c[3]*u)*u2 + (c[4]+c[5]*u+(c[6]+c[7]*u)*u2)*u4
	derivative = c[1] + 2*c[2]*u + (3*c[3]+4*c[4]*u)*u2 + (5*c[5]+6*c[6]*u+7*c[7]*u2)*u4
	return value, derivative
}

// fit interpolates at Chebyshev points, whose error peaks at the piece's ends.
func (p *piece) fit(soil *Soil, low, high float64) {
	p.centre, p.perWidth, p.fitted = (low+high)/2, 2/(high-low), true
	exact := func(u float64) float64 {
		k, _ := soil.mualem(-(p.centre + u/p.perWidth) / soil.Alpha)
		return k
	}
	const n = len(p.coefficients)
	var u [n]float64
	c := &p.coefficients
	for i := range n {
		u[i] = math.Cos(math.Pi * (float64(i) + 0.5) / float64(n))
		c[i] = exact(u[i])
	}
	// Divided differences, then from Newton's form to powers of u.
	for order := 1; order < n; order++ {
		for i := n - 1; i >= order; i-- {
			c[i] = (c[i] - c[i-1]) / (u[i] - u[i-order])
		}
	}
	for j := n - 2; j >= 0; j-- {
		for i := j; i < n-1; i++ {
			c[i] -= u[j] * c[i+1]
		}
	}
	left, _ := p.at(-1)
	right, _ := p.at(1)
	p.accurate = max(math.Abs(left/exact(-1)-1), math.Abs(right/exact(1)-1)) <= tableTolerance
}
