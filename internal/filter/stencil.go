package filter

import "math"

// mostTaps is the number of weights that the kernel holds in registers.
const mostTaps = 8

// A Window is a block of a lattice with three axes, of which the last runs fastest.
type Window struct{ First, Size [3]int }

// Points is the number of the window's lattice points.
func (w Window) Points() int { return w.Size[0] * w.Size[1] * w.Size[2] }

// Stencils are weighted sums over small blocks of a window, with weights that are products of
// one row for each axis.
type Stencils struct {
	Window Window
	// Products counts the multiplications in one application.
	Products int

	entries [][3]int32
	weights []float64
	targets int
}

// Reserve makes room for more sums, with so many weights in all.
func (s *Stencils) Reserve(sums, weights int) {
	s.entries, s.weights = append(make([][3]int32, 0, len(s.entries)+sums), s.entries...), append(make([]float64, 0, len(s.weights)+weights), s.weights...)
}

// Add appends a sum, which goes to the given place in the destination.
func (s *Stencils) Add(target int, rows [3]Row) {
	source := 0
	for axis, r := range rows {
		if len(r.Weights) == 0 {
			return
		}
		first := r.First - s.Window.First[axis]
		require(first >= 0 && first+len(r.Weights) <= s.Window.Size[axis] && len(r.Weights) <= math.MaxUint8)
		source = source*s.Window.Size[axis] + first
	}
	planes, lines := rows[0].Weights, rows[1].Weights
	for k := 0; k < len(rows[2].Weights); k += mostTaps {
		taps := rows[2].Weights[k:min(k+mostTaps, len(rows[2].Weights))]
		s.entries = append(s.entries, [3]int32{int32(target), int32(source + k), int32(len(planes) | len(lines)<<8 | len(taps)<<16)})
		s.weights = append(append(append(s.weights, taps...), lines...), planes...)
		s.Products += len(planes) * len(lines) * (len(taps) + 1)
	}
	s.targets = max(s.targets, target+1)
}

// Apply adds the sums over x, which fills the window, to dst.
func (s *Stencils) Apply(dst, x []Vec) {
	require(len(dst) >= s.targets && len(x) >= s.Window.Points())
	stencil(dst, x, s.Window.Size[1]*s.Window.Size[2], s.Window.Size[2], s.entries, s.weights)
}

// AddTransposed spreads each value of y over its block of dst, which fills the window.
func (s *Stencils) AddTransposed(dst, y []Vec) {
	require(len(y) >= s.targets && len(dst) >= s.Window.Points())
	weights, size := s.weights, s.Window.Size
	var line [mostTaps]Vec
	var scaled [BlockRows]float64
	for _, entry := range s.entries {
		target, source, along, rest := unpack(entry, weights)
		for k, w := range along[2] {
			line[k] = Vec{}
			addMultiple(&line[k], w, &y[target])
		}
		for i, u := range along[0] {
			for j := 0; j < len(along[1]); j += BlockRows {
				height := min(BlockRows, len(along[1])-j)
				for k, v := range along[1][j:][:height] {
					scaled[k] = u * v
				}
				band(dst[source+(i*size[1]+j)*size[2]:], size[2], 1, line[:], 0, 1, [][4]int32{{0, 1, int32(height), 0}}, scaled[:], len(along[2]), 1)
			}
		}
		weights = rest
	}
}
