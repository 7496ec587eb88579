package diffusion

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/linalg"
)

// Users give a seepage face a huge conductance. The head across it is then lost to rounding, and with it
// the flow that multigrid finds, and the side of the floor that a node is on. So in a network a leak
// conducts at most mostLeak times as well as all else at its node. That is the root of double precision:
// u then moves by as little of the differences in head nearby as rounding moves the flow.
const mostLeak = 1e8

// A limit is what bounds one leak's coefficient.
type limit struct {
	element int
	load    int32   // its node's place among the loaded
	level   float64 // of its boundary
	scale   float64 // of the bound
	// The node's other links, by element and for a unit coefficient.
	elements []int
	weights  []float64
}

func (n *network) findLimits(e *discrete.Elements) {
	if len(n.Leaks) == 0 {
		return
	}
	// A node's leaks follow each other, so this has one more than the first's place among the limits.
	first := make([]int32, n.free)
	for k, leak := range n.Leaks {
		// Near zero, numbers are dense enough for any conductance.
		if level := e.Given[leak.Boundary]; level != 0 && int(leak.Node) < n.free {
			scale := mostLeak / leak.Conductance
			if int(leak.Node) >= n.Interior {
				scale *= n.Layout.Conditioning.Range // other subdomains may conduct this much better there
			}
			if n.limits = append(n.limits, limit{element: len(n.Cells) + k, load: n.placeOf[leak.Node], level: level, scale: scale}); first[leak.Node] == 0 {
				first[leak.Node] = int32(len(n.limits))
			}
		}
	}
	for element := range len(e.Start) - 1 {
		variables := e.Variables[e.Start[element]:e.Start[element+1]]
		for i, v := range variables {
			if int(v) >= n.free || first[v] == 0 {
				continue
			}
			weight := e.Matrix(element)[i*len(variables)+i]
			for k := int(first[v]) - 1; k < len(n.limits) && n.limits[k].load == n.placeOf[v]; k++ {
				// A leak to the same level takes up no head either.
				if m := &n.limits[k]; element < len(n.Cells) || e.Given[int(variables[1])-n.free] != m.level {
					m.elements, m.weights = append(m.elements, element), append(m.weights, weight)
				}
			}
		}
	}
}

func (n *network) limitLeaks(coefficients, loads []linalg.Vec) {
	for i := range n.limits {
		m := &n.limits[i]
		var others linalg.Vec
		for k, element := range m.elements {
			addTimes(&others, m.weights[k], &coefficients[element])
		}
		for l := range lane.Count {
			coefficients[m.element][l] = min(coefficients[m.element][l], m.scale*(others[l]+math.Abs(loads[m.load][l]/m.level)))
		}
	}
}
