package coarse

import "github.com/ddsolve/ddsolve/linalg"

// A Map is a sparse matrix of plain numbers that acts on lanes.
type Map struct {
	start  []int32
	shares []share
}

func newMap(rows [][]share) Map {
	m := Map{start: make([]int32, 1, len(rows)+1)}
	for _, row := range rows {
		for _, s := range row {
			if s.weight != 0 {
				m.shares = append(m.shares, s)
			}
		}
		m.start = append(m.start, int32(len(m.shares)))
	}
	return m
}

// Apply sets dst to the map of x.
func (m Map) Apply(dst, x []linalg.Vec) {
	clear(dst[:len(m.start)-1])
	m.Add(dst, x)
}

// Add adds the map of x to dst.
func (m Map) Add(dst, x []linalg.Vec) {
	for i := 0; i < len(m.start)-1 && len(m.shares) > 0; i++ {
		d := &dst[i]
		s0, s1, s2, s3, s4, s5, s6, s7 := d[0], d[1], d[2], d[3], d[4], d[5], d[6], d[7]
		for _, s := range m.shares[m.start[i]:m.start[i+1]] {
			w, q := s.weight, &x[s.index]
			s0, s1, s2, s3 = s0+w*q[0], s1+w*q[1], s2+w*q[2], s3+w*q[3]
			s4, s5, s6, s7 = s4+w*q[4], s5+w*q[5], s6+w*q[6], s7+w*q[7]
		}
		d[0], d[1], d[2], d[3], d[4], d[5], d[6], d[7] = s0, s1, s2, s3, s4, s5, s6, s7
	}
}

// A Gauge reads a weighted sum of nodes' values.
type Gauge struct {
	Nodes   []Place
	Weights []float64
}

// Read returns the map from a solution v to the gauges' readings of P·v.
func (m *Model) Read(gauges []Gauge) Map {
	l, rows := m.lattice, make([][]share, len(gauges))
	var hats corners
	for i, gauge := range gauges {
		for n, node := range gauge.Nodes {
			if node.holder < 0 {
				continue
			}
			for k, point := range l.cornersOf(l.hatsAt(&hats, node)) {
				rows[i] = addShare(rows[i], point, gauge.Weights[n]*hats[k])
			}
		}
	}
	return newMap(rows)
}

// Gather returns the map that picks some values, and scales each.
func Gather(indices []int32, scales []float64) Map {
	m := Map{start: make([]int32, len(indices)+1)}
	for i, index := range indices {
		m.start[i+1], m.shares = int32(i+1), append(m.shares, share{index, scales[i]})
	}
	return m
}
