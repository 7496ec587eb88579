package problem

import (
	"fmt"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// A ValueBoundary is one of the case's boundaries that has a value. Its nodes take that value or, if it
// has a conductance, are linked to it by the problem's Leaks.
type ValueBoundary struct {
	Index  int // in the case
	Value  float64
	Floor  casefile.Optional[float64]
	Factor int // on its conductance, or casefile.NoFactor
}

// placeBoundaries fixes nodes, links them to levels and loads fluxes. Where two fixed values meet, the
// later wins. All else adds up.
func (p *Problem) placeBoundaries() error {
	c, m := p.Case, p.Mesh
	p.Fixed, p.Inflow = slices.Repeat([]int32{Free}, m.NumNodes()), make([]float64, len(c.Boundaries))
	p.Totals = p.noTotals()
	leaks, takenBy := collector{nodes: m.NumNodes()}, map[*mesh.Boundary]int{}
	for i, condition := range c.Boundaries {
		side, weights, err := p.findSide(i, takenBy)
		if err != nil {
			return err
		}
		p.Sides = append(p.Sides, side)
		factor, value := c.FactorOn(condition.Label()), len(p.Values)
		if condition.Value.Set {
			p.Values = append(p.Values, ValueBoundary{i, condition.Value.Value, condition.Floor, factor})
		} else if side.Dim != m.Dim-1 {
			return c.Errorf(fmt.Sprintf("boundary[%d].on", i), "%v has dimension %d, so it has no area for a flux; use a [[source]]", side.Label, side.Dim)
		}
		if condition.Value.Set && !condition.Conductance.Set {
			for _, node := range side.Facets.Nodes {
				p.Fixed[node] = int32(value)
			}
			continue
		}
		for facet := range side.Facets.Len() {
			integrals := weights(facet)
			for k, node := range side.Facets.At(facet) {
				if condition.Conductance.Set {
					leaks.add(node, value, condition.Conductance.Value*integrals[k])
				} else {
					p.load(node, condition.Flux.Value*integrals[k], factor)
					if m.Counts(node) {
						p.Totals.addFlux(i, condition.Flux.Value*integrals[k])
					}
				}
			}
		}
	}
	p.Leaks = leaks.sorted()
	return p.checkPiecesAreFixed()
}

// facetWeights gives ∫Nᵢ over as much of a facet as a boundary covers.
type facetWeights func(facet int) [mesh.MaxNodes]float64

// findSide returns the facets of the case's i-th boundary.
func (p *Problem) findSide(i int, takenBy map[*mesh.Boundary]int) (side *mesh.Boundary, _ facetWeights, err error) {
	c, condition := p.Case, p.Case.Boundaries[i]
	key := func(name string) string { return fmt.Sprintf("boundary[%d].%s", i, name) }
	if condition.On == "" {
		if side, err = p.innerSide(condition); err != nil {
			return nil, nil, c.Errorf(key("min"), "%v", err)
		}
	} else if side, err = p.Mesh.Boundary(condition.On); err != nil {
		return nil, nil, c.Errorf(key("on"), "%v", err)
	}
	if condition.Name == "" {
		if first, taken := takenBy[side]; taken {
			return nil, nil, c.Errorf(key("on"), "%q is the group %v, which is already taken by boundary[%d]; to use it more than once, give each a name", condition.On, side.Label, first)
		}
		takenBy[side] = i
	}
	if condition.Min == nil {
		return side, func(facet int) [mesh.MaxNodes]float64 { return p.Mesh.FacetIntegrals(side, facet) }, nil
	}
	part, weights := p.partOf(side, condition)
	if part.Facets.Len() == 0 {
		return nil, nil, c.Errorf(key("min"), "%s", p.whyNoPart(side, condition))
	}
	return part, func(facet int) [mesh.MaxNodes]float64 { return weights[facet] }, nil
}

func (p *Problem) checkPiecesAreFixed() error {
	if p.Mesh.Box != nil {
		return nil // one piece, and the case has a value boundary
	}
	pieceOf, count := p.Mesh.Pieces()
	fixed := make([]bool, count)
	for node, piece := range pieceOf {
		fixed[piece] = fixed[piece] || p.Fixed[node] != Free
	}
	for _, leak := range p.Leaks {
		fixed[pieceOf[leak.Node]] = true
	}
	if loose := slices.Index(fixed, false); loose >= 0 {
		return p.Case.Errorf("mesh.file", "the mesh has %d separate pieces, and the one at %s touches no value boundary, so its level is not determined%s",
			count, p.placeOfNode(slices.Index(pieceOf, int32(loose))), p.seamHint())
	}
	return nil
}
