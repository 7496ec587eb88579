package modflow

import (
	"fmt"
	"math"
)

// A Grid is layers of one plan. A slot is a place in it, active or not: layer × len(Plan) + column,
// where a column is one of the plan's.
type Grid struct {
	// Rows and Columns are 0 for a grid of vertices.
	Layers, Rows, Columns int
	// Origin and Angle, in radians, take the model's axes to the world's.
	Origin [2]float64
	Angle  float64

	Plan     []Column
	Vertices [][2]float64
	// Column c has the vertices Corners[CornerStart[c]:CornerStart[c+1]], clockwise.
	CornerStart, Corners []int32
	Faces                []Face

	// Slots has the slot of each cell, and CellAt the cell in each slot, or Absent or PassThrough.
	Slots, CellAt []int32
	Top, Bottom   []float64 // by cell
}

// What a slot may hold in place of a cell. The cells above and below a PassThrough touch.
const (
	Absent      = -1
	PassThrough = -2
)

// A Column is a cell of the plan, in the model's axes.
type Column struct{ X, Y, Area float64 }

// A Face is a side that two columns share.
type Face struct {
	Columns   [2]int32   // ascending
	Distances [2]float64 // from their centres
	Width     float64
	Normal    [2]float64
}

// Cells is the number of active cells.
func (g *Grid) Cells() int { return len(g.Slots) }

// Locate returns a cell's layer and column of the plan, from 0.
func (g *Grid) Locate(cell int) (layer, column int) {
	return int(g.Slots[cell]) / len(g.Plan), int(g.Slots[cell]) % len(g.Plan)
}

// IndexNames names the numbers of an [Grid.Index].
func (g *Grid) IndexNames() []string {
	if g.Rows == 0 {
		return []string{"layer", "cell"}
	}
	return []string{"layer", "row", "column"}
}

func (g *Grid) extents() []int {
	if g.Rows == 0 {
		return []int{g.Layers, len(g.Plan)}
	}
	return []int{g.Layers, g.Rows, g.Columns}
}

// Index returns a cell as MODFLOW's users name it, from 1.
func (g *Grid) Index(cell int) []int { return g.slotIndex(int(g.Slots[cell])) }

// Indices returns the [Grid.Index] of every cell, one after another.
func (g *Grid) Indices() []int32 {
	all := make([]int32, 0, g.Cells()*len(g.IndexNames()))
	for cell := range g.Cells() {
		for _, i := range g.Index(cell) {
			all = append(all, int32(i))
		}
	}
	return all
}

func (g *Grid) slotIndex(slot int) []int {
	layer, column := slot/len(g.Plan), slot%len(g.Plan)
	if g.Rows == 0 {
		return []int{layer + 1, column + 1}
	}
	return []int{layer + 1, column/g.Columns + 1, column%g.Columns + 1}
}

// Describe names a cell for a message.
func (g *Grid) Describe(cell int) string { return describeIndex(g.Index(cell)) }

func describeIndex(index []int) string {
	if len(index) == 2 {
		return fmt.Sprintf("(layer %d, cell %d)", index[0], index[1])
	}
	return fmt.Sprintf("(layer %d, row %d, column %d)", index[0], index[1], index[2])
}

// Find is the inverse of [Grid.Index].
func (g *Grid) Find(index []int) (cell int32, err error) {
	slot, err := g.findSlot(index)
	if err == nil && g.CellAt[slot] < 0 {
		err = fmt.Errorf("the cell %s is not active", describeIndex(index))
	}
	if err != nil {
		return 0, err
	}
	return g.CellAt[slot], nil
}

func (g *Grid) findSlot(index []int) (slot int, err error) {
	extents := g.extents()
	if len(index) != len(extents) {
		return 0, fmt.Errorf("a cell of this grid has the %d numbers %v, not %d", len(extents), g.IndexNames(), len(index))
	}
	for axis, i := range index {
		if i < 1 || i > extents[axis] {
			return 0, fmt.Errorf("there is no %s %d: the grid has %d", g.IndexNames()[axis], i, extents[axis])
		}
		slot = slot*extents[axis] + i - 1
	}
	return slot, nil
}

// Below returns the cell that a cell rests on, or Absent.
func (g *Grid) Below(cell int) int32 {
	for slot := int(g.Slots[cell]) + len(g.Plan); slot < len(g.CellAt); slot += len(g.Plan) {
		if g.CellAt[slot] != PassThrough {
			return g.CellAt[slot]
		}
	}
	return Absent
}

// Centre is a cell's, in the model's axes.
func (g *Grid) Centre(cell int) [3]float64 {
	_, column := g.Locate(cell)
	return [3]float64{g.Plan[column].X, g.Plan[column].Y, (g.Top[cell] + g.Bottom[cell]) / 2}
}

// Area is that of a cell in plan.
func (g *Grid) Area(cell int) float64 { return g.Plan[int(g.Slots[cell])%len(g.Plan)].Area }

// World takes a point from the model's axes to the world's.
func (g *Grid) World(x, y float64) (east, north float64) {
	sin, cos := math.Sincos(g.Angle)
	return g.Origin[0] + x*cos - y*sin, g.Origin[1] + x*sin + y*cos
}

// Outline returns the numbers of a column's vertices.
func (g *Grid) Outline(column int) []int32 {
	return g.Corners[g.CornerStart[column]:g.CornerStart[column+1]]
}

// index takes a cell's numbers off a line.
func (r *reader) index(l *line) []int {
	names := r.model.Grid.IndexNames()
	index := make([]int, len(names))
	for axis, name := range names {
		index[axis] = r.integer(l, name, 0, mostCount)
	}
	return index
}

func (r *reader) cell(at place, index []int) int32 {
	cell, err := r.model.Grid.Find(index)
	if err != nil {
		r.fail(at, "%v", err)
	}
	return cell
}
