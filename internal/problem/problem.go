// Package problem lays a case over its mesh: zones, boundaries, sources, probes and the random field.
package problem

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/stochastic"
)

// A Problem is not changed once it has its field, so the ranks of a process share one.
// Its mesh may be a piece. A field with an entry for each node or cell then needs a line in [Problem.Cutter].
//
// Its observables are the probes, and then the flow through each of the case's boundaries.
type Problem struct {
	Case *casefile.Case
	Mesh *mesh.Mesh

	// Fixed gives each node's value boundary, as an index into Values, or Free.
	Fixed  []int32
	Values []ValueBoundary
	// Leaks has the conductance from a node to each of the Values that it is linked to.
	Leaks Terms
	// Sides has the facets of each of the case's boundaries.
	Sides []*mesh.Boundary
	// Load is the inflow at each node from sources and flux boundaries, with the Factors at their
	// median. Scaled has the part of it that each factor multiplies.
	Load    []float64
	Scaled  Terms
	Factors field.Factors
	// Inflow is the flow through each of the case's boundaries that is known beforehand, likewise.
	Inflow []float64
	Totals Totals
	Probes []mesh.Location
	Soils  []casefile.Soil // by cell; nil unless the case has soils

	// Modflow is nil unless the case names a model. FactorPackages has the packages that each factor multiplies.
	Modflow        *modflow.Model
	FactorPackages [][]int

	// The field is one of these. An Expansion may be whole too, where that is cheaper.
	Expansion *stochastic.Expansion
	Complete  *field.Complete

	moments   []logMoments       // of the field, of each zone, and of each cell that has its own
	momentsOf []int32            // by cell
	doubts    []string           // about files of cell values
	zones     map[string][]int32 // the cells of each, by name

	whole *wholeFacts // nil unless it comes from a [Portion]

	anisotropies [][]float64 // of the field, then of each zone that states one
	anisotropyOf []int32     // by cell; nil if no zone does
	scaled       collector   // while the loads are placed
}

// Free marks a node without a given value.
const Free = -1

type logMoments struct{ mean, std float64 }

// New checks a case against its mesh. The caller then sets the Expansion, from [Problem.Expand],
// or calls [Problem.SetComplete].
func New(c *casefile.Case, m *mesh.Mesh) (*Problem, error) {
	p := &Problem{Case: c, Mesh: m, Load: make([]float64, m.NumNodes()), scaled: collector{nodes: m.NumNodes()}}
	for _, factor := range c.Factors {
		p.Factors = append(p.Factors, factor.LogStd)
	}
	zones, err := p.placeZones()
	if err != nil {
		return nil, err
	}
	p.zones = zones
	p.placeAnisotropy()
	if err := p.placeBoundaries(); err != nil {
		return nil, err
	}
	err = p.placePoints(zones)
	p.Scaled, p.scaled = p.scaled.sorted(), collector{}
	p.sumNodes()
	return p, err
}

// Observables is the number of probes and boundaries.
func (p *Problem) Observables() int { return len(p.Probes) + len(p.Inflow) }

// Unknowns is the number of nodes without a given value.
func (p *Problem) Unknowns() int { return p.Totals.Unknowns - p.constantHeads() }

// Certain reports whether neither the coefficient nor any factor has a spread.
func (p *Problem) Certain() bool {
	return p.FieldCertain() && !slices.ContainsFunc(p.Factors, func(logStd float64) bool { return logStd > 0 })
}

// FieldCertain reports whether the coefficient has no spread anywhere.
func (p *Problem) FieldCertain() bool {
	if p.whole != nil {
		return p.whole.FieldCertain
	}
	return !slices.ContainsFunc(p.momentsOf, func(zone int32) bool { return p.moments[zone].std > 0 })
}

// Warnings lists what may spoil the answer without showing in its error estimate.
func (p *Problem) Warnings() []string {
	if p.Modflow != nil {
		return p.modflowWarnings()
	}
	return append(p.slips(), p.doubts...)
}

// Undriven reports whether there is no load, and all given values are the same.
func (p *Problem) Undriven() bool {
	return len(p.Scaled) == 0 && !slices.ContainsFunc(p.Load, func(load float64) bool { return load != 0 }) &&
		!slices.ContainsFunc(p.Values, func(b ValueBoundary) bool { return b.Value != p.Values[0].Value })
}
