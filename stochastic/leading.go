package stochastic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/linalg"
)

// Leading returns up to count orthonormal directions of the noise, as rows for [Noise.Steer] and
// [Patch.Modes], and the variance that each gives the field, averaged over the domain.
//
// They are the leading Karhunen-Loève modes of the wide octaves, which are close to the field's
// own and have the same signs. There are fewer if those octaves have no more, and none
// if the field is white. The cost does not go with the cells, but for one pass over them.
func (c *Complete) Leading(count int) (q linalg.Matrix, variances []float64, err error) {
	octaves := c.leadingOctaves(count)
	noise := c.noiseOf(octaves)
	if count = min(count, noise, c.domain.count(), max(mostDirectionWords/max(noise, 1), 1)); count <= 0 {
		return linalg.NewMatrix(0, 0), nil, nil
	}
	patch, roots := c.summary(max(1000, 12*count), octaves)
	values, vectors, err := patch.eigenpairs(roots, count+tieMargin)
	if err != nil {
		return q, nil, err
	}
	// Below this the directions would lose their orthogonality to rounding.
	if end := slices.IndexFunc(values, func(v float64) bool { return !(v > max(1e-9*values[0], noEigenvalue)) }); end >= 0 {
		values = values[:end]
	}
	settleTies(values, vectors, len(roots))
	if values = values[:min(count, len(values))]; len(values) == 0 {
		return linalg.NewMatrix(0, 0), nil, nil
	}
	vectors = vectors[:len(values)*len(roots)]
	scaleColumns(vectors, roots)
	q = patch.Adjoint(matrix(vectors, len(roots)))
	probe := c.Cells([]int{0}, c.octavesOf(q.Cols)).Modes(q)
	for m := range values {
		floats.Scale(math.Copysign(1/floats.Norm(q.Row(m), 2), probe.At(0, m)), q.Row(m))
	}
	return q, values, nil
}

// mostDirectionWords bounds a matrix of directions, which every batch reads twice.
const mostDirectionWords = 1 << 23

// leadingOctaves takes the octaves that hold nearly all of the first modes. That needs some
// hundred white numbers a mode, and must not cost much more than the cells do.
func (c *Complete) leadingOctaves(count int) (octaves int) {
	most := 2*c.domain.count() + 2048
	if c.resolved == 0 || c.noiseOf(1) > 4*most {
		return 0
	}
	most = min(most, 256*count+4096, mostDirectionWords/max(count, 1))
	for octaves = 1; octaves < c.resolved && c.noiseOf(octaves+1) <= most; {
		octaves++
	}
	return octaves
}

// summary stands for the domain by about so many places, with the roots of their shares of it.
func (c *Complete) summary(places, octaves int) (patch *Patch, roots []float64) {
	cells := c.domain.count()
	if cells <= 2*places {
		all := make([]int, cells)
		for i := range all {
			_, volume := c.domain.cell(i)
			all[i], roots = i, append(roots, math.Sqrt(volume/c.domain.volume()))
		}
		return c.Cells(all, octaves), roots
	}
	if box, _ := (Field{Domain: c.domain}).box(); c.aligned {
		lattice := Box{Origin: box.Origin, Size: box.Size, Cells: slices.Repeat([]int{1}, c.dim)}
		for width := math.Sqrt(squaredDistance(&c.low, &c.high)); lattice.count() < places; width *= 0.95 {
			for axis, n := range box.Cells {
				lattice.Cells[axis] = int(min(math.Ceil(box.Size[axis]/c.frame.lengths[axis]/width), float64(n)))
				// An axis along which the field hardly varies may still hold a leading mode.
				lattice.Cells[axis] = max(lattice.Cells[axis], min(n, 3))
			}
		}
		return c.Lattice(lattice, octaves), slices.Repeat([]float64{1 / math.Sqrt(float64(lattice.count()))}, lattice.count())
	}
	return c.clusters(places, octaves)
}

// clusters groups scattered cells in runs of neighbours with about the same volume, and stands
// for each by its centre of volume.
func (c *Complete) clusters(places, octaves int) (patch *Patch, roots []float64) {
	byRank := make([]int32, len(c.rank))
	for cell, rank := range c.rank {
		byRank[rank] = int32(cell)
	}
	var centres []float64
	var moment point
	held, total := 0.0, c.domain.volume()
	for i, cell := range byRank {
		offset, volume := c.domain.cell(int(cell))
		floats.AddScaled(moment[:], volume, offset[:])
		if held += volume; held >= total/float64(places) || i == len(byRank)-1 {
			for axis, anchor := range c.domain.anchor() {
				centres = append(centres, anchor+moment[axis]/held)
			}
			roots, moment, held = append(roots, math.Sqrt(held/total)), point{}, 0
		}
	}
	return c.Boxes(centres, nil, octaves), roots
}

// eigenpairs returns the leading eigenpairs of the patch's covariance, scaled on both sides by roots.
func (p *Patch) eigenpairs(roots []float64, count int) (values, vectors []float64, err error) {
	n, count := len(roots), min(count, len(roots))
	y, leading, work := linalg.Make(n), linalg.Make(p.field.noiseOf(p.limit)), linalg.Make(p.Work())
	apply := func(dst, src []float64) {
		scaled := slices.Clone(src)
		scaleColumns(scaled, roots)
		rowsToLanes(y, matrix(scaled, n), 0)
		clear(leading)
		p.addTransposed(leading, y)
		p.Draw(y, &Noise{field: p.field, leading: leading}, work)
		lanesToRows(matrix(dst, n), 0, y)
		scaleColumns(dst, roots)
	}
	if 2*firstCheck(count) > n {
		identity := make([]float64, n*n)
		for i := range n {
			identity[i*n+i] = 1
		}
		return symmetricEigen(byBlocks(apply, identity, n), n, count)
	}
	// Any basis gives orthonormal directions, so an early end costs only some of their variance.
	search := lanczos{size: n, apply: apply, tolerance: 1e-3, limit: firstCheck(count) * 3 / 2}
	pairs, err := search.leading(count)
	return pairs.values, pairs.vectors, err
}

// WholeSeries returns a Karhunen-Loève series that is as exact as the [Complete] field and no
// dearer to draw, or nil if there is none. It reads neither Modes nor Energy.
func (f Field) WholeSeries() *Expansion {
	// A mode costs one product a cell, and the octaves about as many as these.
	const mostCells, mostSmoothModes = 256, 64
	f.Modes, f.Energy = 0, 1
	f, err := f.checked()
	if err != nil {
		return nil
	}
	box, separable := f.separableBox()
	if separable && f.Kernel.Kind == Gaussian {
		// The least variogram across the box must come out right too, however long the lengths.
		across := 1.0
		for axis, n := range box.Cells {
			if n > 1 {
				across = min(across, box.Size[axis]/f.Kernel.frame().lengths[axis])
			}
		}
		smooth := f
		smooth.Energy, smooth.MaxModes = 1-1e-5*across*across, mostSmoothModes
		if series, err := smooth.Expand(); err == nil && across > 1e-3 {
			return series
		}
	}
	if f.Domain.count() > mostCells {
		return nil
	}
	f.MaxModes = mostCells
	series, _ := f.Expand() // Complete reports what is wrong with the field.
	return series
}
