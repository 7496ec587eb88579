package problem

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// A window is the corners of a part of a boundary.
type window struct {
	low, high []float64
	slack     float64 // by which a point may miss it, for the digits that a user leaves out
}

func (p *Problem) windowOf(b casefile.Boundary) window {
	const digits = 1e-7 // of the mesh's length
	return window{b.Min, b.Max, digits * p.Mesh.Length()}
}

// A corner is a point of a facet, in the coordinates of a window, with the shape functions there.
type corner struct {
	at    [3]float64
	shape [4]float64
}

func between(a, b corner, t float64) corner {
	for i := range a.at {
		a.at[i] += t * (b.at[i] - a.at[i])
	}
	for i := range a.shape {
		a.shape[i] += t * (b.shape[i] - a.shape[i])
	}
	return a
}

func middle(corners []corner) corner {
	mean := corners[0]
	for i, c := range corners[1:] {
		mean = between(mean, c, 1/float64(i+2))
	}
	return mean
}

func (p *Problem) cornersOf(nodes []int32, axes int) []corner {
	corners := make([]corner, len(nodes))
	for k, node := range nodes {
		copy(corners[k].at[:], p.Mesh.Stated(p.Mesh.Node(int(node)), axes))
		corners[k].shape[k] = 1
	}
	return corners
}

func (w window) holds(corners ...corner) bool {
	for _, c := range corners {
		for axis := range w.low {
			if c.at[axis] < w.low[axis]-w.slack || c.at[axis] > w.high[axis]+w.slack {
				return false
			}
		}
	}
	return true
}

// clip cuts a convex polygon down to the window, as Sutherland and Hodgman do. A line counts as a
// polygon that goes there and back.
func (w window) clip(polygon []corner) []corner {
	for side := range 2 * len(w.low) {
		axis := side / 2
		inside := func(c corner) float64 {
			if side%2 == 0 {
				return c.at[axis] - w.low[axis]
			}
			return w.high[axis] - c.at[axis]
		}
		if !slices.ContainsFunc(polygon, func(c corner) bool { return inside(c) < -w.slack }) {
			continue
		}
		if !slices.ContainsFunc(polygon, func(c corner) bool { return inside(c) > w.slack }) {
			return nil
		}
		var kept []corner
		for i, a := range polygon {
			b := polygon[(i+1)%len(polygon)]
			if inside(a) >= 0 {
				kept = append(kept, a)
			}
			if (inside(a) >= 0) != (inside(b) >= 0) {
				kept = append(kept, between(a, b, inside(a)/(inside(a)-inside(b))))
			}
		}
		polygon = kept
	}
	return polygon
}

// integrals returns ∫Nᵢ over the part of a facet within the window. A quadrilateral is taken as four
// triangles around its middle, with its shape functions linear in each.
func (w window) integrals(corners []corner) (sums [mesh.MaxNodes]float64) {
	add := func(measure float64, simplex ...corner) {
		for k, shape := range middle(simplex).shape {
			sums[k] += measure * shape
		}
	}
	from := func(a, b corner) r3.Vec {
		return r3.Vec{X: b.at[0] - a.at[0], Y: b.at[1] - a.at[1], Z: b.at[2] - a.at[2]}
	}
	if len(corners) <= 2 {
		line := w.clip(corners)
		for i, a := range line {
			b := line[(i+1)%len(line)]
			add(r3.Norm(from(a, b))/2, a, b)
		}
		return sums
	}
	for i, a := range corners {
		polygon := w.clip([]corner{middle(corners), a, corners[(i+1)%len(corners)]})
		for k := 2; k < len(polygon); k++ {
			add(r3.Norm(r3.Cross(from(polygon[0], polygon[k-1]), from(polygon[0], polygon[k])))/2, polygon[0], polygon[k-1], polygon[k])
		}
	}
	return sums
}

// partOf returns the facets of a side between a boundary's corners, and their weights. A fixed value
// takes whole facets, by their centres. A flux or a conductance takes exactly the area between the corners.
func (p *Problem) partOf(side *mesh.Boundary, b casefile.Boundary) (*mesh.Boundary, [][mesh.MaxNodes]float64) {
	part, w := &mesh.Boundary{Label: side.Label, Dim: side.Dim}, p.windowOf(b)
	var weights [][mesh.MaxNodes]float64
	for facet, kind := range side.Facets.Kinds {
		var integrals [mesh.MaxNodes]float64
		switch corners := p.cornersOf(side.Facets.At(facet), len(b.Min)); {
		case w.holds(corners...), b.Value.Set && !b.Conductance.Set && w.holds(middle(corners)):
			integrals = p.Mesh.FacetIntegrals(side, facet)
		case !b.Value.Set || b.Conductance.Set:
			integrals = w.integrals(corners)
		}
		if slices.Max(integrals[:]) > 0 {
			part.Facets.Add(kind, side.Facets.At(facet))
			weights = append(weights, integrals)
		}
	}
	return part, weights
}

func (p *Problem) whyNoPart(side *mesh.Boundary, b casefile.Boundary) string {
	axes := len(b.Min)
	low, high := slices.Repeat([]float64{math.Inf(1)}, axes), slices.Repeat([]float64{math.Inf(-1)}, axes)
	for _, node := range side.Facets.Nodes {
		for axis, x := range p.Mesh.Stated(p.Mesh.Node(int(node)), axes) {
			low[axis], high[axis] = min(low[axis], x), max(high[axis], x)
		}
	}
	lack := "none of %v lies"
	if b.Value.Set && !b.Conductance.Set {
		lack = "no cell face of %v has its centre"
	}
	return fmt.Sprintf(lack+" between min and max; it spans %.10g to %.10g", side.Label, low, high)
}

// innerSide returns the whole line or plane of a box's cell faces in which a boundary's corners lie.
func (p *Problem) innerSide(b casefile.Boundary) (*mesh.Boundary, error) {
	m, axis := p.Mesh, -1
	for a := range b.Min {
		if b.Min[a] != b.Max[a] {
			continue
		}
		if axis >= 0 {
			return nil, errors.New("min and max are equal on more than one axis, which leaves no area; for a point, use a [[source]]")
		}
		axis = a
	}
	if axis < 0 {
		return nil, errors.New("without on, a boundary lies along cell faces inside the box, so min and max must be equal on one axis")
	}
	origin, cells := m.Box.Origin[axis], float64(m.Box.Cells[axis])
	width, slack := m.Box.Size[axis]/cells, p.windowOf(b).slack
	nearest := origin + width*min(max(math.Round((b.Min[axis]-origin)/width), 0), cells)
	if math.Abs(nearest-b.Min[axis]) > slack {
		return nil, fmt.Errorf("%c = %.10g is not on the faces of cells, which are %.10g apart; the nearest are at %.10g", axisNames[axis], b.Min[axis], width, nearest)
	}
	side := &mesh.Boundary{Label: mesh.Label{Name: b.Name}, Dim: m.Dim - 1}
	for cell := range m.NumCells() {
		// Each face is taken from the cell above it, but the box's last from the cell below.
		above := m.Centre(cell)[axis] - nearest
		if nearest > origin+(cells-0.5)*width {
			above = -above
		}
		if above < 0 || above > width {
			continue
		}
		nodes := slices.DeleteFunc(slices.Clone(m.Cells.At(cell)), func(node int32) bool { return math.Abs(m.Node(int(node))[axis]-nearest) > width/2 })
		if m.Dim == 3 && axis < 2 {
			nodes[2], nodes[3] = nodes[3], nodes[2] // a hexahedron lists its top in the order of its bottom
		}
		side.Facets.Add([]mesh.Kind{mesh.Point, mesh.Line, mesh.Quadrilateral}[side.Dim], nodes)
	}
	return side, nil
}
