package stochastic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A splineAxis has Nodes evenly spaced nodes from Origin on. Each carries a
// quadratic B-spline, unless the cells' centres lie on the nodes.
type splineAxis struct {
	Origin, Step float64
	Nodes        int
	OnNodes      bool

	// Functions are projected on the splines by least squares on a lattice of
	// this many points a step. Where the cells form a lattice it is theirs, and
	// the projection includes what sampling at their centres does to the kernel.
	samples     int
	cellLattice bool
	// levels, if any, stand in for the lattice.
	levels []float64
}

// A span is the range of the cells' centres on an axis. Pitch is their spacing if
// they form a lattice, and otherwise 0. Levels are their few, uneven values, if the
// kernel needs them.
type span struct {
	low, extent, pitch float64
	levels             []float64
}

func newSpan(c *cloud, axis int) span {
	points := c.points
	sorted := make([]float64, len(points))
	for i := range points {
		sorted[i] = points[i][axis]
	}
	slices.Sort(sorted)
	s := span{low: sorted[0], extent: sorted[len(sorted)-1] - sorted[0]}
	if s.extent < 1e-30 {
		return span{low: s.low}
	}
	// Both tolerances allow for the rounding of coordinates in a mesh file.
	levels := slices.CompactFunc(sorted, func(a, b float64) bool { return math.Abs(a-b) < 1e-8*s.extent })
	pitch := s.extent / float64(max(len(levels)-1, 1))
	for i, x := range levels {
		if math.Abs(x-s.low-float64(i)*pitch) > 1e-4*pitch {
			if c.kernel.Kind == SeparableExponential && len(levels) <= min(maxLevels, len(points)/2) {
				s.levels = slices.Clone(levels)
			}
			return s
		}
	}
	s.pitch = pitch
	return s
}

// axis covers the span with at least the given number of intervals.
func (s span) axis(intervals float64) splineAxis {
	if s.extent == 0 {
		return splineAxis{Origin: s.low, Step: 1, Nodes: 1, OnNodes: true, samples: 1, cellLattice: true}
	}
	intervals = math.Ceil(intervals)
	if s.pitch > 0 {
		levels := int(math.Round(s.extent/s.pitch)) + 1
		samples := levels / int(intervals)
		if samples <= 1 || levels <= 3 {
			return splineAxis{Origin: s.low, Step: s.pitch, Nodes: levels, OnNodes: true, samples: 1, cellLattice: true}
		}
		if step := float64(samples) * s.pitch; samples <= 64 {
			return splineAxis{Origin: s.low - (step+s.pitch)/2, Step: step, Nodes: (levels+samples-1)/samples + 2, samples: samples, cellLattice: true}
		}
	}
	step := s.extent / intervals
	// The kernel is sampled 24 times an interval or a length, whichever is shorter, within a bound on the cost.
	a := splineAxis{Origin: s.low - step/2, Step: step, Nodes: int(intervals) + 2, samples: int(min(max(24*step, 24), 1024))}
	if s.levels != nil && a.Nodes <= maxLevels {
		a.levels, a.cellLattice = s.levels, true
	}
	return a
}

// cellWidth returns the mean spacing of the cells on an axis with a lattice of them.
func (a *splineAxis) cellWidth() float64 {
	if a.levels != nil {
		return a.Step * float64(a.Nodes-2) / float64(len(a.levels)-1)
	}
	return a.Step / float64(a.samples)
}

// taps returns how many splines meet at a point.
func (a *splineAxis) taps() int {
	if a.OnNodes {
		return 1
	}
	return 3
}

// at returns the first spline that reaches x, and the values from it on.
func (a *splineAxis) at(x float64) (first int, values [3]float64) {
	t := (x - a.Origin) / a.Step
	if a.OnNodes {
		return int(t + 0.5), [3]float64{1}
	}
	centre := min(max(int(t+0.5), 1), a.Nodes-2)
	return centre - 1, quadraticSplines(t - float64(centre))
}

func quadraticSplines(u float64) [3]float64 {
	return [3]float64{(0.5 - u) * (0.5 - u) / 2, 0.75 - u*u, (0.5 + u) * (0.5 + u) / 2}
}

// filterReach is where the inverse of the splines' Gram matrix, which falls by
// 0.43 a node, reaches rounding.
const filterReach = 42

// A projector expands functions of one axis in its splines, continued for ever on
// both sides so that a stationary kernel stays stationary.
type projector struct {
	splineAxis
	spline  []float64       // one spline on the lattice
	overlap []float64       // its autocorrelation
	filter  []float64       // a row of the inverse Gram matrix
	uneven  *levelProjector // replaces the rest
}

func newProjector(a splineAxis) projector {
	if a.levels != nil {
		return projector{splineAxis: a, uneven: newLevelProjector(a)}
	}
	if a.OnNodes {
		return projector{a, []float64{1}, []float64{1}, []float64{1}, nil}
	}
	q := a.samples
	p := projector{a, make([]float64, 3*q), make([]float64, 6*q-1), make([]float64, 2*filterReach+1), nil}
	for i := range q {
		values := quadraticSplines((float64(i)+0.5)/float64(q) - 0.5)
		p.spline[i], p.spline[q+i], p.spline[2*q+i] = values[2], values[1], values[0]
	}
	middle := 3*q - 1
	for lag := range 3 * q {
		p.overlap[middle+lag] = floats.Dot(p.spline[lag:], p.spline[:3*q-lag])
		p.overlap[middle-lag] = p.overlap[middle+lag]
	}
	const angles = 4 * filterReach
	for k := range angles {
		angle := 2 * math.Pi * float64(k) / angles
		symbol := p.overlap[middle] + 2*p.overlap[middle+q]*math.Cos(angle) + 2*p.overlap[middle+2*q]*math.Cos(2*angle)
		for j := range p.filter {
			p.filter[j] += math.Cos(angle*float64(j-filterReach)) / (angles * symbol)
		}
	}
	return p
}

// centredAt returns the coefficients of the profile moved to x.
func (p *projector) centredAt(shape profile, x float64) []float64 {
	if p.uneven != nil {
		return p.uneven.centredAt(x)
	}
	return p.project(shape, p.Origin-x, p.spline, 1)
}

// byLag returns the coefficients of the profile as a kernel, projected in both of
// its arguments, for nodes 0 to Nodes−1 apart.
func (p *projector) byLag(shape profile) []float64 {
	return p.project(shape, 0, p.overlap, 2)
}

func (p *projector) project(shape profile, origin float64, window []float64, filters int) []float64 {
	margin := filters * (len(p.filter) / 2)
	pitch := p.Step / float64(p.samples)
	start := origin - float64(margin)*p.Step - float64(len(window)-1)/2*pitch
	values := make([]float64, (p.Nodes+2*margin-1)*p.samples+len(window))
	for i := range values {
		values[i] = shape.at(start + float64(i)*pitch)
	}
	values = slide(values, window, p.samples)
	for range filters {
		values = slide(values, p.filter, 1)
	}
	return values
}

// slide returns the window's products with the values at every stride-th position.
func slide(values, window []float64, stride int) []float64 {
	out := make([]float64, (len(values)-len(window))/stride+1)
	for i := range out {
		out[i] = floats.Dot(values[i*stride:][:len(window)], window)
	}
	return out
}
