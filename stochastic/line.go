package stochastic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
)

// maxCachedValues keeps an axis's table of modes within 16 MiB.
const maxCachedValues = 1 << 21

// lineModes gives √λ·φ for Count modes on a row of equal cells, Step lengths wide.
// The modes are Waves, or else have Stride weights for each cell or each bump.
type lineModes struct {
	Cells, Count, Stride int
	Step                 float64
	Waves                []wave
	Weights              []float64
	Bumps                bool

	cache []float64
}

type wave struct{ Amplitude, Frequency, Phase float64 }

func (l *lineModes) fillCache() {
	if l.Cells*l.Count <= maxCachedValues {
		cache := make([]float64, l.Cells*l.Count)
		for cell := range l.Cells {
			l.at(row(cache, cell, l.Count), cell)
		}
		l.cache = cache
	}
}

// at returns the modes at a cell, in dst unless they are cached.
func (l *lineModes) at(dst []float64, cell int) []float64 {
	switch {
	case l.cache != nil:
		return row(l.cache, cell, l.Count)
	case l.Waves != nil:
		for m, w := range l.Waves[:l.Count] {
			dst[m] = w.Amplitude * math.Cos(w.Frequency*(float64(cell)+0.5)-w.Phase)
		}
	case l.Bumps:
		clear(dst)
		first, heights := bumpsAt(float64(cell) * l.Step)
		for j, height := range heights {
			floats.AddScaled(dst, height, row(l.Weights, first+j, l.Stride)[:l.Count])
		}
	default:
		copy(dst, row(l.Weights, cell, l.Stride))
	}
	return dst
}

// exponentialLine is closed in form, since the matrix ρ^|i−j| has a tridiagonal
// inverse (Kac, Murdock and Szegő 1953). Mode k is cos(θ(i+½) − ψ), where
// nθ = kπ + 2ψ and tan ψ · tan(θ/2) = tanh(step/2).
func exponentialLine(cells int, step float64, count int) ([]float64, lineModes) {
	n, rho, gap, edge := float64(cells), math.Exp(-step), -math.Expm1(-step), math.Tanh(step/2)
	phase := func(theta float64) float64 { return math.Atan2(edge, math.Tan(theta/2)) }
	values, waves := make([]float64, count), make([]wave, count)
	for k := range count {
		low, high := float64(k)*math.Pi/n, float64(k+1)*math.Pi/n
		theta := (low + high) / 2
		for ; low < theta && theta < high; theta = (low + high) / 2 {
			if n*theta < float64(k)*math.Pi+2*phase(theta) {
				low = theta
			} else {
				high = theta
			}
		}
		sine := math.Sin(theta / 2)
		values[k] = gap * (1 + rho) / (gap*gap + 4*rho*sine*sine) / n
		meanSquare := (1 + math.Sin(2*phase(theta))/(n*math.Sin(theta))) / 2
		waves[k] = wave{math.Sqrt(values[k] / meanSquare), theta, phase(theta)}
	}
	return values, lineModes{Cells: cells, Count: count, Waves: waves}
}

// exp(−(x−y)²) is, to rounding, the sum over evenly spaced centres z of b(x−z)·b(y−z)
// for a narrower Gaussian bump b. A point meets this many bumps.
const (
	bumpSpacing = 0.25
	bumps       = 35
)

func bumpsAt(x float64) (first int, heights [bumps]float64) {
	first = int(x/bumpSpacing + 0.5)
	// Ratios of neighbouring heights form a geometric series on each side.
	const middle, square = bumps / 2, bumpSpacing * bumpSpacing
	offset := x - float64(first)*bumpSpacing
	heights[middle] = math.Sqrt(2*bumpSpacing/math.SqrtPi) * math.Exp(-2*offset*offset)
	right, left := math.Exp(4*offset*bumpSpacing-2*square), math.Exp(-4*offset*bumpSpacing-2*square)
	for j, fall := 1, math.Exp(-4*square); j <= middle; j, right, left = j+1, right*fall, left*fall {
		heights[middle+j], heights[middle-j] = heights[middle+j-1]*right, heights[middle-j+1]*left
	}
	return first, heights
}

// gaussianLine solves a band matrix: the bumps' Gram matrix, whose size does not
// depend on the cell count, or the kernel's own if the cells are wider than the
// bumps' spacing.
func gaussianLine(cells int, step float64, count int) ([]float64, lineModes, error) {
	line := lineModes{Cells: cells, Step: step, Bumps: step <= bumpSpacing}
	n, size := float64(cells), cells
	var band []float64
	if line.Bumps {
		last, _ := bumpsAt((n - 1) * step)
		size = last + bumps
		band = make([]float64, size*bumps)
		for cell := range cells {
			first, heights := bumpsAt(float64(cell) * step)
			for j, height := range heights {
				floats.AddScaled(row(band, first+j, bumps)[:bumps-j], height/n, heights[j:])
			}
		}
	} else {
		// Without the diagonal, and scaled, a matrix near the identity keeps its digits.
		band = make([]float64, size*bumps)
		for i := range band {
			if lag := float64(i % bumps); lag > 0 && i/bumps+i%bumps < size {
				band[i] = decay(step * step * (lag*lag - 1))
			}
		}
	}
	values, vectors, err := bandEigen(band, size, min(count, size))
	if err != nil {
		return nil, line, err
	}
	if !line.Bumps {
		for m := range values {
			values[m] = max(1+decay(step*step)*values[m], 0) / n
			floats.Scale(math.Sqrt(values[m]*n), row(vectors, m, size))
		}
	}
	line.Count = len(significant(values))
	line.Stride, line.Weights = line.Count, transpose(vectors[:line.Count*size], size)
	scratch := make([]float64, line.Count)
	signs := modeSigns(values[:line.Count], cells, func(cell int) []float64 { return line.at(scratch, cell) })
	scaleColumns(line.Weights, signs)
	return values[:line.Count], line, nil
}

// bandEigen returns the leading eigenpairs of a symmetric matrix with entry
// (i, i+j) ≥ 0 at band[i*bumps+j], which it overwrites.
func bandEigen(band []float64, size, count int) (values, vectors []float64, err error) {
	entries := func(visit func(i, j int, value float64)) {
		for at, value := range band {
			if i, j := at/bumps, at/bumps+at%bumps; j < size {
				visit(i, j, value)
			}
		}
	}
	if size <= 2*firstCheck(count) {
		full := make([]float64, size*size)
		entries(func(i, j int, value float64) { full[i*size+j], full[j*size+i] = value, value })
		return symmetricEigen(full, size, count)
	}
	// The leading eigenvalues crowd just under the largest row sum. Inverting
	// about it spreads them out.
	rowSums := make([]float64, size)
	entries(func(i, j int, value float64) {
		if rowSums[i] += value; j != i {
			rowSums[j] += value
		}
	})
	// Just above Gershgorin's bound, so that the shifted matrix is definite and the leading pairs stand apart.
	shift := slices.Max(rowSums) * (1 + 1e-13)
	floats.Scale(-1, band)
	for i := range size {
		band[i*bumps] += shift
	}
	var lapack gonum.Implementation
	if !lapack.Dpbtrf(blas.Upper, size, bumps-1, band, bumps) {
		return nil, nil, errNoConvergence
	}
	inverse := lanczos{size: size, tolerance: 1e-12, limit: size, apply: func(dst, src []float64) {
		copy(dst, src)
		for v := range blockSize {
			lapack.Dpbtrs(blas.Upper, size, bumps-1, 1, band, bumps, row(dst, v, size), 1)
		}
	}}
	pairs, err := inverse.leading(count)
	for m, value := range pairs.values {
		pairs.values[m] = shift - 1/value
	}
	return pairs.values, pairs.vectors, err
}
