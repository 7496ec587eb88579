package problem

import (
	"fmt"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// placeZones gives each cell its moments and soil, and returns each zone's cells by name.
func (p *Problem) placeZones() (map[string][]int32, error) {
	c := p.Case
	p.moments, p.momentsOf = []logMoments{{c.Field.LogMean, c.Field.LogStd}}, make([]int32, p.Mesh.NumCells())
	if c.Soil.Set || slices.ContainsFunc(c.Zones, func(z casefile.Zone) bool { return z.Soil.Set }) {
		p.Soils = slices.Repeat([]casefile.Soil{c.Soil.Value}, p.Mesh.NumCells())
	}
	byName := map[string][]int32{}
	for i, zone := range c.Zones {
		cells, err := p.zoneCells(i)
		if err != nil {
			return nil, err
		}
		byName[zone.Name] = cells
		p.moments = append(p.moments, logMoments{zone.LogMean.Value, zone.LogStd.Value})
		for _, cell := range cells {
			if zone.LogMean.Set {
				p.momentsOf[cell] = int32(i + 1)
			}
			if zone.Soil.Set {
				p.Soils[cell] = zone.Soil.Value
			}
		}
	}
	if cell := slices.Index(p.Soils, casefile.Soil{}); cell >= 0 {
		return nil, c.Errorf("soil", "the cell at x = %g has no soil: add a [soil] table, or a zone that covers it", p.Mesh.Centre(cell)[0])
	}
	return byName, p.placeCellMoments(byName)
}

func (p *Problem) zoneCells(i int) (cells []int32, err error) {
	zone := p.Case.Zones[i]
	if zone.Group != "" {
		group, err := p.Mesh.Zone(zone.Group)
		if err != nil {
			return nil, p.Case.Errorf(fmt.Sprintf("zone[%d].group", i), "%v", err)
		}
		return group.Cells, nil
	}
	for cell := range p.Mesh.NumCells() {
		if centre := p.Mesh.Centre(cell); p.inBox(zone, centre[:]) {
			cells = append(cells, int32(cell))
		}
	}
	if cells == nil {
		return nil, p.Case.Errorf(fmt.Sprintf("zone[%d].min", i), "no cell has its centre between min and max; the mesh spans %s", p.span())
	}
	return cells, nil
}

// inBox reports whether a point in the mesh's own coordinates is between a zone's corners.
func (p *Problem) inBox(zone casefile.Zone, point []float64) bool {
	point = p.Mesh.Stated(point, len(zone.Min))
	for axis := range zone.Min {
		if point[axis] < zone.Min[axis] || point[axis] > zone.Max[axis] {
			return false
		}
	}
	return len(zone.Min) > 0
}

func (p *Problem) span() string {
	low, high := p.Mesh.Extent()
	text := fmt.Sprintf("%.10g to %.10g", low[:p.Mesh.Width()], high[:p.Mesh.Width()])
	if p.Mesh.Tilted() {
		text += " and is tilted"
	}
	return text
}

// placePoints loads the sources and finds the probes.
func (p *Problem) placePoints(zones map[string][]int32) error {
	c, m := p.Case, p.Mesh
	locator := m.Locator()
	locate := func(table string, i int, at []float64) (mesh.Location, error) {
		location, inside := locator.Locate(at)
		if !inside {
			return location, c.Errorf(fmt.Sprintf("%s[%d].at", table, i), "%.10g is outside the mesh, which spans %s", at, p.span())
		}
		return location, nil
	}
	for i, source := range c.Sources {
		switch factor := c.FactorOn(source.Name); {
		case source.Rate.Set:
			location, err := locate("source", i, source.At)
			if err != nil {
				return err
			}
			p.addLoad(location.Cell, source.Rate.Value, location.Weights, factor)
		case source.Zone != "":
			for _, cell := range zones[source.Zone] {
				p.addLoad(int(cell), source.Density.Value, m.CellIntegrals(int(cell)), factor)
			}
		default:
			for cell := range m.NumCells() {
				p.addLoad(cell, source.Density.Value, m.CellIntegrals(cell), factor)
			}
		}
	}
	for i, probe := range c.Probes {
		location, err := locate("probe", i, probe.At)
		if err != nil {
			return err
		}
		p.Probes = append(p.Probes, location)
	}
	return nil
}

func (p *Problem) addLoad(cell int, amount float64, weights [mesh.MaxNodes]float64, factor int) {
	for k, node := range p.Mesh.Cells.At(cell) {
		p.load(node, amount*weights[k], factor)
	}
}

// momentsAt gives the moments at any point. Outside the mesh they are those of a box zone that
// holds the point, or else of the nearest cell.
func (p *Problem) momentsAt(locator *mesh.Locator, point []float64) logMoments {
	if location, inside := locator.Locate(point); inside {
		return p.moments[p.momentsOf[location.Cell]]
	}
	for i, zone := range slices.Backward(p.Case.Zones) {
		if zone.LogMean.Set && zone.ByCell == nil && p.inBox(zone, point) {
			return p.moments[i+1]
		}
	}
	nearest, least := 0, math.Inf(1)
	for cell := 0; len(p.moments) > 1 && cell < p.Mesh.NumCells(); cell++ {
		centre, distance := p.Mesh.Centre(cell), 0.0
		for axis, x := range point {
			distance += (x - centre[axis]) * (x - centre[axis])
		}
		if distance < least {
			nearest, least = cell, distance
		}
	}
	return p.moments[p.momentsOf[nearest]]
}
