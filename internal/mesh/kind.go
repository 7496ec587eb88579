package mesh

import "math"

// A Kind is the shape of an element. The reference element is the unit simplex, the unit cube, or
// the unit triangle times [0, 1]. A pyramid's is the cube, whose top all maps to the apex.
type Kind uint8

// The element kinds. A Point is never a cell, only a member of a Boundary.
const (
	Point Kind = iota
	Line
	Triangle
	Quadrilateral
	Tetrahedron
	Hexahedron
	Prism
	Pyramid
	numKinds
)

// MaxNodes is the most nodes that an element has.
const MaxNodes = 8

var kinds = [numKinds]struct {
	name       string
	dim, nodes int
	vtk        uint8
	simplex    bool
	facets     [][]int // local nodes of each facet
}{
	Point:         {"point", 0, 1, 1, true, nil},
	Line:          {"line", 1, 2, 3, true, [][]int{{0}, {1}}},
	Triangle:      {"triangle", 2, 3, 5, true, [][]int{{0, 1}, {1, 2}, {2, 0}}},
	Quadrilateral: {"quadrilateral", 2, 4, 9, false, [][]int{{0, 1}, {1, 2}, {2, 3}, {3, 0}}},
	Tetrahedron:   {"tetrahedron", 3, 4, 10, true, [][]int{{0, 2, 1}, {0, 1, 3}, {1, 2, 3}, {2, 0, 3}}},
	Hexahedron: {"hexahedron", 3, 8, 12, false,
		[][]int{{0, 4, 7, 3}, {1, 2, 6, 5}, {0, 1, 5, 4}, {3, 7, 6, 2}, {0, 3, 2, 1}, {4, 5, 6, 7}}},
	Prism:   {"prism", 3, 6, 13, false, [][]int{{0, 1, 2}, {3, 5, 4}, {0, 3, 4, 1}, {1, 4, 5, 2}, {2, 5, 3, 0}}},
	Pyramid: {"pyramid", 3, 5, 14, false, [][]int{{0, 3, 2, 1}, {0, 1, 4}, {1, 2, 4}, {2, 3, 4}, {3, 0, 4}}},
}

// facetKinds gives a facet's kind by its number of nodes.
var facetKinds = [5]Kind{1: Point, 2: Line, 3: Triangle, 4: Quadrilateral}

// KindOf returns the kind of a dimension that has so many nodes, if there is one.
func KindOf(dim, nodes int) (Kind, bool) {
	for k := range numKinds {
		if k.Dim() == dim && k.NumNodes() == nodes {
			return k, true
		}
	}
	return Point, false
}

// Edges returns the local nodes at the ends of each edge of a solid.
func (k Kind) Edges() [][2]int { return solidEdges[k] }

// Two facets of a solid run along each edge, in opposite directions.
var solidEdges = func() (edges [numKinds][][2]int) {
	for k := Tetrahedron; k < numKinds; k++ {
		for _, facet := range kinds[k].facets {
			for i, from := range facet {
				if to := facet[(i+1)%len(facet)]; from < to {
					edges[k] = append(edges[k], [2]int{from, to})
				}
			}
		}
	}
	return edges
}()

// cubeCorners are the nodes of the reference hexahedron. The first four are the
// quadrilateral's, and the first two the line's.
var cubeCorners = [MaxNodes][3]int{
	{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1},
}

// cubeKinds gives the cube of each dimension.
var cubeKinds = [4]Kind{Point, Line, Quadrilateral, Hexahedron}

func (k Kind) String() string { return kinds[k].name }

// Dim returns the element's own dimension.
func (k Kind) Dim() int { return kinds[k].dim }

// NumNodes returns the element's number of nodes.
func (k Kind) NumNodes() int { return kinds[k].nodes }

// VTK returns the element's cell type in VTK files.
func (k Kind) VTK() uint8 { return kinds[k].vtk }

// Shape returns the shape functions at a point of the reference element.
func (k Kind) Shape(ref [3]float64) (values [MaxNodes]float64) {
	if base, swept := k.base(); swept {
		below, n := base.Shape(ref), base.NumNodes()
		for i, value := range below[:n] {
			values[i] = value * (1 - ref[2])
			values[min(n+i, k.NumNodes()-1)] += value * ref[2]
		}
		return values
	}
	if kinds[k].simplex {
		values[0] = 1
		for a := range k.Dim() {
			values[0] -= ref[a]
			values[a+1] = ref[a]
		}
		return values
	}
	for i := range k.NumNodes() {
		values[i] = 1
		for a := range k.Dim() {
			values[i] *= hat(cubeCorners[i][a], ref[a])
		}
	}
	return values
}

// ShapeGradients returns the derivatives of the shape functions with respect to
// the reference coordinates.
func (k Kind) ShapeGradients(ref [3]float64) (gradients [MaxNodes][3]float64) {
	if base, swept := k.base(); swept {
		values, below, n := base.Shape(ref), base.ShapeGradients(ref), base.NumNodes()
		for i, g := range below[:n] {
			gradients[i] = vector{g[0] * (1 - ref[2]), g[1] * (1 - ref[2]), -values[i]}
			if k == Prism {
				gradients[n+i] = vector{g[0] * ref[2], g[1] * ref[2], values[i]}
			}
		}
		if k == Pyramid {
			gradients[n][2] = 1
		}
		return gradients
	}
	for a := range k.Dim() {
		if kinds[k].simplex {
			gradients[0][a], gradients[a+1][a] = -1, 1
			continue
		}
		for i := range k.NumNodes() {
			g := float64(2*cubeCorners[i][a] - 1)
			for b := range k.Dim() {
				if b != a {
					g *= hat(cubeCorners[i][b], ref[b])
				}
			}
			gradients[i][a] = g
		}
	}
	return gradients
}

// base returns the kind that a prism or a pyramid is swept from, along the last reference axis.
func (k Kind) base() (base Kind, swept bool) {
	if k == Prism {
		return Triangle, true
	}
	return Quadrilateral, k == Pyramid
}

// hat is the linear function on [0, 1] that is 1 at the given end and 0 at the other.
func hat(end int, t float64) float64 {
	if end == 1 {
		return t
	}
	return 1 - t
}

// A quadraturePoint carries the shape functions, evaluated once.
type quadraturePoint struct {
	weight    float64
	values    [MaxNodes]float64
	gradients [MaxNodes][3]float64
}

// quadrature is the centroid on simplices and two Gauss points an axis on cubes, and so on pyramids.
// On a prism it is three points of the triangle at each of two heights. All are exact for the
// stiffness of an undistorted cell.
var quadrature = func() (rules [numKinds][]quadraturePoint) {
	for k := range numKinds {
		add := func(weight float64, ref [3]float64) {
			rules[k] = append(rules[k], quadraturePoint{weight, k.Shape(ref), k.ShapeGradients(ref)})
		}
		if kinds[k].simplex {
			t := 1 / float64(k.NumNodes())
			add([]float64{1, 1, 1.0 / 2, 1.0 / 6}[k.Dim()], [3]float64{t, t, t})
			continue
		}
		gauss := [2]float64{0.5 - 0.5/math.Sqrt(3), 0.5 + 0.5/math.Sqrt(3)}
		if k == Prism {
			for _, height := range gauss {
				for _, at := range [3][2]float64{{1, 1}, {4, 1}, {1, 4}} {
					add(1.0/12, [3]float64{at[0] / 6, at[1] / 6, height})
				}
			}
			continue
		}
		count := 1 << k.Dim()
		for _, c := range cubeCorners[:count] {
			add(1/float64(count), [3]float64{gauss[c[0]], gauss[c[1]], gauss[c[2]]})
		}
	}
	return rules
}()
