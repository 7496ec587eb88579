package stochastic

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/mathext"
)

// A Sampler is a sequence of standard normal vectors with random access.
type Sampler interface {
	// Point sets dst to point i ≥ 0. Each coordinate depends on the seed, the
	// stream, i and its position alone, and is below 8.4 in magnitude. Point
	// does not allocate.
	Point(dst []float64, i int)
}

// Random is a pseudo-random [Sampler] in any dimension.
type Random struct{ key uint64 }

// NewRandom returns a sequence that is independent of those of other seeds and streams.
func NewRandom(seed, stream uint64) Random {
	return Random{mix(mix(seed+golden) + stream*golden)}
}

// Point implements [Sampler].
func (r Random) Point(dst []float64, i int) {
	state := mix(r.key + mix(uint64(i)*golden))
	for j := range dst {
		state += golden
		dst[j] = signedTail(mix(state))
	}
	toNormal(dst)
}

// golden is 2⁶⁴ over the golden ratio, the increment of SplitMix64.
const golden = 0x9e3779b97f4a7c15

// mix is the output function of SplitMix64 (Steele, Lea and Flood 2014).
func mix(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// normalQuantiles tabulates the lower half of the inverse distribution function.
var normalQuantiles = sync.OnceValue(func() *table {
	t := newTable(0x1p-54, 0.5, func(p float64) (value, slope, curvature float64) {
		x := mathext.NormalQuantile(p)
		slope = math.Sqrt(2*math.Pi) * math.Exp(x*x/2)
		return x, slope, x * slope * slope
	})
	return &t
})

// signedTail maps the binary fraction u to its distance from the nearer of 0 and 1,
// negated for 1. Setting the last bit keeps it away from zero.
func signedTail(u uint64) float64 {
	return float64(int64(u)>>10|1) * 0x1p-54
}

// toNormal replaces signed tails by their normal quantiles. As a loop of its own it
// lets the processor overlap many coordinates.
func toNormal(tails []float64) {
	const sign = 1 << 63
	quantiles := *normalQuantiles()
	for j, tail := range tails {
		x := quantiles.at(math.Abs(tail))
		tails[j] = math.Float64frombits(math.Float64bits(x) ^ math.Float64bits(tail)&sign)
	}
}
