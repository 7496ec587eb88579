package stochastic

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/filter"
)

// A background is a grid of cubic B-splines that holds the first octaves.
type background struct {
	octaves int
	step    float64
}

// backgroundFor takes as many octaves as are cheaper on a grid than at each of so many places,
// and none narrower than leastWidth.
func (c *Complete) backgroundFor(places int, leastWidth float64) (b background) {
	// So many steps a width keep the splines' error below 0.3% of the variogram. A rough kernel
	// has less than half of its variogram in any one octave.
	steps := 4.6
	if c.kernel.Kind != Gaussian && c.kernel.Nu < 0.75 {
		steps = 3.3
	}
	for _, o := range c.octaves[:c.resolved] {
		// A node costs as much as a place's stencil in 2D, and a tenth of one in 3D.
		step, nodes, most := o.width/steps, 1.0, float64(places*len(o.terms))*[]float64{1, 1.5, 6}[c.dim-1]+4096
		for slot, used := range c.used {
			if used {
				nodes *= (c.high[slot]-c.low[slot])/step + 4
			}
		}
		if !o.smooth || nodes > most || o.width < leastWidth {
			break
		}
		b = background{o.number + 1, step}
	}
	if c.kernel.Kind == Spherical && b.octaves < sphericalPair {
		return background{}
	}
	return b
}

// A splineFilter interpolates a background along one axis. Node 2 is at the origin.
type splineFilter struct {
	origin, step float64
	nodes        int
}

func (f splineFilter) size() int { return f.nodes }

func (f splineFilter) row(room []float64, x float64, _ view) filter.Row {
	at := min(max((x-f.origin)/f.step, -1), float64(f.nodes-5))
	node := math.Floor(at)
	t := at - node
	u := 1 - t
	return filter.Row{First: int(node) + 1, Weights: append(room[:0], u*u*u/6, 2.0/3-t*t*(1+u)/2, 2.0/3-u*u*(1+t)/2, t*t*t/6)}
}

// addBackground draws the background's octaves below limit, at the listed points.
func (s *scatter) addBackground(c *Complete, b background, limit int, points []point) {
	if min(b.octaves, limit) == 0 || len(points) == 0 {
		return
	}
	splines := term{1, [3]axisFilter{unitFilter{}, unitFilter{}, unitFilter{}}}
	for slot, used := range c.used {
		if used {
			splines.axes[slot] = splineFilter{c.low[slot], b.step, int((c.high[slot]-c.low[slot])/b.step) + 7}
		}
	}
	found, group := taps{list: make([]tap, 0, len(points))}, make([]int32, len(points))
	for i := range points {
		found.add(i, splines, &points[i], [3]view{})
		group[i] = int32(i)
	}
	s.interpolate = stencilsOf(found.list, group)
	w := s.interpolate.Window
	var axes [3]gridAxis
	for slot := range axes {
		// A cubic B-spline smooths with a variance of a third of its step squared.
		axes[slot] = gridAxis{c.low[slot] - 2*b.step, b.step, w.First[slot], w.Size[slot], view{sharpen: b.step * b.step / 3}}
	}
	s.grid = newGrid(c.octaves[:min(b.octaves, limit)], axes, w.Points(), func(i int) [3]int {
		return [3]int{i / w.Size[2] / w.Size[1], i / w.Size[2] % w.Size[1], i % w.Size[2]}
	})
	s.total = cost{w.Points() + s.grid.total.work, s.grid.total.flops}
	s.count(&s.interpolate, 0)
}
