package multilevel

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/ddsolve/ddsolve/internal/coarse"
	"github.com/ddsolve/ddsolve/internal/dense"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

// A blockField is about the average of g's random part over each block of a model.
type blockField interface {
	draw(dst []linalg.Vec, batch field.Batch, arena *scratch.Arena)
	flops() float64
	// hidden is the variance of g that averages out in each block.
	hidden() []float64
	// joint is a matrix that takes white noise to the blocks' values, and then to the weights of the
	// leading KL modes, with their true joint law. It has up to rank columns.
	joint() linalg.Matrix
	rank() int
	jointFlops() float64
}

func newBlockField(p *problem.Problem, blocks []coarse.Block) blockField {
	if p.Complete != nil {
		return newOctaveField(p, blocks)
	}
	return newSeriesField(blocks)
}

// A seriesField averages the modes of a KL series.
type seriesField struct {
	modes    linalg.Matrix // blocks by modes
	variance []float64
}

func newSeriesField(blocks []coarse.Block) *seriesField {
	f := &seriesField{linalg.NewMatrix(len(blocks), len(blocks[0].Modes)), make([]float64, len(blocks))}
	for i, b := range blocks {
		mean := floats.ScaleTo(f.modes.Row(i), 1/float64(b.Cells), b.Modes)
		f.variance[i] = b.Squares/float64(b.Cells) - dense.Dot(mean, mean)
	}
	return f
}

func (f *seriesField) draw(dst []linalg.Vec, batch field.Batch, _ *scratch.Arena) {
	linalg.Apply(dst, f.modes, batch.Xi[:f.modes.Cols])
}

func (f *seriesField) flops() float64 {
	return float64((2*f.modes.Rows + perCoordinate) * f.modes.Cols)
}

func (f *seriesField) hidden() []float64 { return f.variance }

func (f *seriesField) rank() int { return f.modes.Cols }

func (f *seriesField) jointFlops() float64 { return 0 }

func (f *seriesField) joint() linalg.Matrix {
	n := f.modes.Cols
	return linalg.View(f.modes.Rows+n, n, slices.Concat(f.modes.Data, dense.Identity(n).Data))
}

// An octaveField draws the wide octaves of a complete field.
type octaveField struct {
	complete *field.Complete
	patch    *stochastic.Patch
	// gather takes the patch's places to the blocks, and to their standard deviations.
	gather   coarse.Map
	places   []int32
	size     int // of the patch
	logStd   []float64
	variance []float64
}

func newOctaveField(p *problem.Problem, blocks []coarse.Block) *octaveField {
	f, dim := &octaveField{complete: p.Complete}, p.Mesh.Dim
	octaves, lengths := p.Complete.Octaves(), axisLengths(p.Case)
	var centres, widths []float64
	layered := false
	for _, b := range blocks {
		var relative [3]float64
		floats.DivTo(relative[:dim], b.Width[:dim], lengths[:dim])
		// A cell takes the field at its centre, so nothing averages out across one thick layer.
		for axis, width := range relative {
			if b.Flat[axis] && width > floats.Max(relative[:])/2 && b.Cells > 1 {
				layered, relative[axis], b.Width[axis] = true, 0, 0
			}
		}
		f.logStd, f.variance = append(f.logStd, b.LogStd), append(f.variance, b.LogStd*b.LogStd*hiddenIn(octaves, relative[:dim], b.Cells))
		centres, widths = append(centres, b.Centre[:dim]...), append(widths, b.Width[:dim]...)
	}
	count := 0 // a patch leaves out by itself the octaves that average out in its blocks
	for count < len(octaves) && (len(blocks) > mostSteered || octaves[count].Noise < mostCleared/len(blocks)) {
		count++
	}
	if box, places := asLattice(blocks, dim); places != nil && !layered {
		f.patch, f.places, f.size = p.Complete.Lattice(box, count), places, 1
		for _, n := range box.Cells {
			f.size *= n
		}
	} else {
		f.patch, f.size = p.Complete.Boxes(centres, widths, count), len(blocks)
		for i := range blocks {
			f.places = append(f.places, int32(i))
		}
	}
	f.patch, f.gather = f.patch.ReadingAll(), coarse.Gather(f.places, f.logStd)
	return f
}

// mostCleared bounds the blocks times the white numbers of a model that may come first. Finding the
// covariance of its field then takes some tens of milliseconds.
const mostCleared = 100_000_000

// hiddenIn estimates the share of the variance that averages out in a box of so many cells, whose
// widths are in the kernel's lengths.
func hiddenIn(octaves []stochastic.Octave, widths []float64, cells int) float64 {
	kept := 0.0
	for _, o := range octaves {
		share := o.Variance
		for _, width := range widths {
			// Exact for a Gaussian correlation in the limits of narrow and of wide boxes, to 5%.
			share /= math.Sqrt(1 + width*width/(3*o.Width*o.Width))
		}
		kept += share
	}
	return max(1-kept, 0) * (1 - 1/float64(cells))
}

// asLattice finds an even lattice that has a cell at each block, as that is far cheaper to draw.
// It returns those cells, or nil if there is none.
func asLattice(blocks []coarse.Block, dim int) (box stochastic.Box, places []int32) {
	const slack, mostUnused = 0.2, 4 // of a cell's width, and cells for each block
	places, stride := make([]int32, len(blocks)), 1
	for axis := range dim {
		low, high, width := math.Inf(1), math.Inf(-1), 0.0
		for _, b := range blocks {
			low, high, width = min(low, b.Centre[axis]-b.Width[axis]/2), max(high, b.Centre[axis]+b.Width[axis]/2), width+b.Width[axis]/float64(len(blocks))
		}
		count := math.Round((high - low) / width)
		if width = (high - low) / count; float64(stride)*count > float64(mostUnused*len(blocks)) {
			return box, nil
		}
		for i, b := range blocks {
			at := (b.Centre[axis]-low)/width - 0.5
			if math.Abs(at-math.Round(at)) > slack || math.Abs(b.Width[axis]/width-1) > 2*slack {
				return box, nil
			}
			places[i] += int32(stride) * int32(math.Round(at))
		}
		box.Origin, box.Size, box.Cells, stride = append(box.Origin, low), append(box.Size, high-low), append(box.Cells, int(count)), stride*int(count)
	}
	return box, places
}

func (f *octaveField) draw(dst []linalg.Vec, batch field.Batch, arena *scratch.Arena) {
	defer arena.Rewind(arena.Mark())
	values := arena.Take(f.size)
	f.patch.Draw(values, f.complete.NoiseOf(batch), arena.Take(f.patch.Work()))
	f.gather.Apply(dst, values)
}

func (f *octaveField) flops() float64 { return f.patch.Flops() }

func (f *octaveField) hidden() []float64 { return f.variance }

func (f *octaveField) rank() int { return f.complete.Directions.Rows + len(f.places) }

func (f *octaveField) jointFlops() float64 {
	const perCube = 4 // a pivoted factorization, in plain Go
	n := float64(len(f.places))
	return 3*float64(f.size)*f.flops() + perCube*n*n*n
}

// joint is [M L; I 0], where M holds the leading modes and L·Lᵀ is the covariance that they leave.
func (f *octaveField) joint() linalg.Matrix {
	covariance, modes := f.patch.Covariance(), f.patch.Modes(f.complete.Directions)
	n, k := len(f.places), modes.Cols
	leading, negative, rest := linalg.NewMatrix(n, k), linalg.NewMatrix(n, k), linalg.NewMatrix(n, n)
	largest := 0.0
	for i, place := range f.places {
		copy(leading.Row(i), modes.Row(int(place)))
		floats.ScaleTo(negative.Row(i), -1, leading.Row(i))
		for j, other := range f.places {
			rest.Row(i)[j] = covariance.At(int(place), int(other))
		}
		largest = max(largest, rest.At(i, i))
	}
	linalg.Product(rest, negative, leading.T())
	// A smooth field has a lower rank. What is left out is a millionth of the std at most.
	const negligible = 1e-12
	pivots := make([]int, n)
	_, rank, _ := lapack64.Pstrf(blas64.Symmetric{N: n, Stride: n, Data: rest.Data, Uplo: blas.Upper}, pivots, negligible*largest, make([]float64, 2*n))
	joint := linalg.NewMatrix(n+k, k+rank)
	for at, i := range pivots {
		row := joint.Row(i)
		copy(row, leading.Row(i))
		for j := range min(at+1, rank) {
			row[k+j] = rest.At(j, at)
		}
		floats.Scale(f.logStd[i], row)
	}
	for i := range k {
		joint.Row(n + i)[i] = 1
	}
	return joint
}
