package filter

import (
	"math"
	"math/bits"
)

// These plain Go kernels define what the generated ones compute. No kernel checks its sizes.

// The rows of normalTable.
const (
	lowBit, rootHalf, one, exponentBias, minusLn2, angleUnit = 0, 1, 2, 3, 4, 5
	logSeries, sinSeries, cosSeries, seriesEnd               = 6, 10, 14, 19
)

// normalTable has the bits of the constants of [boxMuller] in every lane.
var normalTable = func() (table [32][8]uint32) {
	words := []uint32{1}
	for _, x := range []float32{
		math.Sqrt2 / 2, 1, 31, -math.Ln2, math.Pi / 0x1p33,
		-2, -2.0 / 3, -2.0 / 5, -2.0 / 7,
		1, -1.0 / 6, 1.0 / 120, -1.0 / 5040,
		1, -1.0 / 2, 1.0 / 24, -1.0 / 720, 1.0 / 40320,
	} {
		words = append(words, math.Float32bits(x))
	}
	for i, word := range words {
		for l := range table[i] {
			table[i][l] = word
		}
	}
	return table
}()

func normalsGo(dst []Vec, counters []uint64, keys *[8][8]uint32, table *[32][8]uint32) {
	for i, counter := range counters {
		for l := range dst[2*i] {
			x, y := threefry(counter, keys, l)
			dst[2*i][l], dst[2*i+1][l] = boxMuller(x, y, table)
		}
	}
}

// threefry is Threefry-2×32 with 13 rounds (Salmon, Moraes, Dror and Shaw 2011).
func threefry(counter uint64, keys *[8][8]uint32, lane int) (x, y uint32) {
	x, y = uint32(counter), uint32(counter>>32)
	for round, turn := range [13]int{13, 15, 26, 6, 17, 29, 16, 24, 13, 15, 26, 6, 17} {
		if round%4 == 0 {
			x, y = x+keys[round/2][lane], y+keys[round/2+1][lane]
		}
		x += y
		y = bits.RotateLeft32(y, turn) ^ x
	}
	return x, y
}

// boxMuller takes a radius from x, an angle within 45° of the diagonal from y, and the quadrant
// from their lowest bits. The conversions keep the compiler from fusing products.
func boxMuller(x, y uint32, table *[32][8]uint32) (first, second float64) {
	constant := func(i int) float32 { return math.Float32frombits(table[i][0]) }
	series := func(first, end int, square float32) float32 {
		sum := constant(end - 1)
		for k := end - 2; k >= first; k-- {
			sum = float32(sum*square) + constant(k)
		}
		return sum
	}
	uniform := math.Float32bits(float32(int32(x>>1 | table[lowBit][0])))
	exponent := int32(uniform-table[rootHalf][0]) >> 23
	mantissa := math.Float32frombits(uniform - uint32(exponent)<<23)
	ratio := (mantissa - constant(one)) / (mantissa + constant(one))
	square := float32(ratio*series(logSeries, sinSeries, float32(ratio*ratio))) + float32((float32(exponent)-constant(exponentBias))*constant(minusLn2))
	radius := math.Float32bits(float32(math.Sqrt(float64(square))))
	angle := float32(float32(int32(y)) * constant(angleUnit))
	square = float32(angle * angle)
	sin, cos := float32(angle*series(sinSeries, cosSeries, square)), series(cosSeries, seriesEnd, square)
	return float64(math.Float32frombits(radius^x<<31) * (cos - sin)), float64(math.Float32frombits(radius^y<<31) * (cos + sin))
}

// The words of a block of a band. Its weights are depth rows of BlockRows numbers.
const blockFirst, blockDepth, blockHeight, blockWeights = 0, 1, 2, 3

// bandGo sets BlockRows rows of dst for each block, or adds to them if keep is not zero.
func bandGo(dst []Vec, dstRow, dstColumn int, x []Vec, xRow, xColumn int, blocks [][4]int32, weights []float64, columns, keep int) {
	for b, block := range blocks {
		for c := range columns {
			for i := range int(block[blockHeight]) {
				sum := &dst[(b*BlockRows+i)*dstRow+c*dstColumn]
				if keep == 0 {
					*sum = Vec{}
				}
				for k := range int(block[blockDepth]) {
					if w := weights[int(block[blockWeights])+k*BlockRows+i]; w != 0 {
						addMultiple(sum, w, &x[(int(block[blockFirst])+k)*xRow+c*xColumn])
					}
				}
			}
		}
	}
}

func addMultiple(sum *Vec, w float64, x *Vec) {
	sum[0], sum[1], sum[2], sum[3] = sum[0]+w*x[0], sum[1]+w*x[1], sum[2]+w*x[2], sum[3]+w*x[3]
	sum[4], sum[5], sum[6], sum[7] = sum[4]+w*x[4], sum[5]+w*x[5], sum[6]+w*x[6], sum[7]+w*x[7]
}

// unpack splits an entry of a stencil: its target, its first source, and a byte each for its
// planes, rows and taps. Its weights are those of the taps, of the rows and of the planes.
func unpack(entry [3]int32, weights []float64) (target, source int, along [3][]float64, rest []float64) {
	for axis := 2; axis >= 0; axis-- {
		count := uint8(entry[2] >> (8 * axis))
		along[axis], weights = weights[:count], weights[count:]
	}
	return int(entry[0]), int(entry[1]), along, weights
}

func stencilGo(dst, x []Vec, planeStride, rowStride int, entries [][3]int32, weights []float64) {
	for _, entry := range entries {
		target, source, along, rest := unpack(entry, weights)
		for i, u := range along[0] {
			for j, v := range along[1] {
				line := x[source+i*planeStride+j*rowStride:]
				for k, w := range along[2] {
					addMultiple(&dst[target], u*v*w, &line[k])
				}
			}
		}
		weights = rest
	}
}
