package stochastic

import (
	"math"
	"slices"
)

// An octave is white noise on a lattice with three axes, and the filter that makes a part of the
// field from it.
type octave struct {
	// number keys the noise, which starts at offset in the list of all octaves' noise.
	number, offset int
	size           [3]int
	terms          []term
	// low and high bound the points that the filter is made for.
	low, high point

	width, variance float64
	// covariance is what the octave stands for. If it is smooth it gives that between any two
	// points, and not only between cells.
	covariance []profile
	smooth     bool
	// reach is the distance to its nearest neighbour below which a cell needs the octave.
	// Other cells take its variance as independent noise.
	reach float64
	// after is the variance of this octave and of all finer ones.
	after float64
}

// A term of a filter is a product over the axes.
type term struct {
	amplitude float64
	axes      [3]axisFilter
}

func (o *octave) count() int { return mulCounts(o.size[0], mulCounts(o.size[1], o.size[2])) }

// faint reports whether errors of 0.004 in the octave are lost in the rest of the variance.
func (o *octave) faint() bool { return o.variance < 0.12 }

func (o *octave) covers(p *point) bool {
	for slot, x := range p {
		if margin := sameSite + 1e-12*math.Abs(x); x < o.low[slot]-margin || x > o.high[slot]+margin {
			return false
		}
	}
	return true
}

// leastWidth, relative to the domain, is where a lattice's coordinates would lose their digits.
const leastWidth = 0x1p-40

// reachOf returns the distance below which lost, a covariance that falls with distance, is more
// than the given error of the correlation or share of the variogram.
func (c *Complete) reachOf(correlation, variogram float64, lost func(r float64) float64) float64 {
	low, high := -100.0, 10.0 // as powers of 2
	for range 20 {
		middle := (low + high) / 2
		r := math.Exp2(middle)
		// The floor is above the rounding of the kernel's table.
		if lost(r) > min(correlation, variogram*max(1-c.kernel.structured(&point{}, &point{r}), 1e-12)) {
			low = middle
		} else {
			high = middle
		}
	}
	if low == -100 {
		return 0
	}
	return math.Exp2(high)
}

// bumpOctaves lists the scales of an isotropic kernel that cells as close as closest need. The
// others are the covariance of the white rest.
func (c *Complete) bumpOctaves(closest float64) (octaves []*octave, white []profile) {
	finest := leastWidth * math.Sqrt(squaredDistance(&c.low, &c.high))
	scales := c.kernel.scales(c.dim, max(min(closest, sameSite)/8, finest/8, 0x1p-100))
	for _, s := range scales {
		white = append(white, s.covariance(c.dim)...)
	}
	for i, s := range scales {
		lost, reach := func(r float64) float64 { return covarianceAt(white, &point{}, &point{r}) }, 1.0
		if c.kernel.Kind != Spherical {
			reach = c.reachOf(6e-4, 0.003, lost)
		} else if i >= sphericalPair {
			reach = c.reachOf(2e-3, 0.01, lost)
		}
		if reach <= closest || s.width() < finest {
			break
		}
		o := c.bumpOctave(s)
		o.reach, o.after = reach, covarianceAt(white, &point{}, &point{})
		octaves, white = append(octaves, o), white[len(o.covariance):]
	}
	return octaves, slices.Clone(white)
}

func (c *Complete) bumpOctave(s scale) *octave {
	o := &octave{width: s.width(), covariance: s.covariance(c.dim), smooth: true, terms: make([]term, len(s))}
	o.variance = covarianceAt(o.covariance, &point{}, &point{})
	// A measurement further out has nothing in common with any cell at this scale.
	o.low, o.high = c.boundsWithSites(6 * o.width)
	for slot, used := range c.used {
		filters := slices.Repeat([]axisFilter{unitFilter{}}, len(s))
		switch {
		case !used:
		case c.aligned && len(s) == 1 && plainStep*o.width < c.pitch[slot]:
			filters[0], o.smooth = newCellFilter(o.width, c.low[slot], c.pitch[slot], o.low[slot], o.high[slot], c.leastTap(o, slot)), false
		default:
			filters = latticeFilters(s, o.low[slot], o.high[slot], o.faint() && o.width < 1 && c.kernel.Kind != Gaussian && c.kernel.Nu <= 0.5)
		}
		for i, b := range s {
			o.terms[i].amplitude, o.terms[i].axes[slot] = b.amplitude, filters[i]
		}
	}
	return o
}

// leastTap is the weight that an octave on the cells can do without. One that is dropped changes
// a covariance by twice itself, two cells apart or more. Kriging magnifies that.
func (c *Complete) leastTap(o *octave, slot int) float64 {
	if len(c.sites) > 0 {
		return 2e-4
	}
	allowed := min(5e-4, 0.002*(1-c.kernel.structured(&point{}, &point{2 * c.pitch[slot]})))
	return min(allowed/(2*o.variance), 0.004)
}

// boundsWithSites encloses the cells, and the measurements within a margin of their bounds.
func (c *Complete) boundsWithSites(margin float64) (low, high point) {
	low, high = c.low, c.high
	near := octave{}
	for slot := range low {
		near.low[slot], near.high[slot] = low[slot]-margin, high[slot]+margin
	}
	for _, s := range c.sites {
		if near.covers(&s.at) {
			low, high = enclose(low, high, &s.at)
		}
	}
	return low, high
}

func enclose(low, high point, p *point) (newLow, newHigh point) {
	for slot, x := range p {
		low[slot], high[slot] = min(low[slot], x), max(high[slot], x)
	}
	return low, high
}

// whiteOctave has one number a cell. Only on a box is it a filter like the others.
func (c *Complete) whiteOctave(covariance []profile) *octave {
	o := &octave{covariance: covariance, variance: c.kernel.Nugget, size: [3]int{1, 1, c.domain.count()}}
	if c.kernel.Kind != SeparableExponential {
		o.variance += covarianceAt(covariance, &point{}, &point{})
	}
	if o.after = o.variance; !c.aligned {
		return o
	}
	white := term{math.Sqrt(o.variance), [3]axisFilter{unitFilter{}, unitFilter{}, unitFilter{}}}
	for slot, used := range c.used {
		if used {
			white.axes[slot] = newCellFilter(1e-3*c.pitch[slot], c.low[slot], c.pitch[slot], c.low[slot], c.high[slot], 1)
		}
	}
	o.terms = []term{white}
	return o
}

// listOctaves builds the octaves and numbers their noise. After them come the white rest, and
// one number for each measurement.
func (c *Complete) listOctaves(closest float64) {
	build := c.bumpOctaves
	if c.kernel.Kind == SeparableExponential {
		build = c.bridgeOctaves
	}
	octaves, white := build(closest)
	c.resolved = len(octaves)
	if unneeded := slices.IndexFunc(octaves, func(o *octave) bool { return o.reach <= closest || o.variance == 0 }); unneeded >= 0 {
		c.resolved = unneeded
	}
	c.octaves = append(octaves[:c.resolved], c.whiteOctave(white), &octave{size: [3]int{1, 1, len(c.sites)}})
	offset := 0
	for number, o := range c.octaves {
		for _, t := range o.terms {
			o.size = [3]int{t.axes[0].size(), t.axes[1].size(), t.axes[2].size()}
		}
		o.number, o.offset, offset = number, offset, addCounts(offset, o.count())
	}
}
