package mesh

import "math"

// A Kind is the shape of an element. The reference element is the unit simplex
// or the unit cube.
type Kind uint8

// The element kinds. A Point is never a cell, only a member of a Boundary.
const (
	Point Kind = iota
	Line
	Triangle
	Quadrilateral
	Tetrahedron
	Hexahedron
	numKinds
)

// MaxNodes is the most nodes that an element has.
const MaxNodes = 8

var kinds = [numKinds]struct {
	name       string
	dim, nodes int
	vtk        uint8
	simplex    bool
	facetKind  Kind
	facets     [][]int // local nodes of each facet
}{
	Point:         {"point", 0, 1, 1, true, Point, nil},
	Line:          {"line", 1, 2, 3, true, Point, [][]int{{0}, {1}}},
	Triangle:      {"triangle", 2, 3, 5, true, Line, [][]int{{0, 1}, {1, 2}, {2, 0}}},
	Quadrilateral: {"quadrilateral", 2, 4, 9, false, Line, [][]int{{0, 1}, {1, 2}, {2, 3}, {3, 0}}},
	Tetrahedron:   {"tetrahedron", 3, 4, 10, true, Triangle, [][]int{{0, 2, 1}, {0, 1, 3}, {1, 2, 3}, {2, 0, 3}}},
	Hexahedron: {"hexahedron", 3, 8, 12, false, Quadrilateral,
		[][]int{{0, 4, 7, 3}, {1, 2, 6, 5}, {0, 1, 5, 4}, {3, 7, 6, 2}, {0, 3, 2, 1}, {4, 5, 6, 7}}},
}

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

// quadrature is the centroid on simplices and two Gauss points an axis on cubes.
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
		for _, c := range cubeCorners[:k.NumNodes()] {
			add(1/float64(k.NumNodes()), [3]float64{gauss[c[0]], gauss[c[1]], gauss[c[2]]})
		}
	}
	return rules
}()
