package stochastic

import "math"

// A table splits each octave into 2^pieceBits pieces.
const (
	pieceBits  = 5
	pieceShift = 52 - pieceBits
)

// A table holds a function of a positive number as quintic pieces, found from
// the argument's exponent and leading bits. Pieces shrink towards 0, so a
// singularity there costs no accuracy.
type table struct {
	first  uint64
	pieces [][6]float64
}

// newTable covers [low, high], where low is a power of 2. The function returns
// its value and its first two derivatives.
func newTable(low, high float64, f func(x float64) (value, slope, curvature float64)) table {
	t := table{first: math.Float64bits(low) >> pieceShift}
	t.pieces = make([][6]float64, math.Float64bits(high)>>pieceShift-t.first+1)
	x0 := low
	v0, s0, c0 := f(x0)
	for i := range t.pieces {
		x1 := math.Float64frombits((t.first + uint64(i) + 1) << pieceShift)
		v1, s1, c1 := f(x1)
		h := x1 - x0
		// What the Taylor parabola at x0 misses at x1 fixes the other coefficients.
		value, slope, curvature := v1-v0-h*s0-h*h*c0/2, h*(s1-s0-h*c0), h*h*(c1-c0)
		t.pieces[i] = [6]float64{v0, h * s0, h * h * c0 / 2,
			10*value - 4*slope + curvature/2, 7*slope - 15*value - curvature, 6*value - 3*slope + curvature/2}
		x0, v0, s0, c0 = x1, v1, s1, c1
	}
	return t
}

func (t *table) at(x float64) float64 {
	raw := math.Float64bits(x)
	c := &t.pieces[raw>>pieceShift-t.first]
	u := float64(int64(raw&(1<<pieceShift-1))) * (1.0 / (1 << pieceShift))
	v := u * u
	return c[0] + u*c[1] + v*(c[2]+u*c[3]+v*(c[4]+u*c[5]))
}
