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
	quantiles := normalQuantiles()
	state := mix(r.key + mix(uint64(i)*golden))
	for j := range dst {
		state += golden
		dst[j] = toNormal(quantiles, mix(state))
	}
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

// toNormal maps the binary fraction u to its normal quantile, without a branch.
// Setting the last bit keeps the probability away from 0 and 1.
func toNormal(quantiles *table, u uint64) float64 {
	upper := uint64(int64(u) >> 63)
	x := quantiles.at(float64(int64((u^upper)>>10|1)) * 0x1p-54)
	return math.Float64frombits(math.Float64bits(x) ^ upper<<63)
}
