package coarse

import (
	"slices"

	"github.com/ddsolve/ddsolve/linalg"
)

// pairs are the points that share a block, each pair once: point i goes with
// partners[start[i]:start[i+1]], none of which is above it.
type pairs struct{ start, partners []int32 }

func (l *lattice) pairs() pairs {
	const usual = 14 // a point and half its neighbours in 3D
	lists, room := make([][]int32, len(l.points)), make([]int32, usual*len(l.points))
	for i := range lists {
		lists[i] = room[usual*i : usual*i : usual*(i+1)]
	}
	for block := range l.boxOf {
		points := l.cornersOf(int32(block))
		for _, i := range points {
			for _, j := range points {
				if j <= i && !slices.Contains(lists[i], j) {
					lists[i] = append(lists[i], j)
				}
			}
		}
	}
	p := pairs{start: make([]int32, 1, len(lists)+1)}
	for _, list := range lists {
		p.partners = append(p.partners, list...)
		p.start = append(p.start, int32(len(p.partners)))
	}
	return p
}

func (p pairs) index(i, j int32) int {
	i, j = max(i, j), min(i, j)
	return int(p.start[i]) + slices.Index(p.partners[p.start[i]:p.start[i+1]], j)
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
func (m *Model) Expand(first, second []float64, nodes []int32, sums []float64) {
	l := m.lattice
	packed := linalg.Packed(l.size, 0)
	byBlock, known := make([]float64, len(m.Blocks)*packed), make([]bool, len(m.Blocks))
	var hats corners
	for i, node := range nodes {
		if l.Fixed[node] >= 0 {
			continue
		}
		block := l.hatsAt(&hats, node)
		points, products := l.cornersOf(block), byBlock[int(block)*packed:][:packed]
		if !known[block] {
			known[block] = true
			for r, row := range points {
				for c, column := range points[:r+1] {
					products[linalg.Packed(r, c)] = sums[m.Points()+m.pairs.index(row, column)]
				}
			}
		}
		var mean, square float64
		for r, point := range points {
			cross := 0.0
			for c, product := range products[:r] {
				cross += hats[c&7] * product
			}
			hat := hats[r&7]
			mean, square = mean+hat*sums[point], square+hat*(2*cross+hat*products[r])
			products = products[r+1:]
		}
		first[i], second[i] = first[i]+mean, second[i]+square
	}
}
