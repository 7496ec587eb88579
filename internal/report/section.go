package report

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

// nodalFields are up to two fields that a raster samples together; an absent one is nil.
type nodalFields [2][]float64

// A corner is a vertex of a cell's polygon in the picture, in pixels from the centre of the top
// left one, with the fields' values there.
type corner struct{ x, y, first, second float64 }

func (a corner) towards(b corner, t float64) corner {
	return corner{a.x + t*(b.x-a.x), a.y + t*(b.y-a.y), a.first + t*(b.first-a.first), a.second + t*(b.second-a.second)}
}

// sampleGrid fills the raster of a 2D box pixel by pixel, since each one's cell can be worked out.
func (r *raster) sampleGrid(across, up int, fields nodalFields) {
	locate := func(pixel, pixels, cells int) (cell int, share float64) {
		at := (float64(pixel) + 0.5) * float64(cells) / float64(pixels)
		return int(at), at - math.Floor(at)
	}
	for column := range r.width {
		i, s := locate(column, r.width, across)
		for row := range r.height {
			j, t := locate(r.height-1-row, r.height, up)
			pixel, left := row*r.width+column, i*(up+1)+j
			r.cell[pixel] = int32(i*up + j)
			for k, field := range fields {
				if field != nil {
					a, b := field[left:], field[left+up+1:]
					r.nodal[k][pixel] = (1-s)*(a[0]+t*(a[1]-a[0])) + s*(b[0]+t*(b[1]-b[0]))
				}
			}
		}
	}
}

// scan fills the raster cell by cell, which is many times faster than locating each pixel.
func (r *raster) scan(m *mesh.Mesh, slice Slice, fields nodalFields) {
	right, up := r.axes[0], r.axes[1]
	xScale, yScale := float64(r.width)/r.side(0), float64(r.height)/r.side(1)
	cornerAt := func(node int32) corner {
		at := m.Coords[int(node)*m.Dim:]
		c := corner{x: (at[right]-r.low[right])*xScale - 0.5, y: (r.high[up]-at[up])*yScale - 0.5}
		if fields[0] != nil {
			c.first = fields[0][node]
		}
		if fields[1] != nil {
			c.second = fields[1][node]
		}
		return c
	}
	level := slice.level(r.high)
	polygon := make([]corner, 0, 12)
	for cell := range m.NumCells() {
		nodes := m.Cells.At(cell)
		polygon = polygon[:0]
		var heights [mesh.MaxNodes]float64
		above := 0
		for i, node := range nodes {
			if m.Dim == 2 {
				polygon = append(polygon, cornerAt(node))
			} else if heights[i] = m.Coords[3*int(node)+slice.Axis] - level; heights[i] > 0 {
				above++
			}
		}
		if above > 0 && above < len(nodes) {
			for _, edge := range m.Cells.Kinds[cell].Edges() {
				if a, b := heights[edge[0]], heights[edge[1]]; (a > 0) != (b > 0) {
					polygon = append(polygon, cornerAt(nodes[edge[0]]).towards(cornerAt(nodes[edge[1]]), a/(a-b)))
				}
			}
		}
		if len(polygon) > 2 {
			r.fill(int32(cell), polygon)
		}
	}
}

// fill paints a convex polygon, whose corners are in any order. It interpolates along the edges
// and then along each row, which is exact on triangles and on a box's rectangles.
func (r *raster) fill(cell int32, polygon []corner) {
	const slack = 1e-6 // of a pixel, so that rounding leaves no gap between cells
	top, bottom := polygon[0].y, polygon[0].y
	for _, c := range polygon[1:] {
		if c.y < top {
			top = c.y
		} else if c.y > bottom {
			bottom = c.y
		}
	}
	for row := max(0, int(math.Ceil(top-slack))); row < r.height && float64(row) <= bottom+slack; row++ {
		y := max(top, min(float64(row), bottom))
		// Of all the chords that cross the row, the outermost are edges.
		left, right := corner{x: math.Inf(1)}, corner{x: math.Inf(-1)}
		for i, a := range polygon {
			for _, b := range polygon[:i] {
				if a.y == b.y || (a.y-y)*(b.y-y) > 0 {
					continue
				}
				crossing := a.towards(b, (y-a.y)/(b.y-a.y))
				if crossing.x < left.x {
					left = crossing
				}
				if crossing.x > right.x {
					right = crossing
				}
			}
		}
		if left.x >= right.x {
			continue
		}
		for column := max(0, int(math.Ceil(left.x-slack))); column < r.width && float64(column) <= right.x+slack; column++ {
			pixel, at := row*r.width+column, left.towards(right, (float64(column)-left.x)/(right.x-left.x))
			r.cell[pixel], r.nodal[0][pixel], r.nodal[1][pixel] = cell, at.first, at.second
		}
	}
}
