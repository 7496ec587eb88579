package linalg

import (
	"fmt"
	"math"
	"slices"
)

// Packed returns where entry (i, j) of a symmetric matrix is stored. Packed(n, 0) is the
// storage that an n by n matrix takes.
func Packed(i, j int) int {
	i, j = max(i, j), min(i, j)
	return i*(i+1)/2 + j
}

// A NotDefiniteError says which of the 8 matrices were not positive definite. The results in
// the other lanes are good.
type NotDefiniteError struct {
	Lanes []int
}

func (e *NotDefiniteError) Error() string {
	return fmt.Sprintf("the matrix in lane %d is not positive definite", e.Lanes[0])
}

func diagnose(health *Vec) error {
	var failed []int
	for l, h := range health {
		if math.IsNaN(h) || math.IsInf(h, 0) {
			failed = append(failed, l)
		}
	}
	if failed != nil {
		return &NotDefiniteError{failed}
	}
	return nil
}

// SubtractGram subtracts a·aᵀ from the packed matrix dst. a is row-major with width columns.
func SubtractGram(dst, a []Vec, width int) {
	if len(a) == 0 {
		return
	}
	n := len(a) / width
	require(len(a) == n*width && len(dst) == Packed(n, 0))
	var small [256]uint32
	offsets := slices.Grow(small[:0], 2*n)[:2*n]
	for i := range n {
		offsets[i], offsets[n+i] = uint32(Packed(i, 0)*offsetUnit), uint32(i*offsetUnit)
	}
	update(dst, a, width, offsets[:n], offsets[n:])
}

// A Cholesky holds the factor L of a dense matrix L·Lᵀ. The zero value is ready to use.
type Cholesky struct {
	n int
	l []Vec // row-major and square, with the diagonal inverted
}

// Factor factors the leading n by n block of a packed matrix, reusing the storage.
// Its only error is a [*NotDefiniteError].
func (c *Cholesky) Factor(packed []Vec, n int) error {
	var health Vec
	if c.load(packed, n, n); n > 0 {
		panel(c.l, n, n, &health)
	}
	return diagnose(&health)
}

// FactorBalanced is Factor for a matrix of len(balanced) rows, marked as in [Pattern.Balanced].
func (c *Cholesky) FactorBalanced(packed []Vec, n int, balanced []bool) error {
	require(n <= len(balanced))
	index := make([]int32, len(balanced))
	for i := range index {
		index[i] = int32(i)
	}
	var health Vec
	if c.load(packed, n, len(index)); n > 0 {
		balancedPanel(c.l, n, index, marksOf(balanced), Make(n), &health)
	}
	return diagnose(&health)
}

// load copies the first n columns of some rows.
func (c *Cholesky) load(packed []Vec, n, rows int) {
	if len(c.l) < rows*n {
		c.l = Make(rows * n)
	}
	c.n = n
	for i := range rows {
		copy(c.l[i*n:][:n], packed[Packed(i, 0):Packed(i+1, 0)])
	}
}

// Lower writes L to dst, packed.
func (c *Cholesky) Lower(dst []Vec) {
	require(len(dst) == Packed(c.n, 0))
	for i := range c.n {
		row := dst[Packed(i, 0):][:i+1]
		copy(row, c.l[i*c.n:])
		for l := range Lanes {
			row[i][l] = 1 / row[i][l]
		}
	}
}

// Solve replaces x by the solution of L·Lᵀ·y = x.
func (c *Cholesky) Solve(x []Vec) {
	require(len(x) == c.n)
	for i := range c.n {
		row := c.l[i*c.n:][:i+1]
		sum := Dot(row[:i], x[:i])
		for l := range Lanes {
			x[i][l] = (x[i][l] - sum[l]) * row[i][l]
		}
	}
	for i := c.n - 1; i >= 0; i-- {
		row := c.l[i*c.n:][:i+1]
		var negative Vec
		for l := range Lanes {
			x[i][l] *= row[i][l]
			negative[l] = -x[i][l]
		}
		addScaled(x[:i], &negative, row[:i])
	}
}
