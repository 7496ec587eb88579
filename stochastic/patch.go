package stochastic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/linalg"
)

// A Patch draws a [Complete] field, or its first octaves, at a list of places.
type Patch struct {
	field  *Complete
	places int
	limit  int // the octaves numbered below it are drawn
	prior  drawer
	// cross is the correlation of each place with each site.
	cross linalg.Matrix
	// readsAll says that the sites are read in all octaves, whatever the limit.
	readsAll bool
}

func (c *Complete) newPatch(prior drawer, limit, places int, at func(place int) point) *Patch {
	p := &Patch{field: c, places: places, limit: limit, prior: prior}
	if c.measured != nil {
		p.cross = linalg.NewMatrix(places, len(c.sites))
		inChunks(c.threads, places, func(from, to int) {
			for i := from; i < to; i++ {
				here := at(i)
				c.kernel.withEach(p.cross.Row(i), &here, c.measured.sites)
			}
		})
	}
	return p
}

// Mean returns the kriged mean at the places, which is zero without measurements.
func (p *Patch) Mean() []float64 {
	if m := p.field.measured; m != nil && p.places > 0 {
		return multiply(p.cross, matrix(m.meanWeights, 1))
	}
	return make([]float64, p.places)
}

// Std returns the complete field's standard deviation at the places, which is 1 without measurements.
// With them its time goes with the square of their number.
func (p *Patch) Std() []float64 {
	std, m := slices.Repeat([]float64{1}, p.places), p.field.measured
	if m == nil {
		return std
	}
	inChunks(m.threads, p.places, func(from, to int) {
		explained := m.whiten(p.cross.Block(from, 0, to-from, p.cross.Cols))
		for i := from; i < to; i++ {
			u := row(explained, i-from, p.cross.Cols)
			std[i] = math.Sqrt(max(1-floats.Dot(u, u), 0))
		}
	})
	return std
}

// Work returns the number of Vecs that Draw needs as work space.
func (p *Patch) Work() int {
	if m := p.field.measured; m != nil {
		return max(p.prior.cost().work, m.work()) + len(m.sites)
	}
	return p.prior.cost().work
}

// Flops returns the work of drawing one sample, as the flops that take as long. For the whole
// field it leaves out the kriging weights, which all patches of a [Noise] share.
func (p *Patch) Flops() float64 {
	flops := p.prior.cost().flops + 2*float64(p.cross.Rows*p.cross.Cols)
	if m := p.field.measured; m != nil && p.readsAll {
		flops += m.flops()
	} else if m != nil && p.limit < len(p.field.octaves) {
		flops += m.flops() * float64(p.limit) / float64(len(p.field.octaves))
	}
	return flops
}

// Draw sets dst, a Vec for each place, to the field less its mean. That is linear in the noise,
// so its negative is as likely. With measurements, the first octaves give the field's expected
// value given their noise. Work needs no particular content.
func (p *Patch) Draw(dst []linalg.Vec, n *Noise, work []linalg.Vec) {
	if len(dst) != p.places || len(work) < p.Work() || n.field != p.field {
		panic("stochastic: Patch.Draw needs a Vec a place, enough work space, and noise of its own field")
	}
	limit := len(p.field.octaves)
	if n.silent {
		limit = p.field.octavesOf(len(n.leading))
	}
	if p.prior.draw(dst, n, min(limit, p.limit), work); !p.readsAll {
		limit = min(limit, p.limit)
	}
	m := p.field.measured
	if m == nil {
		return
	}
	weights := work[:len(m.sites)]
	if limit < len(p.field.octaves) {
		m.weigh(weights, n, limit, work[len(weights):])
	} else {
		n.kriged.Do(func() {
			n.weights = linalg.Make(len(weights))
			m.weigh(n.weights, n, limit, work)
		})
		weights = n.weights
	}
	linalg.AddApplied(dst, p.cross, weights)
}

func (p *Patch) addTransposed(noise, y []linalg.Vec) {
	p.prior.addTransposed(noise, y, p.limit)
	if m := p.field.measured; m != nil {
		atSites := linalg.Make(len(m.sites))
		linalg.Apply(atSites, p.cross.T(), y)
		m.addTransposed(noise, atSites, p.limit)
	}
}

// Adjoint takes rows of weights on the places to rows of weights on the noise, which give the
// same sums. It has a column for each white number of the patch's octaves, so the rows' products
// are the covariances of the weighted sums.
func (p *Patch) Adjoint(weights linalg.Matrix) linalg.Matrix {
	if weights.Cols != p.places || p.readsAll {
		panic("stochastic: Patch.Adjoint needs a column a place, and a patch that is not ReadingAll")
	}
	result := linalg.NewMatrix(weights.Rows, p.field.noiseOf(p.limit))
	y, noise := linalg.Make(p.places), linalg.Make(result.Cols)
	for first := 0; first < weights.Rows; first += linalg.Lanes {
		rowsToLanes(y, weights, first)
		clear(noise)
		p.addTransposed(noise, y)
		lanesToRows(result, first, noise)
	}
	return result
}

// Modes returns a matrix with a row for each place, and in column i the field that row i of q
// makes as noise. The columns of q are the Noise of some [Octave].
func (p *Patch) Modes(q linalg.Matrix) linalg.Matrix {
	modes := linalg.NewMatrix(p.places, q.Rows)
	leading, values, work := linalg.Make(q.Cols), linalg.Make(p.places), linalg.Make(p.Work())
	for first := 0; first < q.Rows; first += linalg.Lanes {
		rowsToLanes(leading, q, first)
		p.Draw(values, &Noise{field: p.field, leading: leading, silent: true}, work)
		lanesToRows(modes.T(), first, values)
	}
	return modes
}

// rowsToLanes puts up to 8 rows of m, from first on, in the lanes of dst.
func rowsToLanes(dst []linalg.Vec, m linalg.Matrix, first int) {
	lanes := min(linalg.Lanes, m.Rows-first)
	for j := range dst {
		dst[j] = linalg.Vec{}
		for l := range lanes {
			dst[j][l] = m.At(first+l, j)
		}
	}
}

func lanesToRows(m linalg.Matrix, first int, values []linalg.Vec) {
	lanes := min(linalg.Lanes, m.Rows-first)
	for j := range values {
		for l, value := range values[j][:lanes] {
			m.Data[(first+l)*m.RowStride+j*m.ColStride] = value
		}
	}
}

func (c *Complete) checkCells(cells []int) {
	if count := c.domain.count(); slices.ContainsFunc(cells, func(cell int) bool { return cell < 0 || cell >= count }) {
		panic("stochastic: a complete field was given a cell outside its domain")
	}
}
