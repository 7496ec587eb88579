package stochastic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/linalg"
)

// maxDenseCells keeps the covariance within 128 MiB.
const maxDenseCells = 4096

// denseSolver holds the whole covariance, scaled on both sides by the roots of
// the volume shares.
type denseSolver struct {
	*cloud
	roots, covariance []float64
	reduced           *tridiagonal // once many modes were asked for
}

// denseModes has a row for each cell, with the non-zero modes only.
type denseModes struct{ Values, Mean []float64 }

func newDenseSolver(c *cloud) *denseSolver {
	n := len(c.points)
	s := &denseSolver{cloud: c, roots: make([]float64, n), covariance: make([]float64, n*n)}
	for i, share := range c.shares {
		s.roots[i] = math.Sqrt(share)
	}
	var explained []float64
	if len(c.sites) > 0 {
		explained = c.explained(c.points)
	}
	inChunks(c.threads, n, func(from, to int) {
		if sites := len(c.sites); sites > 0 {
			linalg.Product(matrix(s.covariance[from*n:to*n], n), matrix(explained[from*sites:to*sites], sites), matrix(explained, sites).T())
		}
		for i := from; i < to; i++ {
			entries := row(s.covariance, i, n)
			for j := range entries {
				entries[j] = s.roots[i] * s.roots[j] * (c.kernel.between(&c.points[i], &c.points[j]) - entries[j])
			}
		}
	})
	return s
}

// times returns the covariance times the given rows, as columns.
func (s *denseSolver) times(rows []float64) []float64 {
	n := len(s.points)
	count := len(rows) / n
	product := make([]float64, n*count)
	inChunks(s.threads, n, func(from, to int) {
		linalg.Product(linalg.View(to-from, count, product[from*count:to*count]), matrix(s.covariance[from*n:to*n], n), matrix(rows, n).T())
	})
	return product
}

// eigenpairs returns the leading eigenvalues, and a way to the first few vectors.
func (s *denseSolver) eigenpairs(count int) (values []float64, vectors func(count int) []float64, err error) {
	n := len(s.points)
	// With a basis of over half the cells, Lanczos saves nothing against a full reduction.
	if limit := n / 2; s.reduced == nil && firstCheck(count)*5/4 < limit {
		search := lanczos{size: n, tolerance: 1e-11, limit: limit, apply: func(dst, src []float64) {
			copy(dst, transpose(s.times(src), blockSize))
		}}
		if pairs, err := search.leading(count); err != nil || pairs.converged {
			return pairs.values, func(count int) []float64 { return pairs.vectors[:count*n] }, err
		}
	}
	if s.reduced == nil {
		if s.reduced, err = newTridiagonal(slices.Clone(s.covariance), n); err != nil {
			return nil, nil, err
		}
	}
	return s.reduced.values[:count], s.reduced.vectors, nil
}

func (s *denseSolver) leading(count int) (spectrum, error) {
	n := len(s.points)
	values, leadingVectors, err := s.eigenpairs(min(count+tieMargin, n))
	if err != nil {
		return spectrum{}, err
	}
	values = significant(values)
	found := spectrum{values: make([]float64, count)}
	copy(found.values, values)
	found.cut = func(keep int) expansionParts {
		keep = min(keep, len(values))
		candidates := min(keep+tieMargin, len(values))
		vectors := leadingVectors(candidates)
		settleTies(values[:candidates], vectors, n)
		modes := &denseModes{Values: s.times(vectors[:keep*n]), Mean: make([]float64, n)}
		for i, root := range s.roots {
			for m, value := range values[:keep] {
				// The product A·v/λ equals v, with more digits on tiny cells and
				// fewer for tiny eigenvalues.
				if value > root {
					modes.Values[i*keep+m] /= root * math.Sqrt(value)
				} else {
					modes.Values[i*keep+m] = vectors[m*n+i] * math.Sqrt(value) / root
				}
			}
			modes.Mean[i] = floats.Dot(s.kernel.cross(s.points[i:i+1], s.sites), s.meanWeights)
		}
		scaleColumns(modes.Values, modeSigns(values[:keep], n, func(cell int) []float64 { return row(modes.Values, cell, keep) }))
		return expansionParts{Dense: modes}
	}
	return found, nil
}

func (d *denseModes) eval(modes, mean []float64, count int, cells []int) {
	for i, cell := range cells {
		if modes != nil {
			copy(row(modes, i, count), row(d.Values, cell, len(d.Values)/len(d.Mean)))
		}
		if mean != nil {
			mean[i] = d.Mean[cell]
		}
	}
}
