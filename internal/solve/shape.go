package solve

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/problem"
)

// A Shape is as much of a mesh as its cost depends on.
type Shape struct {
	Cells int
	Nodes float64
	Box   bool
	Size  []float64 // of a box with the mesh's volume and proportions
	Sides []float64 // and its nodes on each axis
}

// BoxShape describes a box that need not be built yet.
func BoxShape(size []float64, cells []int) Shape {
	s := Shape{Cells: 1, Nodes: 1, Box: true, Size: size}
	for _, n := range cells {
		s.Cells, s.Nodes, s.Sides = s.Cells*n, s.Nodes*float64(n+1), append(s.Sides, float64(n+1))
	}
	return s
}

// layeredShape takes a MODFLOW grid's plan for a square.
func layeredShape(g *modflow.Grid) Shape {
	cells, layers := float64(g.Cells()), float64(g.Layers)
	side := max(2, math.Sqrt(cells/layers))
	s := Shape{Cells: g.Cells(), Nodes: cells, Sides: []float64{side, side}}
	if layers > 1 {
		s.Sides = append(s.Sides, layers)
	}
	s.Size = s.Sides
	return s
}

// ShapeOf describes a problem's mesh.
func ShapeOf(p *problem.Problem) Shape {
	m := p.Mesh
	if p.Modflow != nil {
		return layeredShape(&p.Modflow.Grid)
	}
	if m.Box != nil {
		return BoxShape(m.Box.Size, m.Box.Cells)
	}
	s := Shape{Cells: m.NumCells(), Nodes: float64(m.NumNodes())}
	low, high := m.Bounds()
	volume, bounds, root := 0.0, 1.0, 1/float64(m.Dim)
	for cell := range s.Cells {
		volume += m.Volume(cell)
	}
	for axis := range m.Dim {
		bounds *= high[axis] - low[axis]
	}
	for axis := range m.Dim {
		extent := high[axis] - low[axis]
		s.Size = append(s.Size, extent*math.Pow(volume/bounds, root))
		s.Sides = append(s.Sides, max(2, extent*math.Pow(s.Nodes/bounds, root)))
	}
	return s
}

// Factor estimates the entries and flops of a nested dissection of the mesh, cut into equal pieces
// that are factored apart. The constants are fitted to boxes.
func (s Shape) Factor(pieces int) (entries, flops float64) {
	k := slices.Sorted(slices.Values(s.Sides))
	for ; pieces > 1; pieces /= 2 {
		k[len(k)-1] /= 2
		slices.Sort(k)
	}
	switch len(k) {
	case 1:
		entries, flops = 6, 40
	case 2:
		entries, flops = max(8, 6.6*math.Log2(k[0])-2), 30*k[0]+40
	default:
		entries, flops = k[0]*(10+6.6*math.Log2(k[1]/k[0])), 22*k[0]*k[0]*k[1]
	}
	return s.Nodes * entries, s.Nodes * flops
}

// Border estimates the interface nodes of one of some subdomains.
func (s Shape) Border(subdomains int) float64 {
	dim := float64(len(s.Sides))
	return 2 * dim * math.Pow(s.Nodes/float64(subdomains), 1-1/dim) * min(1, float64(subdomains-1)/(2*dim))
}
