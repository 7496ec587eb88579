package unsaturated

import "math"

const (
	// maxResistance caps a cell's ∫dx/K, with room left for sums and products.
	maxResistance = 1e250
	// maxSteps bounds the work in one cell. Hard cells take a few hundred steps.
	maxSteps = 50_000
	// fringeShare is the error allowed in a van Genuchten soil's fringe.
	fringeShare = 1e-10
)

// cell is one soil between two nodes.
//
// Its curve K(ψ) has three parts: Ks from ψ = 0 up, Ks·exp(βψ) in the fringe
// just below, and van Genuchten's law under that. A Gardner soil is all fringe.
// In a van Genuchten soil the fringe is a sliver that stands in for the infinite
// slope of K at saturation when n < 2.
type cell struct {
	Soil
	width        float64
	columnHeight float64
	headScale    float64 // the least head that errors are measured against
	fringe       float64 // the fringe's lowest ψ
	beta         float64
	table        *table // shared by the cells of one van Genuchten soil; may be nil

	// Constants of the closed form, kept because they are slow to compute.
	growthUp, growthDown float64 // |exp(±β·width) − 1|
	lowerShare           float64 // the lower node's weight in a Gardner cell's central K
}

func newCell(soil Soil, width, columnHeight float64) cell {
	c := cell{
		Soil: soil, width: width, columnHeight: columnHeight,
		headScale: min(columnHeight, 1/soil.Alpha),
		fringe:    math.Inf(-1), beta: soil.Alpha,
	}
	if soil.Model == VanGenuchten {
		// Either ψ or 1 − K/Ks ≈ 2(α|ψ|)ⁿ⁻¹ is negligible in the fringe.
		c.fringe = -max(fringeShare*c.headScale, math.Pow(fringeShare, 1/(soil.N-1))/soil.Alpha)
		c.beta = soil.logConductivity(c.fringe) / c.fringe
	}
	span := c.beta * width
	c.growthUp, c.growthDown = math.Expm1(span), -math.Expm1(-span)
	c.lowerShare = 1 / (1 + math.Exp(span/2))
	return c
}

// flux is an upward flux. Its logarithm is kept where q itself may underflow,
// as it does in a dry Gardner soil.
type flux struct {
	q      float64
	sign   float64 // ±1
	logAbs float64 // ln|q|; read only when q is tiny
}

func fluxOf(q float64) flux {
	f := flux{q: q, sign: math.Copysign(1, q)}
	if math.Abs(q) < tiny {
		f.logAbs = math.Log(math.Abs(q))
	}
	return f
}

// tiny is the size below which fluxes are handled by their logarithms.
const tiny = 1e-100

// path integrates dψ/ds = against·|q|/K + gravity over a distance s in one cell.
type path struct {
	*cell
	flux    flux
	ks      float64
	ratio   float64 // |q|/Ks
	against float64 // +1 against the flow, where errors decay; −1 with it
	gravity float64 // −1 going up, +1 going down

	psi        float64
	remaining  float64 // distance still to go
	resistance float64 // ∫ds/K so far
	// The derivatives of psi by its starting value and by ln|q|. They only
	// steer the search for q, so they may be rough.
	byStart, byFlux float64
}

// outcome says how an integration ended.
type outcome int

const (
	arrived   outcome = iota
	driedOut          // ψ fell to −∞ on the way
	stalled           // out of steps, or out of float64's range
	unmatched         // no flux joins the heads at the two ends
)

// start puts the path at the head psi, about to go up (+1) or down (−1).
func (p *path) start(c *cell, ks float64, f flux, direction, psi, distance float64) {
	p.cell, p.flux, p.ks, p.ratio = c, f, ks, math.Abs(f.q)/ks
	p.against, p.gravity = -direction*f.sign, -direction
	p.psi, p.remaining = psi, distance
	p.resistance, p.byStart, p.byFlux = 0, 1, 0
}

// run goes the whole distance, one part of the curve K(ψ) at a time.
func (p *path) run(tolerance float64) outcome {
	reach := math.Inf(1)
	for range maxSteps {
		result := arrived
		switch {
		case p.psi > 0 || p.psi == 0 && p.against*p.ratio+p.gravity >= 0:
			p.crossSaturated()
		case p.psi > p.fringe:
			result = p.crossFringe()
		default:
			reach, result = p.stepMualem(reach, tolerance)
		}
		switch {
		case result != arrived:
			return result
		case !finite(p.psi):
			return stalled
		case p.remaining <= 0:
			return arrived
		}
	}
	return stalled
}

// stretch is a part of a path.
type stretch struct {
	length, end     float64 // end is ψ there
	resistance      float64
	byStart, byFlux float64
}

func (p *path) advance(s stretch) {
	p.psi = s.end
	p.remaining -= s.length
	p.resistance += s.resistance
	p.byStart *= s.byStart
	p.byFlux = p.byFlux*s.byStart + s.byFlux
}

// crossSaturated follows the straight line of saturated flow, as far as ψ = 0.
func (p *path) crossSaturated() {
	gradient := p.against*p.ratio + p.gravity
	length, end := p.remaining, p.psi+gradient*p.remaining
	if end < 0 {
		length, end = min(length, -p.psi/gradient), 0
	}
	p.advance(stretch{length, end, length / p.ks, 1, p.against * p.ratio * length})
}
