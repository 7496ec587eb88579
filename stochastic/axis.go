package stochastic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/filter"
)

// An axisFilter turns white numbers into a random function of one coordinate.
type axisFilter interface {
	// size is the count of the white numbers.
	size() int
	// row gives their weights at x, in room if that is long enough.
	row(room []float64, x float64, v view) filter.Row
}

// A view says how a function is to be read at a place.
type view struct {
	// width is that of the interval to average over.
	width float64
	// sharpen is the variance of a smoothing that the reader will apply, and that is taken out
	// beforehand.
	sharpen float64
	// rough allows a shorter row, which is good to 0.004.
	rough bool
}

// unitFilter stands on an axis that the domain does not have.
type unitFilter struct{}

func (unitFilter) size() int { return 1 }

func (unitFilter) row(room []float64, _ float64, _ view) filter.Row {
	return filter.Row{Weights: append(room[:0], 1)}
}

// A latticeFilter is a bump over evenly spaced white numbers.
type latticeFilter struct {
	origin, step float64
	points       int
	// deviation is half the bump's width, and radius is where the bump ends, in deviations.
	deviation, radius float64
	// edge is taken off the bump so that it ends without a jump, and gain restores its norm.
	edge, gain float64
	// basis, if any, has the few combinations of the lattice's numbers that matter, as rows.
	basis []float64
}

// The lattice and the radius of a single bump keep the correlation within 0.0005 and the
// variogram within 0.3%. Bumps of opposite signs magnify each other's errors, and need more.
// A faint octave of a rough kernel has so little of any variogram that it can do with less.
const (
	plainStep, plainRadius   = 0.5, 4.0
	ringedStep, ringedRadius = 0.45, 4.6
	faintStep, roughRadius   = 0.55, 3.0
)

// latticeFilters covers [low, high] with one lattice for all the bumps of a scale.
func latticeFilters(s scale, low, high float64, faint bool) (filters []axisFilter) {
	step, radius := plainStep*s.width(), plainRadius
	if len(s) > 1 {
		step, radius = ringedStep*s.width(), ringedRadius
	} else if faint {
		step = faintStep * s.width()
	}
	points := int((high-low+radius*s[len(s)-1].width)/step) + 1
	for _, b := range s {
		f := &latticeFilter{origin: (low + high - float64(points-1)*step) / 2, step: step, points: points, deviation: b.width / 2, radius: radius}
		f.edge = math.Exp(-radius * radius / 2)
		f.gain = math.Sqrt(step / f.deviation / (math.SqrtPi*(1-2*math.Sqrt2*f.edge) + 2*radius*f.edge*f.edge))
		// Up to this many widths the basis is about as short as a row, and has half of the numbers.
		if len(s) == 1 && high-low <= 7*b.width {
			f.compress(low, high)
		}
		filters = append(filters, f)
	}
	return filters
}

func (f *latticeFilter) size() int {
	if f.basis != nil {
		return len(f.basis) / f.points
	}
	return f.points
}

func (f *latticeFilter) row(room []float64, x float64, v view) filter.Row {
	deviation, radius := math.Sqrt(f.deviation*f.deviation+v.width*v.width/12-v.sharpen), f.radius
	if v.rough && f.basis == nil && radius == plainRadius {
		radius = roughRadius
	}
	at, unit := (x-f.origin)/f.step, f.step/deviation
	first, last := max(math.Floor(at-radius/unit)+1, 0), min(math.Floor(at+radius/unit), float64(f.points-1))
	if !(first <= last) {
		return filter.Row{}
	}
	// Successive values of a Gaussian have ratios that fall by a constant factor.
	t, gain := (first-at)*unit, f.gain*f.deviation/deviation
	value, ratio, fall := math.Exp(-t*t/2), math.Exp(-unit*(t+unit/2)), math.Exp(-unit*unit)
	weights := room[:0]
	for range int(last-first) + 1 {
		weights = append(weights, gain*(value-f.edge))
		value, ratio = value*ratio, ratio*fall
	}
	if f.basis == nil {
		return filter.Row{First: int(first), Weights: weights}
	}
	taps := len(weights)
	for combination := range slices.Chunk(f.basis, f.points) {
		total := 0.0
		for j, w := range weights[:taps] {
			total += w * combination[int(first)+j]
		}
		weights = append(weights, total)
	}
	return filter.Row{Weights: weights[:copy(weights, weights[taps:])]}
}

// compress keeps the leading eigenvectors of the function and its slope on [low, high].
func (f *latticeFilter) compress(low, high float64) {
	// What a place may lose of its variance, and of its slope's.
	const valueLoss, slopeLoss, places, shift = 1e-4, 1e-3, 40, 1e-3
	rows := make([]float64, 2*places*f.points)
	add := func(i int, x, factor float64) {
		r := f.row(nil, x, view{})
		floats.AddScaled(row(rows, i, f.points)[r.First:r.End()], factor, r.Weights)
	}
	for i := range places {
		x, slope := low+(high-low)*float64(i)/(places-1), 1/(math.Sqrt2*shift*math.Sqrt(slopeLoss))
		add(2*i, x, 1/math.Sqrt(valueLoss))
		add(2*i+1, x+shift*f.deviation, slope)
		add(2*i+1, x-shift*f.deviation, -slope)
	}
	_, basis, err := symmetricEigen(multiply(matrix(rows, f.points).T(), matrix(rows, f.points)), f.points, f.points)
	if err != nil {
		return
	}
	parts, lost := multiply(matrix(basis, f.points), matrix(rows, f.points).T()), make([]float64, 2*places)
	rank := f.points
	for ; rank > 1; rank-- {
		for i, part := range row(parts, rank-1, len(lost)) {
			lost[i] += part * part
		}
		if floats.Max(lost) > 1 {
			break
		}
	}
	f.basis = basis[:rank*f.points]
}

// A cellFilter makes a Gaussian correlation under two cells wide from one white number a cell.
// Its weights are the inverse transform of the spectrum over the root of the aliased spectrum.
type cellFilter struct {
	origin, pitch float64
	points        int
	width         float64   // in cells
	spectrum      []float64 // at multiples of 2π/cellWaves; nil if the cells are independent
	centred       []float64 // the weights at a centre
}

const (
	cellWaves = 32
	// cellHalo is the most weights on each side of a centre.
	cellHalo = 8
)

// newCellFilter covers [low, high], given the centre of one cell. It drops weights below leastTap.
func newCellFilter(width, centre, pitch, low, high, leastTap float64) *cellFilter {
	f := &cellFilter{pitch: pitch, width: width / pitch, centred: []float64{1}}
	if decay(1/(f.width*f.width)) > leastTap {
		aliased := make([]float64, cellWaves)
		for k := 0; ; k++ {
			density := math.SqrtPi * f.width * decay(math.Pow(math.Pi*float64(k)*f.width/cellWaves, 2))
			if density < 1e-12 {
				break
			}
			f.spectrum = append(f.spectrum, density)
			if aliased[k%cellWaves] += density; k > 0 {
				aliased[(cellWaves-k%cellWaves)%cellWaves] += density
			}
		}
		for k := range f.spectrum {
			f.spectrum[k] /= math.Sqrt(aliased[k%cellWaves])
		}
		halo := cellHalo
		for halo > 0 && math.Abs(f.tap(float64(halo))) < leastTap {
			halo--
		}
		f.centred = f.taps(nil, 0, halo)
	}
	halo := float64(len(f.centred)/2 + 1)
	first := math.Round((low-centre)/pitch) - halo
	f.origin, f.points = centre+first*pitch, int(math.Round((high-centre)/pitch)+halo-first)+1
	return f
}

// tap is the weight of the number at a distance of t cells.
func (f *cellFilter) tap(t float64) float64 {
	if f.spectrum == nil {
		return decay(t * t / (f.width * f.width))
	}
	total := -f.spectrum[0]
	for k, density := range f.spectrum {
		total += 2 * density * math.Cos(2*math.Pi*float64(k)*t/cellWaves)
	}
	return total / cellWaves
}

func (f *cellFilter) taps(weights []float64, offset float64, halo int) []float64 {
	for j := -halo; j <= halo; j++ {
		weights = append(weights, f.tap(float64(j)-offset))
	}
	return weights
}

func (f *cellFilter) size() int { return f.points }

func (f *cellFilter) row(room []float64, x float64, v view) filter.Row {
	return averaged(room, x, v.width, f.pitch, func(room []float64, x float64) filter.Row {
		at, halo := (x-f.origin)/f.pitch, len(f.centred)/2
		nearest := math.Round(at)
		switch {
		case !(nearest > float64(halo) && nearest < float64(f.points-1-halo)):
			return filter.Row{}
		case v.width > 0 || math.Abs(at-nearest) < 1e-6:
			return filter.Row{First: int(nearest) - halo, Weights: append(room[:0], f.centred...)}
		}
		return filter.Row{First: int(nearest) - halo - 1, Weights: f.taps(room[:0], at-nearest, halo+1)}
	})
}

// averaged is the mean of the rows at the midpoints of an interval's pieces, which are about
// pitch long, and no more than 8.
func averaged(room []float64, x, width, pitch float64, at func(room []float64, x float64) filter.Row) filter.Row {
	pieces := min(math.Ceil(width/pitch-1e-6), 8)
	if pieces <= 1 {
		return at(room, x)
	}
	mean := filter.Row{Weights: room[:0]}
	var small [32]float64
	for i := range int(pieces) {
		r := at(small[:0], x+width*((float64(i)+0.5)/pieces-0.5))
		if len(mean.Weights) == 0 {
			mean.First = r.First
		}
		for k, w := range r.Weights {
			for mean.End() <= r.First+k {
				mean.Weights = append(mean.Weights, 0)
			}
			mean.Weights[r.First+k-mean.First] += w / pieces
		}
	}
	return mean
}
