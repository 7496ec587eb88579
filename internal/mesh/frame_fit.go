package mesh

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// setFrame fills Frame and Coords from the nodes' positions, or refuses a mesh that is curved.
func (m *Mesh) setFrame(points []vector) error {
	box := emptyBounds
	for _, at := range points {
		box.cover(bounds{at, at})
	}
	spans := box.spans(m.Dim)
	const reach = 0.01 // of the mesh's size: room for a position typed with three digits
	size := norm(minus(box.high, box.low))
	m.Frame.Reach = reach * size
	if len(spans) > m.Dim {
		m.Frame.Spans = spans
		return m.setTiltedFrame(points, size)
	}
	if m.Frame.Origin = points[0]; spans[m.Dim-1] >= m.Dim {
		m.Frame.Spans = spans
	}
	for _, a := range spans {
		m.Frame.Origin[a] = 0
	}
	m.Coords = make([]float64, 0, m.Dim*len(points))
	for _, at := range points {
		for _, a := range spans {
			m.Coords = append(m.Coords, at[a])
		}
	}
	return nil
}

// spans returns the axes along which a box extends, and at least dim of them.
func (b *bounds) spans(dim int) []int {
	const noise = 1e-6 // of the mesh's narrowest side: what a file in single precision has
	size := minus(b.high, b.low)
	order := []int{0, 1, 2}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(size[j], size[i]) })
	count := dim
	for ; count < 3; count++ {
		if a := order[count]; size[a] <= flatTolerance(size[order[0]], b.low[a], b.high[a])+noise*size[order[dim-1]] {
			break
		}
	}
	return slices.Sorted(slices.Values(order[:count]))
}

func (m *Mesh) setTiltedFrame(points []vector, size float64) error {
	const mostBend = 1e-5 // of the mesh's size: above the rounding of a file with six digits
	start, _ := farthest(points, points[0], nil)
	m.Frame.Basis, m.Frame.Points = fitAxes(points, start, m.Dim), points
	if at, bend := farthest(points, start, m.Frame.Basis); !(bend <= mostBend*size+roundoff(norm(start), 0)) {
		shape := []string{
			1: "line, since the node at %.10g is %.3g off the straight line through its ends. A mesh of lines must be straight",
			2: "surface, since the node at %.10g is %.3g off the plane through its corners. A mesh of triangles or quadrilaterals must be flat: for a plan view give all nodes one z",
		}[m.Dim]
		return fmt.Errorf("the mesh is a curved "+shape+". If this is only the rim of the domain, mesh it with `gmsh -%d`; %s", at, bend, m.Dim+1, missingCellsHint)
	}
	m.Frame.Origin, m.Coords = start, make([]float64, m.Dim*len(points))
	for a, direction := range m.Frame.Basis {
		// An axis that is also the file's keeps its coordinates, and a tilted one starts at zero.
		zero := -dot(start, direction)
		if !slices.Contains(direction[:], 1) {
			zero = 0
			for _, at := range points {
				zero = min(zero, dot(minus(at, start), direction))
			}
		}
		m.Frame.Origin = minus(m.Frame.Origin, scaled(-zero, direction))
		for node, at := range points {
			m.Coords[node*m.Dim+a] = dot(minus(at, start), direction) - zero
		}
	}
	return nil
}

// fitAxes returns the own axes of the line or plane through start and the points farthest from it.
func fitAxes(points []vector, start vector, dim int) []vector {
	end, _ := farthest(points, start, nil)
	along := unit(minus(end, start))
	corner, width := farthest(points, start, []vector{along})
	if dim == 1 {
		return []vector{tidy(along)}
	}
	if width == 0 {
		corner = minus(start, vector{along[1], -along[0], 1}) // any plane will do, as no cell has an area
	}
	normal := tidy(unit(cross(along, minus(corner, start))))
	axes := otherAxes(largestAxis(normal))
	var first vector
	first[axes[0]] = 1
	first = unit(minus(first, scaled(normal[axes[0]], normal)))
	second := unit(cross(normal, first))
	return []vector{first, scaled(math.Copysign(1, second[axes[1]]), second)}
}

// farthest finds the point that is farthest from what some orthogonal unit vectors span from start.
func farthest(points []vector, start vector, along []vector) (found vector, distance float64) {
	found = start
	for _, at := range points {
		offset := minus(at, start)
		for _, direction := range along {
			offset = minus(offset, scaled(dot(offset, direction), direction))
		}
		if d := norm(offset); d > distance {
			found, distance = at, d
		}
	}
	return found, distance
}

// tidy rids a unit vector of entries that are only rounding, and makes its largest positive.
func tidy(v vector) vector {
	const noise = 1e-9
	for a := range v {
		if math.Abs(v[a]) < noise {
			v[a] = 0
		}
	}
	return unit(scaled(math.Copysign(1, v[largestAxis(v)]), v))
}

// largestAxis gives a tie to the later axis, also where rounding would break it.
func largestAxis(v vector) (largest int) {
	for a := range v {
		if math.Abs(v[a]) > (1-1e-6)*math.Abs(v[largest]) {
			largest = a
		}
	}
	return largest
}

func otherAxes(axis int) [2]int { return [3][2]int{{1, 2}, {0, 2}, {0, 1}}[axis] }
