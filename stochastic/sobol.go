package stochastic

import (
	_ "embed"
	"math/bits"
)

// joeKuo holds the direction numbers of S. Joe and F. Y. Kuo (see
// joekuo.LICENSE), in the layout that joekuo.py describes.
//
//go:embed joekuo.bin
var joeKuo string

const (
	sobolDims = 4096
	sobolBits = 32
)

// Sobol is a [Sampler] of Sobol points under a hash-based nested scrambling.
// Each point is standard normal on its own, and the first 2^k points are evenly
// spread. Coordinates past the 4,096th are pseudo-random.
type Sobol struct {
	dim     int
	axes    []sobolAxis
	padding Random
}

// A sobolAxis keeps its digits reversed, the most significant in bit 0. Sums and
// products then change each digit by a function of the more significant ones
// alone, which is what a nested scrambling does (Laine and Karras 2011).
type sobolAxis struct {
	// sums has the digits that each hexadecimal place of the index adds.
	sums [sobolBits / 4][16]uint32
	keys [4]uint64
}

// NewSobol returns a sequence in dim ≥ 0 variables. Each seed and stream gives an
// independent scrambling.
func NewSobol(dim int, seed, stream uint64) *Sobol {
	state := mix(^NewRandom(seed, stream).key)
	s := &Sobol{dim: dim, axes: make([]sobolAxis, min(dim, sobolDims)), padding: Random{state}}
	source := bitReader{data: joeKuo}
	for j := range s.axes {
		axis := &s.axes[j]
		for k, direction := range readDirections(&source) {
			sums, bit := &axis.sums[k/4], 1<<(k%4)
			for lower := range bit {
				sums[bit+lower] = sums[lower] ^ direction
			}
		}
		for k := range axis.keys {
			state += golden
			axis.keys[k] = mix(state)
		}
	}
	return s
}

// Point implements [Sampler]. The length of dst is the sequence's dimension.
func (s *Sobol) Point(dst []float64, i int) {
	if len(dst) != s.dim {
		panic("stochastic: Sobol.Point needs one value a dimension")
	}
	// After 2³² points the sequence starts again with another digit shift.
	shift := mix(uint64(i) >> sobolBits)
	for j := range s.axes {
		axis := &s.axes[j]
		sums := &axis.sums
		digits := sums[0][i&15] ^ sums[1][i>>4&15] ^ sums[2][i>>8&15] ^ sums[3][i>>12&15]
		if i>>16 != 0 {
			digits ^= sums[4][i>>16&15] ^ sums[5][i>>20&15] ^ sums[6][i>>24&15] ^ sums[7][i>>28&15]
		}
		x := (uint64(digits) ^ shift + axis.keys[0]) * (axis.keys[1] | 1)
		x ^= x * 0x9e3779b97f4a7c16
		x = (x + axis.keys[2]) * (axis.keys[3] | 1)
		x ^= x * 0xbf58476d1ce4e5ba
		x ^= x * 0x94d049bb133111ec
		dst[j] = signedTail(bits.Reverse64(x))
	}
	toNormal(dst[:len(s.axes)])
	if s.dim > sobolDims {
		s.padding.Point(dst[sobolDims:], i)
	}
}

// readDirections reads the next dimension and extends its initial numbers by the
// recurrence of its primitive polynomial.
func readDirections(source *bitReader) (directions [sobolBits]uint32) {
	degree := int(source.read(5))
	polynomial := source.read(max(degree-1, 0))<<1 | 1
	for k := range directions {
		switch {
		case degree == 0:
			directions[k] = 1 << k
		case k < degree:
			directions[k] = bits.Reverse32((source.read(k)<<1 | 1) << (sobolBits - 1 - k))
		default:
			directions[k] = directions[k-degree] << degree
			for back := 1; back <= degree; back++ {
				directions[k] ^= directions[k-back] * (polynomial >> (degree - back) & 1)
			}
		}
	}
	return directions
}

type bitReader struct {
	data     string
	position int
}

func (r *bitReader) read(width int) (value uint32) {
	for k := range width {
		value |= uint32(r.data[r.position/8]>>(r.position%8)&1) << k
		r.position++
	}
	return value
}
