// Package scratch hands out temporary lane storage, so that loops over samples allocate nothing.
package scratch

import "github.com/ddsolve/ddsolve/linalg"

// An Arena is a stack of Vecs for one goroutine. The zero value is ready to use.
type Arena struct {
	block []linalg.Vec
	used  int
}

// Take returns n Vecs with any content. They are the caller's until the arena is rewound.
func (a *Arena) Take(n int) []linalg.Vec {
	if a.used+n > len(a.block) {
		// What was taken stays valid in the old block. Its share of the new one goes unused
		// until the next rewind, after which everything fits.
		a.block = linalg.Make((a.used + n) * 5 / 4)
	}
	a.used += n
	return a.block[a.used-n : a.used : a.used]
}

// Zeros is Take for cleared Vecs.
func (a *Arena) Zeros(n int) []linalg.Vec {
	v := a.Take(n)
	clear(v)
	return v
}

// Matrix takes a row-major matrix of zeros.
func (a *Arena) Matrix(rows, cols int) linalg.Matrix {
	return linalg.View(rows, cols, linalg.Numbers(a.Zeros((rows*cols+linalg.Lanes-1)/linalg.Lanes)))
}

// Mark returns a point to rewind to, as in defer a.Rewind(a.Mark()).
func (a *Arena) Mark() int { return a.used }

// Rewind takes back all that was taken since the mark.
func (a *Arena) Rewind(mark int) { a.used = mark }
