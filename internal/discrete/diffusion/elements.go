package diffusion

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/linalg"
)

// Elements has one given variable for each value boundary. All values count from the middle of
// the boundaries' range, so that a high level costs the differences no digits.
func (Equation) Elements(d *discrete.Subdomain) *discrete.Elements {
	p, k := d.Layout.Problem, d.Layout.Skeleton
	values := k.Known[:len(k.Known)-1]
	level, free := slices.Min(values)/2+slices.Max(values)/2, d.Interior+d.Interface
	e := &discrete.Elements{Free: free, Start: make([]int32, 1, len(d.Cells)+1), Variables: make([]int32, 0, d.Corners()), Shared: d.Nodes[d.Interior:free]}
	_, known := k.Split(k.Touches[d.Index])
	for _, group := range known[:len(known)-1] {
		e.Given = append(e.Given, values[int(group)-len(k.Faces)]-level)
	}
	d.EachCell(func(_, _ int, corners []int32) {
		for _, v := range corners {
			if int(v) >= free {
				v = int32(free + slices.Index(known, int32(len(k.Faces))+p.Fixed[d.Nodes[v]]))
			}
			e.Variables = append(e.Variables, v)
		}
		e.Start = append(e.Start, int32(len(e.Variables)))
	})
	for _, node := range e.Shared {
		e.Sharers = append(e.Sharers, d.Layout.SharersOf(node))
	}
	for v := range int32(free) {
		if load := d.Load(v); load != 0 {
			e.Loaded, e.Loads = append(e.Loaded, v), append(e.Loads, load)
		}
	}
	var matrix []float64
	e.Matrix = func(i int) []float64 {
		if n := int(e.Start[i+1] - e.Start[i]); matrix == nil || p.Mesh.Box == nil { // all cells of a box share one
			matrix = slices.Grow(matrix[:0], mesh.MaxNodes*mesh.MaxNodes)[:n*n]
			p.Mesh.Stiffness(matrix[:cap(matrix)], int(d.Cells[i]))
		}
		return matrix
	}
	e.Recover = recovery(d, known, level)
	return e
}

func recovery(d *discrete.Subdomain, known []int32, level float64) func(x, flows []linalg.Vec) {
	p, free, given, levels := d.Layout.Problem, d.Interior+d.Interface, d.Given(), []linalg.Vec{linalg.Splat(level)}
	// A load on a value boundary leaves through it at once.
	direct := make([]float64, d.Boundaries())
	for v := free; v < len(d.Nodes); v++ {
		direct[slices.Index(known, int32(len(d.Layout.Skeleton.Faces))+p.Fixed[d.Nodes[v]])] += d.Load(int32(v))
	}
	return func(x, flows []linalg.Vec) {
		x = x[:d.Count()]
		if free > 0 {
			linalg.AddApplied(x[:free], linalg.Matrix{Rows: free, Cols: 1, Data: unit}, levels)
		}
		for i, value := range given {
			x[free+i] = linalg.Splat(value)
		}
		d.Interpolate(linalg.View(len(x), linalg.Lanes, linalg.Numbers(x)))
		for b, load := range direct {
			for l, flow := range flows[b] {
				x[len(x)-len(direct)+b][l] = flow - load
			}
		}
	}
}
