package discrete

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Leak links a local node to a value boundary.
type Leak struct {
	Node int32
	// Boundary counts among the subdomain's own, and Value among the problem's.
	Boundary, Value int
	Conductance     float64
}

// A ScaledLoad is what a factor multiplies of the load at some local nodes. [Subdomain.Load] has it at
// the factor's median, so the factor less 1 times these amounts is still to be added.
type ScaledLoad struct {
	Factor  int
	Nodes   []int32
	Amounts []float64
	// Share is the row that gets Total times the same, if the load is a boundary's flux, and else NoShare.
	Share int
	Total float64
}

// NoShare marks the load of a source.
const NoShare = -1

// owns reports whether a node's terms go to this subdomain, as the first that has it.
func (d *Subdomain) owns(node int32) bool { return int(d.Layout.SharersOf(node)[0]) == d.Index }

// findScaledLoads also gives the subdomain its shares of the fluxes that a factor multiplies.
func (d *Subdomain) findScaledLoads() {
	p := d.Layout.Problem
	if len(p.Scaled) == 0 {
		return
	}
	byFactor := make([]ScaledLoad, len(p.Factors))
	for local, node := range d.Nodes {
		for _, term := range p.Scaled.At(node) {
			if s := &byFactor[term.Of]; d.owns(node) {
				s.Nodes, s.Amounts, s.Total = append(s.Nodes, int32(local)), append(s.Amounts, term.Amount), s.Total+term.Amount
			}
		}
	}
	for factor, s := range byFactor {
		if s.Nodes == nil {
			continue
		}
		s.Factor, s.Share = factor, NoShare
		if b := slices.IndexFunc(p.Case.Boundaries, func(b casefile.Boundary) bool { return b.Label() == p.Case.Factors[factor].On }); b >= 0 {
			s.Share, d.Shares = d.Count(), append(d.Shares, int32(len(p.Probes)+b))
		}
		d.Scaled = append(d.Scaled, s)
	}
}

// findLeaks takes the skeleton's groups of the subdomain's value boundaries.
func (d *Subdomain) findLeaks(known []int32) {
	y := d.Layout
	for local := 0; len(y.Problem.Leaks) > 0 && local < len(d.Nodes); local++ {
		for _, term := range y.Problem.Leaks.At(d.Nodes[local]) {
			if d.owns(term.Node) {
				d.Leaks = append(d.Leaks, Leak{int32(local), slices.Index(known, int32(len(y.Skeleton.Faces))+term.Of), int(term.Of), term.Amount})
			}
		}
	}
}

// ShareFluxes fills a solution's rows for the fluxes that a factor multiplies.
func (d *Subdomain) ShareFluxes(rows, factors []linalg.Vec) {
	for _, s := range d.Scaled {
		for l := 0; s.Share != NoShare && l < linalg.Lanes; l++ {
			rows[s.Share][l] = (factors[s.Factor][l] - 1) * s.Total
		}
	}
}
