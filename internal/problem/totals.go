package problem

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/record"
)

// Totals are sums over the whole mesh, which a piece cannot find alone.
type Totals struct {
	Unknowns int // the nodes without a given value
	// Entering and Leaving are the sums of the positive loads, and of the sizes of the negative ones.
	Entering, Leaving float64
	// ScaledNet is the sum of the load that each factor multiplies, and ScaledGross that of its sizes.
	ScaledNet, ScaledGross []float64
	// Fluxes are the problem's Inflow, each followed by its rounding error. So the order in which
	// pieces add them up does not show.
	Fluxes []float64
}

// Record implements [record.Value].
func (t *Totals) Record(f *record.Fields) {
	f.Int("unknowns", &t.Unknowns)
	f.Float("entering", &t.Entering)
	f.Float("leaving", &t.Leaving)
	f.Floats("scaled_net", &t.ScaledNet)
	f.Floats("scaled_gross", &t.ScaledGross)
	f.Floats("fluxes", &t.Fluxes)
}

func (p *Problem) noTotals() Totals {
	return Totals{ScaledNet: make([]float64, len(p.Factors)), ScaledGross: make([]float64, len(p.Factors)), Fluxes: make([]float64, 2*len(p.Inflow))}
}

// addFlux is Knuth's sum without error.
func (t *Totals) addFlux(boundary int, amount float64) {
	before := t.Fluxes[2*boundary]
	sum := before + amount
	taken := sum - before
	t.Fluxes[2*boundary], t.Fluxes[2*boundary+1] = sum, t.Fluxes[2*boundary+1]+((before-(sum-taken))+(amount-taken))
}

// sumNodes follows the placing of all loads.
func (p *Problem) sumNodes() {
	t := &p.Totals
	for node, load := range p.Load {
		if !p.Mesh.Counts(int32(node)) {
			continue
		}
		if t.Entering, t.Leaving = t.Entering+max(load, 0), t.Leaving+max(-load, 0); p.Fixed[node] == Free {
			t.Unknowns++
		}
	}
	for _, term := range p.Scaled {
		if p.Mesh.Counts(term.Node) {
			t.ScaledNet[term.Of] += term.Amount
			t.ScaledGross[term.Of] += math.Abs(term.Amount)
		}
	}
	p.SetTotals([]Totals{p.Totals})
}

// SetTotals adds up those of pieces that between them count each node once.
func (p *Problem) SetTotals(pieces []Totals) {
	sum := p.noTotals()
	for _, t := range pieces {
		sum.Unknowns, sum.Entering, sum.Leaving = sum.Unknowns+t.Unknowns, sum.Entering+t.Entering, sum.Leaving+t.Leaving
		floats.Add(sum.ScaledNet, t.ScaledNet)
		floats.Add(sum.ScaledGross, t.ScaledGross)
		for k, amount := range t.Fluxes {
			sum.addFlux(k/2, amount)
		}
	}
	for b := range p.Inflow {
		p.Inflow[b] = sum.Fluxes[2*b] + sum.Fluxes[2*b+1]
	}
	p.Totals = sum
}
