package stochastic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/linalg"
)

// blockSize is above the multiplicities that the symmetries of a cube give.
const blockSize = 8

// lanczos finds the leading eigenpairs of A·M, for symmetric positive semidefinite
// A and M, by block Lanczos with full orthogonalization in the inner product of M.
// Both operators act on blockSize rows of the given size.
type lanczos struct {
	size   int
	apply  func(dst, src []float64) // A
	metric func(dst, src []float64) // M; nil for the identity
	// tolerance bounds each residual relative to its eigenvalue.
	tolerance float64
	// limit is the size of the basis at which the search stops regardless.
	limit int

	basis, weighted []float64 // rows q and M·q
	draws           int
}

// eigenpairs holds vectors as rows. Weighted has the rows M·v.
type eigenpairs struct {
	values, vectors, weighted []float64
	converged                 bool
}

// firstCheck is the size of basis that count eigenpairs usually need.
func firstCheck(count int) int { return count*5/2 + 10*blockSize }

func (l *lanczos) leading(count int) (eigenpairs, error) {
	block := make([]float64, blockSize*l.size)
	for v := range blockSize {
		l.draw(row(block, v, l.size))
	}
	check := min(firstCheck(count), l.limit)
	l.reserve(check)
	l.extend(block)
	var columns [][]float64 // of the projected matrix, a block at a time
	for {
		known := len(l.basis) / l.size
		l.apply(block, l.weighted[(known-blockSize)*l.size:])
		image := slices.Clone(block)
		columns = append(columns, l.extend(block))
		if known < check {
			continue
		}
		values, vectors, err := symmetricEigen(assembleProjection(columns), known, count)
		if err != nil {
			return eigenpairs{}, err
		}
		coupling := multiply(matrix(l.weighted[known*l.size:], l.size), matrix(image, l.size).T())
		pairs := eigenpairs{values: values, converged: true}
		for m, value := range values {
			residual := multiply(matrix(coupling, blockSize), matrix(row(vectors, m, known)[known-blockSize:], 1))
			// The second term is the rounding in A·v, which a tiny eigenvalue's residual cannot get below.
			pairs.converged = pairs.converged && floats.Norm(residual, 2) <= l.tolerance*value+1e-14*max(values[0], 0.01)
		}
		if pairs.converged || known >= l.limit {
			pairs.vectors = multiply(matrix(vectors, known), matrix(l.basis[:known*l.size], l.size))
			if l.metric != nil {
				pairs.weighted = multiply(matrix(vectors, known), matrix(l.weighted[:known*l.size], l.size))
			}
			l.basis, l.weighted = nil, nil
			return pairs, nil
		}
		// A check is a dense eigenproblem, so checks are spaced geometrically.
		check = min(known*5/4, l.limit)
		l.reserve(check)
	}
}

func (l *lanczos) reserve(rows int) {
	room := (rows+2*blockSize)*l.size - len(l.basis)
	l.basis = slices.Grow(l.basis, room)
	if l.metric == nil {
		l.weighted = l.basis
	} else {
		l.weighted = slices.Grow(l.weighted, room)
	}
}

func (l *lanczos) draw(dst []float64) {
	NewRandom(2, 0).Point(dst, l.draws)
	l.draws++
}

// extend orthonormalizes the block against the basis and appends it. It returns
// the block's overlaps with the old basis, a row for each basis vector.
func (l *lanczos) extend(block []float64) (overlaps []float64) {
	weighted := block
	if l.metric != nil {
		weighted = make([]float64, len(block))
	}
	// Two passes suffice unless a row cancels; the rest leave room to draw it anew and settle that.
	const lastPass = 5
	for pass, settled := 0, false; !settled; pass++ {
		// But for rounding, only the last two blocks overlap the new one.
		from := 0
		if pass == 0 {
			from = max(len(l.basis)-2*len(block), 0)
		}
		found := multiply(matrix(l.weighted[from:], l.size), matrix(block, l.size).T())
		if pass == 0 {
			overlaps = append(make([]float64, from/l.size*blockSize), found...)
		}
		floats.Scale(-1, found)
		linalg.Product(matrix(block, l.size).T(), matrix(l.basis[from:], l.size).T(), matrix(found, blockSize))
		if l.metric != nil {
			l.metric(weighted, block)
		}
		settled = pass > 0
		for v := range blockSize {
			q, mq := row(block, v, l.size), row(weighted, v, l.size)
			norm := l.normalize(block[:(v+1)*l.size], weighted[:(v+1)*l.size])
			switch {
			case norm > 0.5 && norm < 2:
			case pass == lastPass: // No direction is left.
				clear(q)
				clear(mq)
			case norm == 0:
				l.draw(q)
				settled = false
			default:
				settled = false
			}
		}
	}
	l.basis = append(l.basis, block...)
	if l.metric == nil {
		l.weighted = l.basis
	} else {
		l.weighted = append(l.weighted, weighted...)
	}
	return overlaps
}

// normalize makes the last row orthonormal to the others and returns the norm it
// had left. A row with nothing left becomes zero. LAPACK has no such routine for the inner product of M.
func (l *lanczos) normalize(block, weighted []float64) float64 {
	last := len(block)/l.size - 1
	q, mq := row(block, last, l.size), row(weighted, last, l.size)
	for v := range last {
		overlap := floats.Dot(row(weighted, v, l.size), q)
		floats.AddScaled(q, -overlap, row(block, v, l.size))
		if l.metric != nil {
			floats.AddScaled(mq, -overlap, row(weighted, v, l.size))
		}
	}
	norm, scale := math.Sqrt(max(floats.Dot(q, mq), 0)), 0.0
	if norm > 1e-30 {
		scale = 1 / norm
	} else {
		norm = 0
	}
	floats.Scale(scale, q)
	if l.metric != nil {
		floats.Scale(scale, mq)
	}
	return norm
}

func assembleProjection(columns [][]float64) []float64 {
	n := len(columns) * blockSize
	projected := make([]float64, n*n)
	for b, overlaps := range columns {
		for at, value := range overlaps {
			i, j := at/blockSize, b*blockSize+at%blockSize
			projected[i*n+j], projected[j*n+i] = value, value
		}
	}
	return projected
}
