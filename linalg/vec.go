package linalg

import "unsafe"

// Lanes is the number of problems that are solved at a time.
const Lanes = 8

// A Vec holds one number of each of the problems.
type Vec = [Lanes]float64

const vecBytes = Lanes * 8

// Splat returns a Vec with x in every lane.
func Splat(x float64) Vec { return Vec{x, x, x, x, x, x, x, x} }

// Make returns n zero Vecs, aligned to cache lines and on huge pages where that helps.
func Make(n int) []Vec {
	v := aligned(make([]float64, (n+1)*Lanes))[:n:n]
	adviseHugePages(v)
	return v
}

// aligned views the numbers as Vecs, from the first that starts a cache line.
func aligned(numbers []float64) []Vec {
	return Vecs(numbers[-uintptr(unsafe.Pointer(&numbers[0]))%vecBytes/8:])
}

// Numbers views Vecs as plain numbers, lane by lane. It does not copy.
func Numbers(v []Vec) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(v))), len(v)*Lanes)
}

// Vecs views plain numbers as Vecs, leaving out any that do not fill one. It does not copy.
func Vecs(numbers []float64) []Vec {
	if len(numbers) < Lanes {
		return nil
	}
	return unsafe.Slice((*Vec)(numbers), len(numbers)/Lanes)
}

func require(ok bool) {
	if !ok {
		panic("linalg: sizes do not match")
	}
}

// Exp replaces each number by its exponential. Arguments are clamped to ±700, so the results
// are positive and finite. The result for NaN is not defined.
func Exp(v []Vec) { exp(v, &expTable) }

// Scale sets dst[i] to alpha·x[i], lane by lane. dst may be x.
func Scale(dst []Vec, alpha *Vec, x []Vec) {
	require(len(dst) == len(x))
	scale(dst, alpha, x)
}

// Multiply sets dst[i] to x[i]·y[i], lane by lane. dst may be x or y.
func Multiply(dst, x, y []Vec) {
	require(len(dst) == len(x) && len(x) == len(y))
	multiply(dst, x, y)
}

// AddScaled adds alpha·x[i] to dst[i], lane by lane.
func AddScaled(dst []Vec, alpha *Vec, x []Vec) {
	require(len(dst) == len(x))
	addScaled(dst, alpha, x)
}

// Dot returns the dot product in each lane.
func Dot(x, y []Vec) (sum Vec) {
	require(len(x) == len(y))
	addDot(&sum, x, y)
	return sum
}

// AddMoments adds x[i]−shift[i] to sums[2i], and its square to sums[2i+1].
func AddMoments(sums, x []Vec, shift []float64) {
	require(len(sums) == 2*len(x) && len(shift) == len(x))
	addMoments(sums, x, shift)
}
