package cellvalues

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/text"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// Absent marks a cell for which a file has no number.
const Absent = -1

// Assign returns the index of each cell's number, or Absent. A file has a number for each cell of
// the mesh, or for each of a zone's if one is given. doubt, if not empty, is a warning.
func (v *Values) Assign(m *mesh.Mesh, zone []int32) (index []int32, doubt string, err error) {
	index = slices.Repeat([]int32{Absent}, m.NumCells())
	if v.Tags != nil {
		return index, "", v.assignByTag(index, m)
	}
	order := fileOrder(m)
	if n := len(v.Numbers); n != len(order) {
		if zone == nil || n != len(zone) {
			return nil, "", v.wrongCount(m, zone)
		}
		inZone := make([]bool, len(order))
		for _, cell := range zone {
			inZone[cell] = true
		}
		order = slices.DeleteFunc(order, func(cell int32) bool { return !inZone[cell] })
	} else if m.Box != nil {
		if err := v.checkShape(m.Box.Cells); err != nil {
			return nil, "", err
		}
		doubt = v.doubtRows(m.Box.Cells)
	}
	if v.HasPositions(m) {
		if doubt = v.assignByPosition(index, m); doubt == "" {
			return index, "", nil
		}
		index = slices.Repeat([]int32{Absent}, m.NumCells())
	}
	for _, axis := range m.Spans() {
		if fault := v.AxisFaults[axis]; fault != "" {
			doubt = fault + takenInOrder
		}
	}
	for i, cell := range order {
		index[cell] = int32(i)
	}
	return index, doubt, nil
}

const takenInOrder = ", so the coordinates are ignored and the rows are taken in order"

// fileOrder lists the cells as a file's numbers follow them: on a box with x fastest, and else as
// the mesh's own file lists them.
func fileOrder(m *mesh.Mesh) []int32 {
	order := make([]int32, 0, m.NumCells())
	if m.Listed != nil {
		seen := make([]bool, m.NumCells())
		for _, listed := range m.Listed {
			if !seen[listed.Cell] {
				order, seen[listed.Cell] = append(order, listed.Cell), true
			}
		}
		return order
	}
	n := [3]int{m.NumCells(), 1, 1}
	if m.Box != nil {
		copy(n[:], m.Box.Cells)
	}
	for i := range m.NumCells() {
		x, y, z := i%n[0], i/n[0]%n[1], i/(n[0]*n[1])
		order = append(order, int32((x*n[1]+y)*n[2]+z))
	}
	return order
}

// FollowsOtherOrder reports whether the numbers go by the order of a mesh file that is not that of results.
func (v *Values) FollowsOtherOrder(m *mesh.Mesh) bool {
	return v.Tags == nil && !v.HasPositions(m) && !slices.IsSorted(fileOrder(m))
}

func (v *Values) wrongCount(m *mesh.Mesh, zone []int32) error {
	n := len(v.Numbers)
	fault := fmt.Sprintf("%s has %d values", v.File, n)
	if n == 1 {
		fault = v.File + " has 1 value"
	}
	if n > 1 && v.Rows != nil {
		fault += fmt.Sprintf(", in rows %d to %d", v.Rows[0], v.Rows[n-1])
	}
	fault += fmt.Sprintf(", but the mesh has %d cells", m.NumCells())
	if zone != nil {
		fault += fmt.Sprintf(" and the zone %d", len(zone))
	}
	doubts := v.Doubts
	if gap := slices.IndexFunc(v.Numbers, math.IsNaN); gap >= 0 && v.Rows != nil && n > m.NumCells() {
		doubts = []string{fmt.Sprintf("row %d has no number, and counts as a gap", v.Rows[gap])}
	}
	if v.Title != "" && n < m.NumCells() {
		doubts = append(slices.Clip(doubts), fmt.Sprintf("the line %s is taken for a title", text.Quote(v.Title)))
	}
	if n == m.NumNodes() {
		doubts = []string{"that is a value a node, and one a cell is needed"}
	}
	return errors.New(strings.Join(append([]string{fault}, doubts...), "; "))
}

// checkShape refuses an array whose axes are not the box's, last to first. Some may be joined.
func (v *Values) checkShape(cells []int) error {
	strides, size := []int{1}, 1
	for _, n := range cells {
		strides = append(strides, strides[len(strides)-1]*n)
	}
	for _, n := range slices.Backward(v.Shape) {
		if size *= n; !slices.Contains(strides, size) {
			wanted := slices.Clone(cells)
			slices.Reverse(wanted)
			return fmt.Errorf("%s has the shape %v, but x runs fastest, so this box needs %v; transpose the array", v.File, v.Shape, wanted)
		}
	}
	return nil
}

// doubtRows notices a text that is laid out as the transpose of a 2D box. A list may break its lines
// anywhere, so that is no fault.
func (v *Values) doubtRows(cells []int) string {
	if len(cells) != 2 || cells[0] == cells[1] || min(cells[0], cells[1]) == 1 || v.Rows == nil {
		return ""
	}
	for i := 1; i < len(v.Rows); i++ {
		if newLine := v.Rows[i] != v.Rows[i-1]; newLine != (i%cells[1] == 0) {
			return ""
		}
	}
	return fmt.Sprintf("%s has %d rows of %d values, and is read with x running fastest; if each row is one x, transpose it", v.File, cells[0], cells[1])
}

// assignByTag passes over elements that are not cells, as data on a boundary are.
func (v *Values) assignByTag(index []int32, m *mesh.Mesh) error {
	if m.Listed == nil {
		return fmt.Errorf("%s has $ElementData, which needs the Gmsh mesh that it belongs to", v.File)
	}
	cellOf := make(map[int]int32, len(m.Listed))
	for _, listed := range m.Listed {
		cellOf[listed.Tag] = listed.Cell
	}
	for i, tag := range v.Tags {
		cell, isCell := cellOf[tag]
		if !isCell {
			continue
		}
		if first := index[cell]; first != Absent && v.Numbers[first] != v.Numbers[i] && !(IsNoData(v.Numbers[first]) && IsNoData(v.Numbers[i])) {
			return fmt.Errorf("%s: its cell has two values, %g and %g", v.Where(i), v.Numbers[first], v.Numbers[i])
		}
		index[cell] = int32(i)
	}
	return nil
}

// HasPositions reports whether a table has a column for each axis along which the mesh extends.
func (v *Values) HasPositions(m *mesh.Mesh) bool {
	return m.Cells.Kinds[0] != mesh.Point && !slices.ContainsFunc(m.Spans(), func(axis int) bool { return v.Positions[axis] == nil })
}

// assignByPosition gives each row to the cell that holds its point, or says why that cannot be done.
func (v *Values) assignByPosition(index []int32, m *mesh.Mesh) (doubt string) {
	locator, point := m.Locator(), make([]float64, len(m.Spans()))
	for i := range v.Numbers {
		for k, axis := range m.Spans() {
			point[k] = v.Positions[axis][i]
		}
		at, inside := locator.Locate(point)
		if !inside || index[at.Cell] != Absent {
			return fmt.Sprintf("%s, row %d: %.10g is not in a cell of its own", v.File, v.Rows[i], point) + takenInOrder
		}
		index[at.Cell] = int32(i)
	}
	return ""
}
