package problem

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// Landmarks lists the cells of a box that any piece of it needs, so that [New] finds there what the
// case names: its bounds, points, zones and parts of sides.
func Landmarks(c *casefile.Case, box *mesh.Box) []int32 {
	cells := []int32{0, int32(box.Count() - 1)}
	add := func(point []float64) {
		if len(point) == len(box.Cells) {
			cells = box.AppendNearest(cells, point)
		}
	}
	middle := func(low, high []float64) (point []float64) {
		for a := range min(len(low), len(box.Cells)) {
			point = append(point, (max(low[a], box.Origin[a])+min(high[a], box.Origin[a]+box.Size[a]))/2)
		}
		return point
	}
	for _, probe := range c.Probes {
		add(probe.At)
	}
	for _, source := range c.Sources {
		add(source.At)
	}
	for _, zone := range c.Zones {
		add(middle(zone.Min, zone.Max))
	}
	for _, b := range c.Boundaries {
		point := middle(b.Min, b.Max)
		add(point)
		for a := range point {
			for _, side := range []float64{box.Origin[a], box.Origin[a] + box.Size[a]} {
				add(slices.Replace(slices.Clone(point), a, a+1, side))
			}
		}
	}
	for _, measured := range c.Field.Measurements {
		add(measured.At)
	}
	if len(c.Field.Measurements) > 0 {
		for _, cell := range sampleOfCells(box.Count()) {
			cells = append(cells, int32(cell))
		}
	}
	return cells
}

// FirstWithMoments returns, for the field and for each zone, the lowest cell that has its moments,
// as the whole mesh numbers it, or +Inf. With those among its landmarks, a piece has the whole's extremes.
func (p *Problem) FirstWithMoments() []float64 {
	first := slices.Repeat([]float64{math.Inf(1)}, len(p.moments))
	for cell, owner := range slices.Backward(p.momentsOf) {
		first[owner] = float64(p.Mesh.WholeCell(cell))
	}
	return first
}

// A Portion is a problem in a piece of its mesh, without the case and the field. It survives encoding/gob.
type Portion struct {
	Mesh          *mesh.Mesh
	Fixed         []int32
	Values        []ValueBoundary
	Leaks, Scaled Terms
	Load, Inflow  []float64
	Factors       field.Factors
	Totals        Totals
	Probes        []mesh.Location
	Means, Stds   []float64 // of g, by cell
	Anisotropies  [][]float64
	AnisotropyOf  []int32
	Whole         wholeFacts
}

// wholeFacts are what a portion would find differently from its own cells.
type wholeFacts struct {
	Conditioning Conditioning
	FieldCertain bool
	Volume       float64
}

// Cutter returns a function that makes the portion in some cells, and in a few that all portions have.
func (p *Problem) Cutter() func(cells []int32) *Portion {
	facts, landmarks := wholeFacts{p.Conditioning(), p.FieldCertain(), p.volume()}, p.Mesh.Outermost()
	for _, probe := range p.Probes {
		landmarks = append(landmarks, int32(probe.Cell))
	}
	return func(cells []int32) *Portion {
		cells = slices.Compact(slices.Sorted(slices.Values(slices.Concat(cells, landmarks))))
		m := p.Mesh.Cut(cells)
		nodes := m.Piece.Nodes
		q := &Portion{
			Mesh: m, Fixed: mesh.Pick(p.Fixed, nodes), Values: p.Values, Leaks: p.Leaks.pick(nodes), Totals: p.Totals,
			Load: mesh.Pick(p.Load, nodes), Scaled: p.Scaled.pick(nodes), Factors: p.Factors, Inflow: p.Inflow,
			Anisotropies: p.anisotropies, Whole: facts,
		}
		for _, probe := range p.Probes {
			probe.Cell, _ = m.OwnCell(probe.Cell)
			q.Probes = append(q.Probes, probe)
		}
		for _, g := range mesh.Pick(p.moments, mesh.Pick(p.momentsOf, cells)) {
			q.Means, q.Stds = append(q.Means, g.mean), append(q.Stds, g.std)
		}
		if p.anisotropyOf != nil {
			q.AnisotropyOf = mesh.Pick(p.anisotropyOf, cells)
		}
		return q
	}
}

// pick returns the terms of some ascending nodes, which it numbers by their places.
func (t Terms) pick(nodes []int32) (picked Terms) {
	for place := 0; len(t) > 0 && place < len(nodes); place++ {
		for _, term := range t.At(nodes[place]) {
			picked = append(picked, Term{int32(place), term.Of, term.Amount})
		}
	}
	return picked
}

// With makes a problem of a portion. It can be solved, but has no sides or zones to inspect.
func (q *Portion) With(c *casefile.Case) *Problem {
	p := &Problem{
		Case: c, Mesh: q.Mesh, Fixed: q.Fixed, Values: q.Values, Leaks: q.Leaks, Scaled: q.Scaled, Load: q.Load, Inflow: q.Inflow,
		Factors: q.Factors, Totals: q.Totals, Probes: q.Probes, anisotropies: q.Anisotropies, anisotropyOf: q.AnisotropyOf, whole: &q.Whole,
	}
	for cell, mean := range q.Means {
		p.moments, p.momentsOf = append(p.moments, logMoments{mean, q.Stds[cell]}), append(p.momentsOf, int32(cell))
	}
	return p
}

// volume is that of the whole mesh.
func (p *Problem) volume() float64 {
	switch {
	case p.whole != nil:
		return p.whole.Volume
	case p.Mesh.Box != nil:
		return floats.Prod(p.Mesh.Box.Size)
	}
	return floats.Sum(p.Volumes())
}
