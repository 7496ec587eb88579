package problem

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/stochastic"
)

// LostPumping names the flow that follows the packages', in a model that may lose any.
const LostPumping = "lost pumping"

// OnModflow is [New] for a case that names a model. Each active cell is a node of the mesh, at its
// centre in the world's axes, and a cell of one point. The coefficient is K.
func OnModflow(c *casefile.Case, model *modflow.Model) (*Problem, error) {
	g := &model.Grid
	cells := g.Cells()
	m := &mesh.Mesh{Dim: 3, Cells: mesh.Elements{Kinds: slices.Repeat([]mesh.Kind{mesh.Point}, cells), Start: []int32{0}}}
	p := &Problem{Case: c, Mesh: m, Modflow: model, Fixed: slices.Repeat([]int32{Free}, cells), Load: make([]float64, cells)}
	for cell := range cells {
		centre := g.Centre(cell)
		east, north := g.World(centre[0], centre[1])
		m.Coords, m.Cells.Start = append(m.Coords, east, north, centre[2]), append(m.Cells.Start, int32(cell+1))
		p.moments = append(p.moments, logMoments{math.Log(model.Flow.K[cell]), c.Field.LogStd})
	}
	m.Cells.Nodes, p.momentsOf, p.Inflow = m.Cells.Start[:cells], m.Cells.Start[:cells], make([]float64, len(p.FlowNames()))
	if c.Field.Modes > cells {
		return nil, c.Errorf("field.modes", "a field on %d cells cannot have %d modes", cells, c.Field.Modes)
	}
	for i, probe := range c.Probes {
		cell, err := g.Find(probe.Cell)
		if err != nil {
			return nil, c.Errorf(fmt.Sprintf("probe[%d].cell", i), "%v", err)
		}
		p.Probes = append(p.Probes, mesh.Location{Cell: int(cell), Weights: [mesh.MaxNodes]float64{1}})
	}
	err := p.findFactorPackages()
	p.Totals = p.noTotals()
	p.sumNodes()
	return p, err
}

// FlowNames names the observables after the probes.
func (p *Problem) FlowNames() (names []string) {
	if p.Modflow == nil {
		for _, boundary := range p.Case.Boundaries {
			names = append(names, boundary.Label())
		}
		return names
	}
	for _, pack := range p.Modflow.Packages {
		names = append(names, pack.Label)
	}
	if p.Modflow.MayLosePumping() {
		names = append(names, LostPumping)
	}
	return names
}

// ProbeAt returns where a probe is.
func (p *Problem) ProbeAt(i int) []float64 {
	if p.Modflow != nil {
		return p.Mesh.Node(p.Probes[i].Cell)
	}
	return p.Case.Probes[i].At
}

// findFactorPackages lets a kind stand for all of its packages, which then share one factor.
func (p *Problem) findFactorPackages() error {
	c, packages, takenBy := p.Case, p.Modflow.Packages, map[int]int{}
	for i, factor := range c.Factors {
		key := fmt.Sprintf("factor[%d].on", i)
		named := indicesOf(packages, func(pack *modflow.Package) bool { return pack.Answers(factor.On) })
		if named == nil {
			named = indicesOf(packages, func(pack *modflow.Package) bool { return strings.EqualFold(pack.Name, factor.On) })
		}
		if named == nil {
			return c.Errorf(key, "the model has no package %q; it has %s", factor.On, strings.Join(p.FlowNames()[:len(packages)], ", "))
		}
		for _, k := range named {
			if first, taken := takenBy[k]; taken {
				return c.Errorf(key, "the package %s already has factor[%d]", packages[k].Label, first)
			}
			if takenBy[k] = i; packages[k].Kind == modflow.CHD {
				return c.Errorf(key, "the package %s has no rate or conductance to multiply", packages[k].Label)
			}
		}
		p.Factors, p.FactorPackages = append(p.Factors, factor.LogStd), append(p.FactorPackages, named)
	}
	return nil
}

func indicesOf(packages []modflow.Package, wanted func(*modflow.Package) bool) (indices []int) {
	for k := range packages {
		if wanted(&packages[k]) {
			indices = append(indices, k)
		}
	}
	return indices
}

// modflowDomain has the cells in the model's own axes. With two lengths, it lays the layers side by
// side in one plane, so far apart that their fields are independent.
func (p *Problem) modflowDomain() stochastic.Cells {
	// The slowest kernel has fallen to 0.0003 by then, a tenth of a complete field's own error.
	const gap = 8
	g, f := &p.Modflow.Grid, p.Case.Field
	domain := stochastic.Cells{Dim: len(f.Length)}
	var shift [2]float64
	sin, cos := math.Sincos(f.Angle * math.Pi / 180)
	longest := -1.0
	for axis, direction := range [2][2]float64{{cos, sin}, {-sin, cos}} {
		low, high := math.Inf(1), math.Inf(-1)
		for _, column := range g.Plan {
			along := column.X*direction[0] + column.Y*direction[1]
			low, high = min(low, along), max(high, along)
		}
		// End to end, the gaps take the least area.
		if lengths := (high - low) / f.Length[axis]; lengths > longest && domain.Dim == 2 {
			longest, shift = lengths, [2]float64{(lengths + gap) * f.Length[axis] * direction[0], (lengths + gap) * f.Length[axis] * direction[1]}
		}
	}
	for cell := range g.Cells() {
		layer, _ := g.Locate(cell)
		centre := g.Centre(cell)
		centre[0], centre[1] = centre[0]+float64(layer)*shift[0], centre[1]+float64(layer)*shift[1]
		domain.Centres = append(domain.Centres, centre[:domain.Dim]...)
	}
	domain.Volumes = p.Volumes()
	return domain
}

// Volumes are the weights of the cells in the field's domain: their areas, if each layer has its own field.
func (p *Problem) Volumes() (volumes []float64) {
	if p.Modflow == nil {
		return p.Mesh.Volumes()
	}
	g := &p.Modflow.Grid
	for cell := range g.Cells() {
		if volumes = append(volumes, g.Area(cell)); len(p.Case.Field.Length) == 3 {
			volumes[cell] *= g.Top[cell] - g.Bottom[cell]
		}
	}
	return volumes
}

// modflowProportions is [mesh.Mesh.Proportions], with a cell's thickness as its anisotropy sees it.
func (p *Problem) modflowProportions() (aspect, span float64) {
	g, flow := &p.Modflow.Grid, &p.Modflow.Flow
	aspect = 1
	for cell := 0; g.Layers > 1 && cell < g.Cells(); cell++ {
		aspect = max(aspect, math.Sqrt(g.Area(cell)*flow.K33[cell]/flow.K[cell])/flow.Thickness[cell])
	}
	return aspect, aspect * math.Sqrt(float64(len(g.Plan)))
}

func (p *Problem) constantHeads() (count int) {
	for k := 0; p.Modflow != nil && k < len(p.Modflow.Packages); k++ {
		if pack := &p.Modflow.Packages[k]; pack.Kind == modflow.CHD {
			count += len(pack.Stresses)
		}
	}
	return count
}

// modflowWarnings names what makes MODFLOW's answer depend on its start, where this one does not.
func (p *Problem) modflowWarnings() []string {
	m, count, first := p.Modflow, 0, 0
	for cell, head := range slices.Backward(m.Start) {
		if !m.Newton && m.Flow.Convertible[cell] && head <= m.Grid.Bottom[cell] {
			count, first = count+1, cell
		}
	}
	if count == 0 {
		return nil
	}
	return []string{fmt.Sprintf("MODFLOW keeps a cell dry if it starts at or below its bottom, as %d of the model's do, the first being %s; here they are wet wherever water reaches them, so set IDOMAIN to 0 to leave them out",
		count, m.Grid.Describe(first))}
}
