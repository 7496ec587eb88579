package linalg

import "math"

// These plain Go kernels define what the generated ones compute. No kernel checks its sizes.

// offsetUnit is the scale of update's offsets: x86 multiplies an index by at most 8 bytes.
const offsetUnit = Lanes

// updateGo subtracts a lower trapezoid of A·Aᵀ from scattered entries of c. A is row-major.
func updateGo(c, a []Vec, width int, rowAt, columnAt []uint32) {
	for i, row := range rowAt {
		for j, column := range columnAt[:min(i+1, len(columnAt))] {
			subtractDot(&c[(row+column)/offsetUnit], a[i*width:][:width], a[j*width:][:width])
		}
	}
}

// subtractDot is spelled out lane by lane so that the sums stay in registers.
func subtractDot(sum *Vec, x, y []Vec) {
	s0, s1, s2, s3, s4, s5, s6, s7 := sum[0], sum[1], sum[2], sum[3], sum[4], sum[5], sum[6], sum[7]
	y = y[:len(x)]
	for k := range x {
		p, q := &x[k], &y[k]
		s0, s1, s2, s3 = s0-p[0]*q[0], s1-p[1]*q[1], s2-p[2]*q[2], s3-p[3]*q[3]
		s4, s5, s6, s7 = s4-p[4]*q[4], s5-p[5]*q[5], s6-p[6]*q[6], s7-p[7]*q[7]
	}
	*sum = Vec{s0, s1, s2, s3, s4, s5, s6, s7}
}

// panelGo factors the columns of a row-major panel in place. The diagonal is stored inverted
// and added to health, so a lane with a pivot that is not positive ends up not finite there.
func panelGo(a []Vec, width, rows int, health *Vec) {
	for i := range rows {
		row := a[i*width:][:width]
		for j := range min(i+1, width) {
			entry, pivot := &row[j], &a[j*width+j]
			subtractDot(entry, row[:j], a[j*width:])
			for l := range Lanes {
				if j < i {
					entry[l] *= pivot[l]
				} else {
					entry[l] = math.Sqrt(entry[l]) * (1 / entry[l])
					health[l] += entry[l]
				}
			}
		}
	}
}

// backGo solves Lᵀx = 0 for the unknowns index[:height], given the rest of index. l starts at
// the first one's diagonal entry, and x holds stride right sides for each variable.
func backGo(x []Vec, stride int, l []Vec, width int, index []int32, height, columns int) {
	for j := height - 1; j >= 0; j-- {
		for c := range columns {
			var s0, s1, s2, s3, s4, s5, s6, s7 float64
			for i := j + 1; i < len(index); i++ {
				p, q := &l[i*width+j], &x[int(index[i])*stride+c]
				s0, s1, s2, s3 = s0-p[0]*q[0], s1-p[1]*q[1], s2-p[2]*q[2], s3-p[3]*q[3]
				s4, s5, s6, s7 = s4-p[4]*q[4], s5-p[5]*q[5], s6-p[6]*q[6], s7-p[7]*q[7]
			}
			d := &l[j*width+j]
			x[int(index[j])*stride+c] = Vec{s0 * d[0], s1 * d[1], s2 * d[2], s3 * d[3], s4 * d[4], s5 * d[5], s6 * d[6], s7 * d[7]}
		}
	}
}

// mulGo sets dst to A·x, or adds that if keep is not zero.
func mulGo(dst []Vec, dstStride int, a []float64, rowStride, columnStride int, x []Vec, xStride, rows, depth, keep int) {
	for i := range rows {
		var s0, s1, s2, s3, s4, s5, s6, s7 float64
		for k := range depth {
			w, q := a[i*rowStride+k*columnStride], &x[k*xStride]
			s0, s1, s2, s3 = s0+w*q[0], s1+w*q[1], s2+w*q[2], s3+w*q[3]
			s4, s5, s6, s7 = s4+w*q[4], s5+w*q[5], s6+w*q[6], s7+w*q[7]
		}
		d := &dst[i*dstStride]
		if keep != 0 {
			s0, s1, s2, s3, s4, s5, s6, s7 = s0+d[0], s1+d[1], s2+d[2], s3+d[3], s4+d[4], s5+d[5], s6+d[6], s7+d[7]
		}
		*d = Vec{s0, s1, s2, s3, s4, s5, s6, s7}
	}
}

// A term adds a multiple of one coefficient to one matrix entry.
type term struct {
	slot, source int32
	weight       float64
}

func addTermsGo(dst []Vec, terms []term, src []Vec) {
	for _, t := range terms {
		d, s := &dst[t.slot], &src[t.source]
		for l := range Lanes {
			d[l] += t.weight * s[l]
		}
	}
}

// scatterGo adds src[i] to factor[slots[i]], or to schur[^slots[i]] if the slot is negative.
func scatterGo(factor, schur []Vec, slots []int32, src []Vec) {
	for i, slot := range slots {
		target := factor
		if slot < 0 {
			target, slot = schur, ^slot
		}
		d, s := &target[slot], &src[i]
		for l := range Lanes {
			d[l] += s[l]
		}
	}
}

const (
	expLimit     = 700
	expConstants = 20
)

// expTable holds the limits, log₂e, the number whose addition rounds to an integer, ln 2 in two
// pieces, and the Taylor coefficients 1/k!.
var expTable = func() (table [expConstants]Vec) {
	const ln2High = 0x1.62e42feep-1
	values := []float64{-expLimit, expLimit, math.Log2E, 0x1.8p52, ln2High, math.Ln2 - ln2High, 1}
	for k := 1.0; len(values) < expConstants; k++ {
		values = append(values, values[len(values)-1]/k)
	}
	for i, v := range values {
		table[i] = Splat(v)
	}
	return table
}()

func expGo(v []Vec, _ *[expConstants]Vec) {
	for i := range v {
		for l, x := range v[i] {
			v[i][l] = math.Exp(min(max(x, -expLimit), expLimit))
		}
	}
}

func scaleGo(dst []Vec, alpha *Vec, x []Vec) {
	for i := range x {
		for l := range Lanes {
			dst[i][l] = alpha[l] * x[i][l]
		}
	}
}

func multiplyGo(dst, x, y []Vec) {
	for i := range x {
		for l := range Lanes {
			dst[i][l] = x[i][l] * y[i][l]
		}
	}
}

func addScaledGo(dst []Vec, alpha *Vec, x []Vec) {
	for i := range x {
		for l := range Lanes {
			dst[i][l] += alpha[l] * x[i][l]
		}
	}
}

func addDotGo(sum *Vec, x, y []Vec) {
	var negative Vec
	subtractDot(&negative, x, y)
	for l := range Lanes {
		sum[l] -= negative[l]
	}
}

func addMomentsGo(sums, x []Vec, shift []float64) {
	for i := range x {
		for l := range Lanes {
			d := x[i][l] - shift[i]
			sums[2*i][l] += d
			sums[2*i+1][l] += d * d
		}
	}
}

func prefetchGo([]Vec) {}

// spinProducts is the number of multiply-adds of Vecs in a round of spin.
const spinProducts = 12

// spinGo replaces sum by many of its squares added up. The vector versions touch no memory, so
// they measure the CPU's peak.
func spinGo(sum *Vec, rounds int) {
	x := []Vec{*sum}
	*sum = Vec{}
	for range rounds * spinProducts {
		addDotGo(sum, x, x)
	}
}
