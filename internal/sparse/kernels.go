// Package sparse has the hot loops of multigrid, on 8 lanes in single or double precision.
//
// A symmetric matrix is stored as links and leaks. The link of rows i and j < i is minus their
// entry, and a row's leak is its sum. A product is then a sum of links times differences, which
// keeps its accuracy however large the level of the vector is.
//
// The plain Go functions here define the kernels, and linalg/gen/sparse emits their vector forms.
// Those check no index, flush denormal numbers to zero, and cannot be preempted, so callers hand
// them a few thousand rows at a time.
package sparse

//go:generate go run -C ../../linalg/gen ./sparse -out ../../internal/sparse/kernels_amd64.s -pkg sparse
//go:generate go run -C ../../linalg/gen ./neon ../../internal/sparse/kernels_amd64.s ../../internal/sparse/kernels_arm64.s

import (
	"slices"

	"github.com/ddsolve/ddsolve/linalg"
)

const lanes = linalg.Lanes

// MostRows bounds the rows and columns of a matrix, whose Vecs the kernels address in 32 bits.
const MostRows = 1 << 26

// Real is a precision.
type Real interface{ float32 | float64 }

// Vec holds one number of each of 8 problems.
type Vec[F Real] = [lanes]F

// Rows is a sparsity pattern: row i has the entries from Start[i] to Start[i+1].
type Rows struct {
	Start, Column []int32
}

// Len is the number of rows.
func (r *Rows) Len() int { return len(r.Start) - 1 }

// Row returns the columns of row i.
func (r *Rows) Row(i int) []int32 { return r.Column[r.Start[i]:r.Start[i+1]] }

// An Element is a coefficient times some pairs. It holds offsets into the lists of pairs, corners and slots.
type Element struct {
	FirstPair, Pairs, FirstCorner, FirstSlot int32
}

// A Pair links two of an element's corners.
type Pair struct {
	A, B   int32
	Weight float64
}

// A Triple is the plan of a product PᵀAP.
type Triple struct {
	// Reach is the pattern of (L + D/2)·P, where L is A's lower half and D its diagonal.
	Reach Rows
	// Slots says where each entry of a row of Reach, times each of that row of P, goes.
	// Those of row i start at FirstSlot[i].
	Slots, FirstSlot []int32
}

// For returns the kernels that [linalg.Kernels] names.
func For[F Real]() *Kernels[F] { return named[F](linalg.Kernels()) }

func addProduct[F Real](sum, x, y *Vec[F]) {
	for l := range sum {
		sum[l] += x[l] * y[l]
	}
}

func add[F Real](sum, x *Vec[F]) {
	for l := range sum {
		sum[l] += x[l]
	}
}

// addRow adds the product of row i and x to sum.
func addRow[F Real](sum *Vec[F], x, values []Vec[F], a *Rows, i int) {
	for k := a.Start[i]; k < a.Start[i+1]; k++ {
		addProduct(sum, &values[k], &x[a.Column[k]])
	}
}

// spreadRow adds row i, times a factor, to dst.
func spreadRow[F Real](dst []Vec[F], factor *Vec[F], values []Vec[F], a *Rows, i int) {
	for k := a.Start[i]; k < a.Start[i+1]; k++ {
		addProduct(&dst[a.Column[k]], &values[k], factor)
	}
}

// relax solves row i for x[i], and adds its pull on the earlier rows to pulled. It returns x[i] times the diagonal.
func relax[F Real](i int, sum Vec[F], x, pulled, inverse, links []Vec[F], a *Rows) Vec[F] {
	addRow(&sum, x, links, a, i)
	for l := range sum {
		x[i][l] = sum[l] * inverse[i][l]
	}
	spreadRow(pulled, &x[i], links, a, i)
	return sum
}

// forward is a Gauss–Seidel sweep from x = 0. Once all rows are done, r is the residual.
// It adds x·D·x to dot, where D is the diagonal.
func forward[F Real](x, r, b, inverse, links []Vec[F], a *Rows, from, to int, dot *Vec[F]) {
	for i := from; i < to; i++ {
		r[i] = Vec[F]{}
		sum := relax(i, b[i], x, r, inverse, links, a)
		addProduct(dot, &sum, &x[i])
	}
}

// backward is a sweep from the last row to the first. r holds the pull of the later rows, so starts
// as zero. It adds b·x to dot.
func backward[F Real](x, r, b, inverse, links []Vec[F], a *Rows, from, to int, dot *Vec[F]) {
	for i := to - 1; i >= from; i-- {
		sum := b[i]
		add(&sum, &r[i])
		relax(i, sum, x, r, inverse, links, a)
		addProduct(dot, &b[i], &x[i])
	}
}

// product has added A·x to q and x·A·x to energy, once all rows are done in any order.
func product[F Real](q, x, leaks, links []Vec[F], a *Rows, from, to int, energy *Vec[F]) {
	for i := from; i < to; i++ {
		var sum Vec[F]
		addProduct(&sum, &leaks[i], &x[i])
		addProduct(energy, &sum, &x[i])
		for k := a.Start[i]; k < a.Start[i+1]; k++ {
			here, there, other, link := &x[i], &x[a.Column[k]], &q[a.Column[k]], &links[k]
			for l := range sum {
				drop := here[l] - there[l]
				flux := link[l] * drop
				sum[l] += flux
				other[l] -= flux
				energy[l] += flux * drop
			}
		}
		add(&q[i], &sum)
	}
}

// degrees gives the diagonal once all rows are done.
func degrees[F Real](diagonal, leaks, links []Vec[F], a *Rows, from, to int) {
	for i := from; i < to; i++ {
		diagonal[i] = leaks[i]
		for k := a.Start[i]; k < a.Start[i+1]; k++ {
			add(&diagonal[i], &links[k])
			add(&diagonal[a.Column[k]], &links[k])
		}
	}
}

// gather adds M·x to dst, for a matrix M of any shape, and clears the same rows of another vector.
func gather[F Real](dst, cleared, x, values []Vec[F], a *Rows, from, to int) {
	for i := from; i < to; i++ {
		addRow(&dst[i], x, values, a, i)
		cleared[i] = Vec[F]{}
	}
}

// scatter adds Mᵀ·x to dst.
func scatter[F Real](dst, x, values []Vec[F], a *Rows, from, to int) {
	for i := from; i < to; i++ {
		spreadRow(dst, &x[i], values, a, i)
	}
}

// addPositive adds each link that is positive to those of its two slots that are not negative.
func addPositive[F Real](dst, links []Vec[F], slots [][2]int32) {
	for k, both := range slots {
		for _, slot := range both {
			for l := 0; slot >= 0 && l < lanes; l++ {
				dst[slot][l] += max(links[k][l], 0)
			}
		}
	}
}

const (
	// leastPull is a part of the diagonal. A row whose links pull less keeps to its own aggregate for the
	// rest, or else a trace of a leak would decide it.
	leastPull = 0.25
	// mostLoss keeps a weight from vanishing, and with it a coarse variable's diagonal.
	mostLoss = 0.99999
)

// average scales each row of p, together with the positive part of its leak, to sum to its damping.
// The first entry gets what is left of 1, less and less as the leak takes over: a variable that is
// all but given must not stiffen its aggregate. The leak becomes what the row's sum lacks of 1.
func average[F Real](p, leaks, inverse []Vec[F], damping []float32, a *Rows, from, to int) {
	for i := from; i < to; i++ {
		row, share := p[a.Start[i]:a.Start[i+1]], F(damping[i])
		for l := range lanes {
			leak := max(leaks[i][l], 0)
			pull := leak
			for k := range row {
				pull += row[k][l]
			}
			total := max(pull, leastPull/inverse[i][l])
			factor, leaking := share/total, leak/total
			for k := range row {
				row[k][l] *= factor
			}
			loss := leaking * leaking * mostLoss * (1 - share)
			row[0][l] += 1 - share - loss + (total-pull)*factor
			leaks[i][l] = loss + leak*factor
		}
	}
}

// galerkin adds the links of PᵀAP to coarse. sums has a zero for each column of P, before and after.
func galerkin[F Real](coarse, sums, diagonal, links []Vec[F], a *Rows, p []Vec[F], pRows *Rows, t *Triple, from, to int) {
	for i := from; i < to; i++ {
		for k := a.Start[i]; k < a.Start[i+1]; k++ {
			spreadRow(sums, &links[k], p, pRows, int(a.Column[k]))
		}
		half := diagonal[i]
		for l := range half {
			half[l] *= -0.5
		}
		spreadRow(sums, &half, p, pRows, i)
		next := t.FirstSlot[i]
		for _, column := range t.Reach.Row(i) {
			for m := pRows.Start[i]; m < pRows.Start[i+1]; m, next = m+1, next+1 {
				addProduct(&coarse[t.Slots[next]], &sums[column], &p[m])
			}
			sums[column] = Vec[F]{}
		}
	}
}

// assemble adds each pair's weight, times scale and its element's coefficient, to its slot.
func assemble[F Real](dst []Vec[F], coefficients []linalg.Vec, scale *linalg.Vec, elements []Element, pairs []Pair, slots []int32) {
	for e, element := range elements {
		for k, pair := range pairs[element.FirstPair:][:element.Pairs] {
			sum := &dst[slots[int(element.FirstSlot)+k]]
			for l := range sum {
				sum[l] += F(coefficients[e][l]*scale[l]) * F(pair.Weight)
			}
		}
	}
}

// flow subtracts A·x from r, straight from the elements. What leaves one corner enters another.
func flow[F Real](r, x, coefficients []Vec[F], elements []Element, pairs []Pair, corners []int32) {
	for e, element := range elements {
		own := corners[element.FirstCorner:]
		for _, pair := range pairs[element.FirstPair:][:element.Pairs] {
			a, b := own[pair.A], own[pair.B]
			for l := range lanes {
				flux := (x[a][l] - x[b][l]) * coefficients[e][l] * F(pair.Weight)
				r[a][l] -= flux
				r[b][l] += flux
			}
		}
	}
}

// LinksFour reports whether some pairs are all six of four corners, in the order that FlowOfFour takes.
func LinksFour(pairs []Pair) bool {
	return slices.EqualFunc(pairs, fourCorners[:], func(p, q Pair) bool { return p.A == q.A && p.B == q.B })
}

var fourCorners = [...]Pair{{A: 1}, {A: 2}, {A: 2, B: 1}, {A: 3}, {A: 3, B: 1}, {A: 3, B: 2}}

// flowOfFour is flow for quadrilaterals and tetrahedra. It adds to each corner once.
func flowOfFour[F Real](r, x, coefficients []Vec[F], elements []Element, pairs []Pair, corners []int32) {
	for e, element := range elements {
		var sums [4]Vec[F]
		own := corners[element.FirstCorner:][:4]
		for k, pair := range fourCorners {
			a, b, weight := &x[own[pair.A]], &x[own[pair.B]], F(pairs[int(element.FirstPair)+k].Weight)
			for l := range lanes {
				flux := (a[l] - b[l]) * weight
				sums[pair.A][l] -= flux
				sums[pair.B][l] += flux
			}
		}
		for k, corner := range own {
			addProduct(&r[corner], &sums[k], &coefficients[e])
		}
	}
}

// combine sets dst to alpha·x + beta·dst.
func combine[F Real](dst, x []Vec[F], alpha, beta *Vec[F]) {
	for i := range dst {
		for l := range lanes {
			dst[i][l] = alpha[l]*x[i][l] + beta[l]*dst[i][l]
		}
	}
}

// turn adds alpha·p to sum, sets p to z + beta·p, and clears q.
func turn[F Real](p, sum, z, q []Vec[F], alpha, beta *Vec[F], from, to int) {
	for i := from; i < to; i++ {
		next := z[i]
		addProduct(&sum[i], &p[i], alpha)
		addProduct(&next, &p[i], beta)
		p[i], q[i] = next, Vec[F]{}
	}
}

// addProducts adds x[i]·y[i] to dst[i].
func addProducts[F Real](dst, x, y []Vec[F]) {
	for i := range dst {
		addProduct(&dst[i], &x[i], &y[i])
	}
}

// invert replaces each number by its reciprocal.
func invert[F Real](dst []Vec[F]) {
	for i := range dst {
		for l := range lanes {
			dst[i][l] = 1 / dst[i][l]
		}
	}
}

// addAt adds x[k] to dst[index[k]].
func addAt[F Real](dst, x []Vec[F], index []int32) {
	for k, i := range index {
		add(&dst[i], &x[k])
	}
}

// extent widens low and high to take in x. What it does with NaN is not defined.
func extent[F Real](low, high *Vec[F], x []Vec[F]) {
	for i := range x {
		for l, v := range &x[i] {
			low[l], high[l] = min(low[l], v), max(high[l], v)
		}
	}
}

// narrow sets dst to scale·x.
func narrow[F Real](dst []Vec[F], x []linalg.Vec, scale *linalg.Vec) {
	for i := range dst {
		for l := range lanes {
			dst[i][l] = F(scale[l] * x[i][l])
		}
	}
}

// widen adds scale·x to dst.
func widen[F Real](dst []linalg.Vec, x []Vec[F], scale *linalg.Vec) {
	for i := range dst {
		for l := range lanes {
			dst[i][l] += scale[l] * float64(x[i][l])
		}
	}
}
