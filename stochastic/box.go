package stochastic

import "slices"

// boxSolver finds the modes of a separable kernel on a box as products of
// one-dimensional ones.
type boxSolver struct {
	box    Box
	kernel Kernel
}

// boxModes lists each non-zero mode's factor on each axis.
type boxModes struct {
	Axes    [3]lineModes
	Factors [][3]int
}

func (boxSolver) variance() float64 { return 1 }

func (s boxSolver) leading(count int) (spectrum, error) {
	var axes [3]lineModes
	var values [3][]float64
	var limits [3]int
	for axis := range axes {
		var err error
		cells, step := 1, 1.0
		if axis < len(s.box.Cells) {
			cells = s.box.Cells[axis]
			step = max(s.box.Size[axis]/float64(cells)/s.kernel.frame().lengths[axis], 1e-100)
		}
		switch {
		case cells == 1:
			values[axis], axes[axis] = []float64{1}, lineModes{Cells: 1, Count: 1, Stride: 1, Weights: []float64{1}}
		case s.kernel.Kind == Gaussian:
			values[axis], axes[axis], err = gaussianLine(cells, step, min(count, cells))
		default:
			values[axis], axes[axis] = exponentialLine(cells, step, min(count, cells))
		}
		if err != nil {
			return spectrum{}, err
		}
		limits[axis] = len(values[axis])
	}
	terms := largestTerms(limits, count, func(index [3]int) float64 {
		// Sorted factors make the ties of a cube exact.
		factors := []float64{values[0][index[0]], values[1][index[1]], values[2][index[2]]}
		slices.Sort(factors)
		return factors[0] * factors[1] * factors[2]
	})
	found := spectrum{values: make([]float64, count)}
	var factors [][3]int
	for i, term := range terms {
		if term.value >= noEigenvalue {
			found.values[i], factors = term.value, append(factors, term.index)
		}
	}
	found.cut = func(keep int) expansionParts {
		modes := &boxModes{axes, factors[:min(keep, len(factors))]}
		for axis := range axes {
			modes.Axes[axis].Count = 1 + slices.MaxFunc(modes.Factors, func(a, b [3]int) int { return a[axis] - b[axis] })[axis]
		}
		modes.fillCaches()
		return expansionParts{Box: modes}
	}
	return found, nil
}

func (b *boxModes) fillCaches() {
	for axis := range b.Axes {
		b.Axes[axis].fillCache()
	}
}

func (b *boxModes) eval(modes []float64, count int, cells []int) {
	var scratch, along [3][]float64
	for axis := range scratch {
		scratch[axis] = make([]float64, b.Axes[axis].Count)
	}
	for i, cell := range cells {
		for axis := range b.Axes {
			line := &b.Axes[axis]
			along[axis] = line.at(scratch[axis], cell%line.Cells)
			cell /= line.Cells
		}
		x, y, z, dst := along[0], along[1], along[2], row(modes, i, count)
		for m := range b.Factors {
			f := &b.Factors[m]
			dst[m] = x[f[0]] * y[f[1]] * z[f[2]]
		}
	}
}

type tensorTerm struct {
	index [3]int
	value float64
}

// largestTerms returns the count largest values of a function that falls with
// each index. Ties go to the lower sum of indices, then to the earlier axis.
func largestTerms(limits [3]int, count int, value func(index [3]int) float64) []tensorTerm {
	open := queue[tensorTerm]{before: func(a, b tensorTerm) bool {
		if a.value != b.value {
			return a.value > b.value
		}
		if excess := a.index[0] + a.index[1] + a.index[2] - b.index[0] - b.index[1] - b.index[2]; excess != 0 {
			return excess < 0
		}
		return slices.Compare(a.index[:], b.index[:]) > 0
	}}
	open.push(tensorTerm{value: value([3]int{})})
	var terms []tensorTerm
	for len(terms) < count && len(open.items) > 0 {
		best := open.pop()
		terms = append(terms, best)
		// Raising no axis before the last raised one reaches each index once.
		for axis := 2; axis >= 0; axis-- {
			next := best.index
			if next[axis]++; next[axis] < limits[axis] {
				open.push(tensorTerm{next, value(next)})
			}
			if best.index[axis] > 0 {
				break
			}
		}
	}
	return terms
}
