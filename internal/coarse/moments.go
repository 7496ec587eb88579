package coarse

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/linalg"
)

// pairs are the points that share a block, each pair once: point i goes with
// partners[start[i]:start[i+1]], none of which is above it.
type pairs struct {
	start, partners []int32
	ofBlocks        []int32 // for each block, a packed matrix of its corners' pairs
}

func (l *lattice) pairs() pairs {
	usual := (int(math.Pow(3, float64(l.dim))) + 1) / 2 // a point and half its neighbours
	lists, room := make([][]int32, len(l.points)), make([]int32, usual*len(l.points))
	for i := range lists {
		lists[i] = room[usual*i : usual*i : usual*(i+1)]
	}
	p := pairs{start: make([]int32, 1, len(lists)+1), ofBlocks: make([]int32, 0, len(l.boxOf)*linalg.Packed(l.size, 0))}
	l.eachPair(func(_ int, i, j int32) {
		place := slices.Index(lists[i], j)
		if place < 0 {
			place, lists[i] = len(lists[i]), append(lists[i], j)
		}
		p.ofBlocks = append(p.ofBlocks, int32(place))
	})
	for _, list := range lists {
		p.partners = append(p.partners, list...)
		p.start = append(p.start, int32(len(p.partners)))
	}
	l.eachPair(func(n int, i, _ int32) { p.ofBlocks[n] += p.start[i] })
	return p
}

// eachPair visits the corners of each block two by two, with i ≥ j.
func (l *lattice) eachPair(visit func(n int, i, j int32)) {
	n := 0
	for block := range l.boxOf {
		points := l.cornersOf(int32(block))
		for r, row := range points {
			for _, column := range points[:r+1] {
				visit(n, max(row, column), min(row, column))
				n++
			}
		}
	}
}

// Sums is the length of the sums that give the model's mean and variance at all nodes: those of v,
// and then of its products within blocks.
func (m *Model) Sums() int { return m.Points() + len(m.pairs.partners) }

// Accumulate adds all lanes of a solution to the sums.
func (m *Model) Accumulate(sums []float64, v []linalg.Vec) {
	products := sums[len(v):]
	for i := range v {
		x := &v[i]
		x0, x1, x2, x3, x4, x5, x6, x7 := x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]
		sums[i] += (x0 + x1) + (x2 + x3) + ((x4 + x5) + (x6 + x7))
		start := int(m.pairs.start[i])
		for k, j := range m.pairs.partners[start:m.pairs.start[i+1]] {
			y := &v[j]
			products[start+k] += (x0*y[0] + x1*y[1]) + (x2*y[2] + x3*y[3]) + ((x4*y[4] + x5*y[5]) + (x6*y[6] + x7*y[7]))
		}
	}
}

// Expand adds to first and second, at the listed nodes, what any linear combination of sums says
// of P·v and its square.
func (m *Model) Expand(first, second []float64, nodes []Place, sums []float64) {
	l := m.lattice
	packed, products := linalg.Packed(l.size, 0), sums[m.Points():]
	var hats corners
	for i, node := range nodes {
		if node.holder < 0 {
			continue
		}
		block := l.hatsAt(&hats, node)
		pairs := m.pairs.ofBlocks[int(block)*packed:]
		var mean, square float64
		for r, point := range l.cornersOf(block) {
			cross := 0.0
			for c, pair := range pairs[:r] {
				cross += hats[c&7] * products[pair]
			}
			hat := hats[r&7]
			mean, square = mean+hat*sums[point], square+hat*(2*cross+hat*products[pairs[r]])
			pairs = pairs[r+1:]
		}
		first[i], second[i] = first[i]+mean, second[i]+square
	}
}
