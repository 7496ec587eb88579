package diffusion

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/linalg"
)

// Elements has the cells, and then a link for each leak.
func (Equation) Elements(d *discrete.Subdomain) *discrete.Elements { return newNetwork(d).elements() }

// A network is a subdomain with one given variable for each value boundary. All values count from the
// middle of the boundaries' range, so that a high level costs the differences no digits.
type network struct {
	*discrete.Subdomain
	free  int
	known []int32 // the skeleton's group of each given variable
	level float64
	// placeOf gives each free variable's place among those with a load.
	placeOf []int32
	limits  []limit
}

func newNetwork(d *discrete.Subdomain) *network {
	k := d.Layout.Skeleton
	_, known := k.Split(k.Touches[d.Index])
	values := k.Known[:len(k.Known)-1]
	return &network{Subdomain: d, free: d.Interior + d.Interface, known: known[:len(known)-1], level: slices.Min(values)/2 + slices.Max(values)/2}
}

// variable returns a local node's.
func (n *network) variable(node int32) int32 {
	if int(node) < n.free {
		return node
	}
	return int32(n.free + slices.Index(n.known, int32(len(n.Layout.Skeleton.Faces))+n.Layout.Problem.Fixed[n.Nodes[node]]))
}

func (n *network) elements() *discrete.Elements {
	k := n.Layout.Skeleton
	e := &discrete.Elements{
		Free: n.free, Level: n.level, Start: make([]int32, 1, len(n.Cells)+len(n.Leaks)+1), Variables: make([]int32, 0, n.Corners()+2*len(n.Leaks)),
		Shared: n.Nodes[n.Interior:n.free], Matrix: n.matrices(),
	}
	for _, group := range n.known {
		e.Given = append(e.Given, k.Known[int(group)-len(k.Faces)]-n.level)
	}
	n.EachCell(func(_, _ int, corners []int32) {
		for _, node := range corners {
			e.Variables = append(e.Variables, n.variable(node))
		}
		e.Start = append(e.Start, int32(len(e.Variables)))
	})
	for _, leak := range n.Leaks {
		e.Variables = append(e.Variables, n.variable(leak.Node), int32(n.free+leak.Boundary))
		e.Start = append(e.Start, int32(len(e.Variables)))
	}
	for _, node := range e.Shared {
		e.Sharers = append(e.Sharers, n.Layout.SharersOf(node))
	}
	varies := n.variedLoads()
	for v := range int32(n.free) {
		if load := n.Load(v); load != 0 || varies != nil && varies[v] {
			if varies != nil {
				n.placeOf[v] = int32(len(e.Loaded))
			}
			e.Loaded, e.Loads = append(e.Loaded, v), append(e.Loads, load)
		}
	}
	if e.Recover = n.recovery(); varies != nil {
		e.Vary = n.vary
		n.findLimits(e)
	}
	return e
}

// variedLoads marks the nodes with a leak or a scaled load. It is nil if there are none.
func (n *network) variedLoads() []bool {
	if len(n.Leaks)+len(n.Scaled) == 0 {
		return nil
	}
	varies := make([]bool, len(n.Nodes))
	for _, leak := range n.Leaks {
		varies[leak.Node] = true
	}
	for _, s := range n.Scaled {
		for _, node := range s.Nodes {
			varies[node] = true
		}
	}
	n.placeOf = make([]int32, n.free)
	return varies
}

func (n *network) matrices() func(element int) []float64 {
	p, matrix, lastKind := n.Layout.Problem, make([]float64, mesh.MaxNodes*mesh.MaxNodes), -1
	return func(i int) []float64 {
		if i >= len(n.Cells) {
			c := n.Leaks[i-len(n.Cells)].Conductance
			lastKind = -1
			return append(matrix[:0], c, -c, -c, c)
		}
		cell := int(n.Cells[i])
		if _, kind := p.Anisotropy(cell); kind != lastKind || p.Mesh.Box == nil { // a box's cells of one kind share a matrix
			p.Stiffness(matrix, cell, nil)
			lastKind = kind
		}
		corners := len(p.Mesh.Cells.At(cell))
		return matrix[:corners*corners]
	}
}

func (n *network) vary(coefficients, loads, factors []linalg.Vec) {
	for k, leak := range n.Leaks {
		coefficients[len(n.Cells)+k] = linalg.Splat(1)
		if factor := n.Layout.Problem.Values[leak.Value].Factor; factor != casefile.NoFactor {
			coefficients[len(n.Cells)+k] = factors[factor]
		}
	}
	for _, s := range n.Scaled {
		excess := lessOne(factors[s.Factor])
		for i, node := range s.Nodes {
			if int(node) < n.free {
				addTimes(&loads[n.placeOf[node]], s.Amounts[i], &excess)
			}
		}
	}
	n.limitLeaks(coefficients, loads)
}

func lessOne(v linalg.Vec) linalg.Vec {
	for l := range v {
		v[l]--
	}
	return v
}

func addTimes(dst *linalg.Vec, weight float64, v *linalg.Vec) {
	for l := range dst {
		dst[l] += weight * v[l]
	}
}

func (n *network) recovery() func(x, flows, factors []linalg.Vec) {
	given, levels := n.Given(), []linalg.Vec{linalg.Splat(n.level)}
	// A load on a fixed value leaves through it at once. Column 0 has the median's, and the rest the scaled ones.
	direct := linalg.NewMatrix(len(n.known), 1+len(n.Scaled))
	for v := int32(n.free); int(v) < len(n.Nodes); v++ {
		direct.Row(int(n.variable(v)) - n.free)[0] += n.Load(v)
	}
	for k, s := range n.Scaled {
		for i, node := range s.Nodes {
			if b := int(n.variable(node)) - n.free; b >= 0 {
				direct.Row(b)[1+k] += s.Amounts[i]
			}
		}
	}
	return func(x, flows, factors []linalg.Vec) {
		x = x[:n.Count()]
		if n.free > 0 {
			linalg.AddApplied(x[:n.free], linalg.Matrix{Rows: n.free, Cols: 1, Data: unit}, levels)
		}
		for i, value := range given {
			x[n.free+i] = linalg.Splat(value)
		}
		n.Interpolate(linalg.View(len(x), linalg.Lanes, linalg.Numbers(x)))
		n.ShareFluxes(x, factors)
		for b, flow := range flows {
			for l := range flow {
				flow[l] -= direct.At(b, 0)
			}
			for k, s := range n.Scaled {
				excess := lessOne(factors[s.Factor])
				addTimes(&flow, -direct.At(b, 1+k), &excess)
			}
			x[len(x)-len(flows)+b] = flow
		}
	}
}
