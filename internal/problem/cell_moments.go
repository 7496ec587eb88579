package problem

import (
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/cellvalues"
)

// placeCellMoments gives moments of its own to each cell that takes them from a file. A file may
// have anything for the other cells.
func (p *Problem) placeCellMoments(zones map[string][]int32) error {
	for _, table := range p.Case.ByCell() {
		var zone []int32
		if table.Zone >= 0 {
			zone = zones[p.Case.Zones[table.Zone].Name]
		}
		var indices [2][]int32
		for k, moment := range table.Both() {
			if moment.Values == nil {
				continue
			}
			index, doubt, err := moment.Values.Assign(p.Mesh, zone)
			if err != nil {
				return p.Case.Errorf(table.Key+"."+moment.Key, "%v", err)
			}
			if indices[k] = index; doubt != "" {
				p.doubts = append(p.doubts, p.Case.Errorf(table.Key+"."+moment.Key, "%s", doubt).Error())
			}
		}
		for cell, owner := range p.momentsOf {
			if int(owner) != table.Zone+1 {
				continue
			}
			g, err := p.cellMoments(table, indices, cell)
			if err != nil {
				return err
			}
			p.momentsOf[cell], p.moments = int32(len(p.moments)), append(p.moments, g)
		}
	}
	return nil
}

// cellMoments checks and converts one cell's pair.
func (p *Problem) cellMoments(table casefile.CellMomentsTable, indices [2][]int32, cell int) (g logMoments, err error) {
	moments := table.Both()
	refuse := func(k int, cause string) error {
		key, values, at := table.Key+"."+moments[k].Key, moments[k].Values, p.place(p.Mesh.Centre(cell))
		if indices[k][cell] != cellvalues.Absent {
			return p.Case.Errorf(key, "%s: %s, for the cell at %s; mend it, or cover the cell with a [[zone]] that has moments", values.Where(int(indices[k][cell])), cause, at)
		}
		if values.Tags != nil {
			return p.Case.Errorf(key, "%s has %d values, and none for element %d, the cell at %s", values.File, len(values.Numbers), p.Mesh.Tag(cell), at)
		}
		return p.Case.Errorf(key, "%s has no row for the cell at %s", values.File, at)
	}
	numbers := [2]float64{table.Level.Number, table.Spread.Number}
	for k, index := range indices {
		if index == nil {
			continue
		}
		if index[cell] == cellvalues.Absent {
			return g, refuse(k, "")
		}
		numbers[k] = moments[k].Values.Numbers[index[cell]]
		if fault := moments[k].Fault(numbers[k]); fault != "" {
			return g, refuse(k, fault)
		}
	}
	g.mean, g.std = table.Logarithmic(numbers[0], numbers[1])
	if fault, spreadAtFault := casefile.Overflow(g.mean, g.std); fault != "" {
		if indices[0] == nil || spreadAtFault && indices[1] != nil {
			return g, refuse(1, fault)
		}
		return g, refuse(0, fault)
	}
	return g, nil
}
