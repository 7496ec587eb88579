package problem

import (
	"math"
	"slices"
)

// placeAnisotropy gives each cell that of the last zone that states one, or else the field's.
func (p *Problem) placeAnisotropy() {
	p.anisotropies = [][]float64{p.Case.Field.Anisotropy}
	for _, zone := range p.Case.Zones {
		if zone.Anisotropy == nil {
			continue
		}
		if p.anisotropyOf == nil {
			p.anisotropyOf = make([]int32, p.Mesh.NumCells())
		}
		for _, cell := range p.zones[zone.Name] {
			p.anisotropyOf[cell] = int32(len(p.anisotropies))
		}
		p.anisotropies = append(p.anisotropies, zone.Anisotropy)
	}
}

// Anisotropic reports whether the field or any zone states an anisotropy.
func (p *Problem) Anisotropic() bool { return p.Case.Field.Anisotropy != nil || p.anisotropyOf != nil }

// Anisotropy returns a cell's factor on the coefficient for each stated axis, or nil if it has none.
// Cells of one kind have the same.
func (p *Problem) Anisotropy(cell int) (factors []float64, kind int) {
	if p.anisotropies == nil {
		return nil, 0
	}
	if p.anisotropyOf != nil {
		kind = int(p.anisotropyOf[cell])
	}
	return p.anisotropies[kind], kind
}

// Stiffness is [mesh.Mesh.WeightedStiffness] with the cell's anisotropy.
func (p *Problem) Stiffness(dst []float64, cell int, places []int) {
	factors, _ := p.Anisotropy(cell)
	p.Mesh.WeightedStiffness(dst, cell, places, factors)
}

// proportions are the mesh's as the flow sees them: an axis that conducts poorly is as if it were longer.
func (p *Problem) proportions() (aspect, span float64) {
	if p.Modflow != nil {
		return p.modflowProportions()
	}
	if !p.Anisotropic() {
		return p.Mesh.Proportions()
	}
	m, cells, length := p.Mesh, p.Mesh.NumCells(), p.Mesh.Length()
	factorsOf := func(cell int) []float64 { factors, _ := p.Anisotropy(cell); return factors }
	if m.Box != nil { // all cells have one shape
		cells, factorsOf = len(p.anisotropies), func(kind int) []float64 { return p.anisotropies[kind] }
	}
	for cell := range cells {
		long, thinness := m.CellProportions(cell, factorsOf(cell))
		aspect, span = max(aspect, long*thinness), max(span, thinness)
	}
	return math.Sqrt(aspect), math.Sqrt(span) * length
}

// anisotropicContrast is how many times better one kind of cell conducts than another along its best axis.
func (p *Problem) anisotropicContrast() float64 {
	if p.anisotropyOf == nil {
		return 1
	}
	best := make([]float64, len(p.anisotropies))
	for kind, factors := range p.anisotropies {
		if best[kind] = 1; factors != nil {
			best[kind] = slices.Max(factors)
		}
	}
	return slices.Max(best) / slices.Min(best)
}
