package stochastic

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/linalg"
)

// splineSolver replaces the covariance by its projection W·C·Wᵀ on the splines of
// a background grid, where W holds their values at the cells. The eigenproblem
// becomes C·M·u = λu with the mass matrix M = Wᵀ·diag(shares)·W, whose size does
// not depend on the mesh. Sampling the kernel at the nodes instead would alias its
// rough part into every eigenvalue.
type splineSolver struct {
	*cloud
	spans [3]span
}

// splineModes has Count coefficients a slot. Kinks, if any, has Count weights for
// each site's correlation: a rough field's modes have a cusp at each site.
type splineModes struct {
	Grid         *splineGrid
	Kernel       *correlation
	Points       []point
	Sites        []point
	MeanWeights  []float64
	Count        int
	Coefficients []float64
	Kinks        []float64
}

func newSplineSolver(c *cloud) *splineSolver {
	if c.kernel.Kind != SeparableExponential {
		c.alignAxes()
	}
	s := &splineSolver{cloud: c}
	for axis := range c.dim {
		s.spans[axis] = newSpan(c, axis)
	}
	return s
}

// A projection is the conditioned covariance on a grid: prior − explainedᵀ·explained.
type projection struct {
	*cloud
	grid      *splineGrid
	terms     []profile
	prior     *convolution
	explained []float64 // sites × slots
}

func (s *splineSolver) leading(count int) (spectrum, error) {
	grid, err := newSplineGrid(s.cloud, s.spans, count+len(s.sites))
	if err != nil {
		return spectrum{}, err
	}
	p, err := newProjection(s.cloud, grid)
	if err != nil {
		return spectrum{}, err
	}
	size := len(grid.nodes)
	// Spare pairs let the coarse cells' correction mix across the cut.
	wanted := count + tieMargin + count/10
	// The tolerance is below the error of the projection itself.
	search := lanczos{size: size, apply: p.apply, metric: grid.mass(s.cloud, s.shares).apply, tolerance: 1e-4, limit: 2 * firstCheck(wanted)}
	pairs, err := search.leading(wanted)
	if err != nil {
		return spectrum{}, err
	}
	values := significant(pairs.values)
	// The covariance takes the loads M·u/λ to the modes u, and unlike u they hold
	// nothing that the cells cannot see.
	loads := pairs.weighted[:len(values)*size]
	for m, value := range values {
		floats.Scale(1/value, row(loads, m, size))
	}
	if values, loads, err = p.addUnresolved(values, pairs.vectors[:len(loads)], loads); err != nil {
		return spectrum{}, err
	}
	settleTies(values, loads, size)
	found := spectrum{values: make([]float64, count)}
	copy(found.values, values)
	found.cut = func(keep int) expansionParts {
		keep = min(keep, len(values))
		return expansionParts{Spline: p.modes(values[:keep], loads[:keep*size])}
	}
	return found, nil
}

func newProjection(c *cloud, grid *splineGrid) (*projection, error) {
	var projectors [3]projector
	finest := 1.0
	for axis, a := range grid.Axes {
		projectors[axis] = newProjector(a)
		finest = min(finest, a.Step/float64(a.samples))
	}
	// Terms under a hundredth of the finest spacing wide all act as one spike.
	p := &projection{cloud: c, grid: grid, terms: c.kernel.mixture(1e4 / (finest * finest))}
	var err error
	if p.prior, err = newConvolution(grid, &projectors, p.terms); err != nil || len(c.sites) == 0 {
		return p, err
	}
	size := len(grid.nodes)
	cross := make([]float64, len(c.sites)*size)
	inParallel(c.threads, len(c.sites), func(i int) {
		onGrid := make([]float64, grid.size())
		for _, term := range p.terms {
			x, y, z := projectors[0].centredAt(term, c.sites[i][0]), projectors[1].centredAt(term, c.sites[i][1]), projectors[2].centredAt(term, c.sites[i][2])
			for line := range len(y) * len(z) {
				floats.AddScaled(row(onGrid, line, len(x)), term.weight*y[line%len(y)]*z[line/len(y)], x)
			}
		}
		for slot, node := range grid.nodes {
			cross[i*size+slot] = onGrid[node]
		}
	})
	p.explained = multiply(matrix(c.whitener, len(c.sites)), matrix(cross, size))
	return p, nil
}

func (p *projection) apply(dst, src []float64) {
	p.prior.apply(dst, src)
	if len(p.sites) > 0 {
		size := len(p.grid.nodes)
		linalg.Product(matrix(dst, size), p.atSites(src).T(), matrix(p.explained, size))
	}
}

// atSites returns −explained·rowsᵀ.
func (p *projection) atSites(rows []float64) linalg.Matrix {
	size := len(p.grid.nodes)
	product := multiply(matrix(p.explained, size), matrix(rows, size).T())
	floats.Scale(-1, product)
	return matrix(product, len(rows)/size)
}

// byBlocks applies a block operator to any number of rows.
func byBlocks(apply func(dst, src []float64), rows []float64, size int) []float64 {
	out, block := make([]float64, len(rows)+blockSize*size), make([]float64, blockSize*size)
	for at := 0; at < len(rows); at += len(block) {
		clear(block[copy(block, rows[at:]):])
		apply(out[at:at+len(block)], block)
	}
	return out[:len(rows)]
}

// addUnresolved corrects the eigenpairs for the variance that is too fine for both
// the grid and a cell. Seen at the cells' centres it is white noise, which adds a
// diagonal to the covariance. The sum is solved within the given eigenvectors.
func (p *projection) addUnresolved(values, vectors, loads []float64) (newValues, newLoads []float64, err error) {
	weights := p.unresolvedWeights()
	count, size := len(values), len(p.grid.nodes)
	if weights == nil || count == 0 {
		return values, loads, nil
	}
	noise := byBlocks(p.grid.mass(p.cloud, weights).apply, vectors, size)
	corrected := multiply(matrix(noise, size), matrix(vectors, size).T())
	for m, value := range values {
		corrected[m*count+m] += value
	}
	newValues, turn, err := symmetricEigen(corrected, count, count)
	if err != nil {
		return nil, nil, err
	}
	return newValues, multiply(matrix(turn, count), matrix(loads, size)), nil
}

// unresolvedWeights returns each cell's squared share times the variance beyond
// the Nyquist wave numbers of the grid and of the cell, taken as a cube. Axes with
// a lattice of cells are exact already; if all have one, the result is nil.
func (p *projection) unresolvedWeights() []float64 {
	var free []int
	section := 1.0
	for axis, a := range p.grid.Axes[:p.dim] {
		if !a.cellLattice {
			free = append(free, axis)
		} else if a.Nodes > 1 {
			section *= a.cellWidth() * p.lengths[axis]
		}
	}
	if len(free) == 0 {
		return nil
	}
	const least = 0x1p-40
	unresolved := func(share float64) float64 {
		width, total := math.Pow(share*p.volume/section, 1/float64(len(free))), 0.0
		for _, term := range p.terms {
			resolved := 1.0
			for _, axis := range free {
				resolved *= 1 - term.above(math.Pi/min(width/p.lengths[axis], p.grid.Axes[axis].Step))
			}
			total += term.weight * (1 - resolved)
		}
		return total
	}
	curve := newTable(least, 1, func(share float64) (value, slope, curvature float64) { return unresolved(share), 0, 0 })
	weights := make([]float64, len(p.shares))
	for i, share := range p.shares {
		weights[i] = share * share * curve.at(max(share, least))
	}
	return weights
}

func (p *projection) modes(values, loads []float64) *splineModes {
	size := len(p.grid.nodes)
	modes := &splineModes{Grid: p.grid, Kernel: p.kernel, Points: p.points, Sites: p.sites, MeanWeights: p.meanWeights, Count: len(values)}
	if modes.Count == 0 {
		return modes
	}
	if len(p.sites) > 0 && p.kernel.cusped() {
		modes.Coefficients = transpose(byBlocks(p.prior.apply, loads, size), size)
		modes.Kinks = multiply(matrix(p.whitener, len(p.sites)).T(), p.atSites(loads))
	} else {
		modes.Coefficients = transpose(byBlocks(p.apply, loads, size), size)
	}
	scales := make([]float64, len(values))
	for m, value := range values {
		scales[m] = math.Sqrt(value)
	}
	atCell := make([]float64, len(values))
	floats.Mul(scales, modeSigns(values, len(p.points), func(cell int) []float64 {
		clear(atCell)
		modes.eval(atCell, nil, len(values), []int{cell})
		floats.Mul(atCell, scales)
		return atCell
	}))
	scaleColumns(modes.Coefficients, scales)
	scaleColumns(modes.Kinks, scales)
	return modes
}

func (s *splineModes) eval(modes, mean []float64, count int, cells []int) {
	taps, points := s.Grid.taps(), make([]point, min(len(cells), cellChunk))
	var at footprint
	inChunks(1, len(cells), func(from, to int) {
		for i, cell := range cells[from:to] {
			points[i] = s.Points[cell]
			if modes == nil {
				continue
			}
			s.Grid.footprint(&at, &points[i], taps)
			dst := row(modes, from+i, count)[:s.Count]
			for t, slot := range at.slots[:at.count] {
				floats.AddScaled(dst, at.values[t], row(s.Coefficients, int(slot), s.Count))
			}
		}
		kinked := modes != nil && len(s.Kinks) > 0
		if len(s.Sites) == 0 || mean == nil && !kinked {
			return
		}
		cross := matrix(s.Kernel.cross(points[:to-from], s.Sites), len(s.Sites))
		if mean != nil {
			linalg.Product(matrix(mean[from:to], 1), cross, matrix(s.MeanWeights, 1))
		}
		if kinked {
			dst := matrix(modes[from*count:to*count], count)
			dst.Cols = s.Count
			linalg.Product(dst, cross, matrix(s.Kinks, s.Count))
		}
	})
}
