package aquifer

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/sparse"
	"github.com/ddsolve/ddsolve/linalg"
)

type vec = linalg.Vec

var one, minusOne = linalg.Splat(1), linalg.Splat(-1)

func abs(x float64) float64 { return math.Abs(x) }

// The loops over links take their lanes two at a time, which halves what the loop itself costs.

func addTimes(dst *vec, a float64, x *vec) {
	for l := 0; l < len(dst)-1; l += 2 {
		dst[l], dst[l+1] = dst[l]+a*x[l], dst[l+1]+a*x[l+1]
	}
}

// inSeries is [link.saturated] in all lanes, for a link with no face.
func inSeries(dst *vec, resistance [2]float64, a, b *vec) {
	for l := range dst {
		dst[l] = a[l] * b[l] / (resistance[0]*b[l] + resistance[1]*a[l])
	}
}

// addToEnds adds first to each link's first end, and second to its second.
func addToEnds(dst, first, second []vec, ends [][2]int32) {
	for k, e := range ends {
		addTimes(&dst[e[0]], 1, &first[k])
		addTimes(&dst[e[1]], 1, &second[k])
	}
}

// A linkList is some links as the kernels of package sparse take them.
type linkList struct {
	elements []sparse.Element
	corners  []int32
}

var linkPair = []sparse.Pair{{A: 0, B: 1, Weight: 1}}

func newLinkList(ends [][2]int32) linkList {
	list := linkList{make([]sparse.Element, len(ends)), make([]int32, 0, 2*len(ends))}
	for k, e := range ends {
		list.elements[k], list.corners = sparse.Element{Pairs: 1, FirstCorner: int32(2 * k)}, append(list.corners, e[0], e[1])
	}
	return list
}

// conduct adds to dst the inflow that links with these conductances bring at the heads x.
func (list linkList) conduct(dst, x, conductance []vec) {
	const chunk = 1 << 14 // a kernel cannot be preempted
	for from := 0; from < len(list.elements); from += chunk {
		to := min(from+chunk, len(list.elements))
		sparse.For[float64]().Flow(dst, x, conductance[from:to], list.elements[from:to], linkPair, list.corners)
	}
}

// exchange is conduct for links whose flow follows their two heads unequally.
func exchange(dst, x, forward, backward []vec, ends [][2]int32) {
	for k, e := range ends {
		a, b, xa, xb, da, db := &forward[k], &backward[k], &x[e[0]], &x[e[1]], &dst[e[0]], &dst[e[1]]
		for l := 0; l < len(a)-1; l += 2 {
			p, q := a[l]*xa[l]-b[l]*xb[l], a[l+1]*xa[l+1]-b[l+1]*xb[l+1]
			da[l], da[l+1] = da[l]-p, da[l+1]-q
			db[l], db[l+1] = db[l]+p, db[l+1]+q
		}
	}
}

func extent(x []vec) (low, high vec) {
	low, high = x[0], x[0]
	sparse.For[float64]().Extent(&low, &high, x)
	return low, high
}
