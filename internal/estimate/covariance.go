package estimate

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Covariance sums, lane by lane, the products of the vector (1, ξ, c): the leading modes, and a
// subdomain's coordinates. The statistics of all nodes follow from these, so no step costs
// samples × nodes.
//
// The part of c that is linear in ξ has a known variance, so samples need only measure the rest.
type Covariance struct {
	Regressors int
	Shift      []float64    // the first sample's coordinates
	Products   []linalg.Vec // packed, and negated
}

// CovarianceGroup is the number of batches in one product. Rounds start at multiples of it, so
// the sums do not depend on how rounds are cut.
const CovarianceGroup = 8

// MostRegressors bounds the cost of the products.
const MostRegressors = 64

// A Draw is a batch of samples: the leading modes' weights, and the coordinates there.
type Draw struct {
	Xi, Coordinates []linalg.Vec
	Valid           lane.Mask
}

// Add takes a round of batches.
func (c *Covariance) Add(first, count int, arena *scratch.Arena, draw func(batch int) Draw) {
	for end := first + count; first < end; first += CovarianceGroup {
		mark, width := arena.Mark(), min(CovarianceGroup, end-first)
		var group []linalg.Vec
		for k := range width {
			d := draw(first + k)
			values, regressors := d.Coordinates, len(d.Xi)
			n := 1 + regressors + len(values)
			if c.Products == nil {
				*c = Covariance{regressors, lane.Extract(values, 0), linalg.Make(linalg.Packed(n, 0))}
			}
			if k == 0 {
				group = arena.Take(n * width)
			}
			group[k] = linalg.Splat(1)
			for j, x := range d.Xi {
				group[(1+j)*width+k] = x
			}
			for j, shift := range c.Shift {
				dst := &group[(1+regressors+j)*width+k]
				for l := range lane.Count {
					dst[l] = values[j][l] - shift
				}
			}
			for l := range lane.Count {
				for j := 0; !d.Valid.Has(l) && j < n; j++ {
					group[j*width+k][l] = 0
				}
			}
		}
		linalg.SubtractGram(c.Products, group, width)
		arena.Rewind(mark)
	}
}

// Record implements [record.Value].
func (c *Covariance) Record(f *record.Fields) {
	f.Int("regressors", &c.Regressors)
	f.Floats("shift", &c.Shift)
	f.Vecs("products", &c.Products)
}

// sums returns the products as a full matrix: of one lane, or of all if only is negative.
func (c *Covariance) sums(only int, arena *scratch.Arena) linalg.Matrix {
	n := 1 + c.Regressors + len(c.Shift)
	m := arena.Matrix(n, n)
	for i := range n {
		for j := range i + 1 {
			entry, sum := &c.Products[linalg.Packed(i, j)], 0.0
			for l := range lane.Count {
				if only < 0 || l == only {
					sum -= entry[l]
				}
			}
			m.Data[i*n+j], m.Data[j*n+i] = sum, sum
		}
	}
	return m
}

// regress fits c ≈ mean + slopes·ξ. It returns the two maps from (1, ξ, c) to c − mean and to
// slopes·ξ, and the mean.
func (c *Covariance) regress(all linalg.Matrix, arena *scratch.Arena) (centred, linear linalg.Matrix, mean []float64) {
	known, size := 1+c.Regressors, len(c.Shift)
	centred, linear, mean = arena.Matrix(size, all.Cols), arena.Matrix(size, all.Cols), make([]float64, size)
	normal := arena.Take(linalg.Packed(known, 0))
	for i := range known {
		for j := range i + 1 {
			normal[linalg.Packed(i, j)] = linalg.Splat(all.At(i, j))
		}
	}
	var cholesky linalg.Cholesky
	if cholesky.Factor(normal, known) != nil {
		// Dependent points leave only the plain mean; the count alone is always positive.
		known = 1
		_ = cholesky.Factor(normal, known)
	}
	x := arena.Zeros(known)
	for first := 0; first < size; first += lane.Count {
		for i := range x {
			copy(x[i][:], all.Row(i)[1+c.Regressors+first:])
		}
		cholesky.Solve(x)
		for l := range min(lane.Count, size-first) {
			k := first + l
			mean[k] = x[0][l]
			centred.Row(k)[0], centred.Row(k)[1+c.Regressors+k] = -mean[k], 1
			for i := 1; i < known; i++ {
				linear.Row(k)[i] = x[i][l]
			}
		}
	}
	return centred, linear, mean
}

// adjusted returns the sums over some samples of the residual c − mean − slopes·ξ, and of
// (c − mean)(c − mean)ᵀ with the sampled square of slopes·ξ replaced by its expectation.
func adjusted(sums, centred, linear linalg.Matrix, arena *scratch.Arena) (residual []float64, squares linalg.Matrix) {
	left, right := dense.Product(centred, sums, arena), dense.Product(linear, sums, arena)
	residual = make([]float64, centred.Rows)
	for k := range residual {
		residual[k] = left.At(k, 0) - right.At(k, 0)
	}
	for i, slope := range linear.Data {
		right.Data[i] = sums.Data[0]*slope - right.Data[i]
	}
	squares = dense.Product(left, centred.T(), arena)
	linalg.Product(squares, right, linear.T())
	return residual, squares
}

// quadraticForms sets dst[i] to bᵢ·m·bᵢ for each row of a basis.
func quadraticForms(dst []float64, basis, m linalg.Matrix, arena *scratch.Arena) {
	const block = 192                                               // rows that stay in the cache between the product and the dots
	padded := arena.Matrix(m.Rows, lane.Count*lane.Batches(m.Cols)) // whole strips take the fast path
	for i := range m.Rows {
		copy(padded.Row(i), m.Row(i))
	}
	for first := 0; first < basis.Rows; first += block {
		mark, rows := arena.Mark(), basis.Block(first, 0, min(block, basis.Rows-first), basis.Cols)
		images := dense.Product(rows, padded, arena)
		for i := range rows.Rows {
			dst[first+i] = dense.Dot(rows.Row(i), images.Row(i))
		}
		arena.Rewind(mark)
	}
}

// Statistics sets the mean and std of the rows offset + basis·c, and sums their sampling errors.
func (c *Covariance) Statistics(rows *Rows, offset []float64, basis linalg.Matrix, arena *scratch.Arena) {
	all := c.sums(-1, arena)
	centred, linear, mean := c.regress(all, arena)
	_, squares := adjusted(all, centred, linear, arena)
	quadraticForms(rows.Std, basis, squares, arena)
	for k := range mean {
		mean[k] += c.Shift[k]
	}
	for i := range rows.Mean {
		rows.Mean[i], rows.Std[i] = offset[i]+dense.Dot(basis.Row(i), mean), math.Sqrt(max(0, rows.Std[i]/all.Data[0]))
	}

	nodes, picked := pickRows(len(rows.Weights), len(rows.Outputs), basis, arena)
	count := len(nodes)
	residuals, variances, forms := arena.Take(count), arena.Take(count), make([]float64, count)
	var counts linalg.Vec
	for l := range lane.Count {
		mark, sums := arena.Mark(), c.sums(l, arena)
		residual, squares := adjusted(sums, centred, linear, arena)
		quadraticForms(forms, picked, squares, arena)
		for i := range nodes {
			residuals[i][l], variances[i][l] = dense.Dot(picked.Row(i), residual), forms[i]
		}
		counts[l] = sums.Data[0]
		arena.Rewind(mark)
	}
	for i, node := range nodes {
		mean, variance := average(&residuals[i], &counts), average(&variances[i], &counts)
		if output := rows.Output(node); output != nil {
			output.Sampling = noiseOf(mean, variance, all.Data[0])
		} else {
			rows.addSampling(rows.Weights[node]*float64(len(rows.Weights))/float64(count-len(rows.Outputs)), mean, variance, &counts)
		}
	}
}

// pickRows picks a few nodes to stand for all, where only a smooth sum over them is wanted. The
// golden ratio spreads them without falling into step with the rows of a grid. The outputs follow.
func pickRows(total, outputs int, basis linalg.Matrix, arena *scratch.Arena) (nodes []int, rows linalg.Matrix) {
	const most = 64 // their mean squared error is then good to about a tenth
	count := min(total, most)
	nodes, rows = make([]int, count+outputs), arena.Matrix(count+outputs, basis.Cols)
	for i := range nodes {
		if nodes[i] = i; i >= count {
			nodes[i] += basis.Rows - len(nodes)
		} else if count < total {
			nodes[i] = int(math.Mod(math.Phi*float64(i+1), 1) * float64(total))
		}
		copy(rows.Row(i), basis.Row(nodes[i]))
	}
	return nodes, rows
}
