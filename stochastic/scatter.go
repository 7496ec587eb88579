package stochastic

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/filter"
	"github.com/ddsolve/ddsolve/linalg"
)

// A scatter draws octaves at places in no order. The wide ones are drawn together on a grid and
// interpolated. Each of the others is made in small windows, wherever places need it.
type scatter struct {
	grid        *grid // nil without wide octaves
	interpolate filter.Stencils
	layers      []scatterLayer
	total       cost
}

type scatterLayer struct {
	*octave
	windows []filter.Stencils
}

// A tap is one place's share of an octave's noise.
type tap struct {
	place int
	rows  [3]filter.Row
}

// taps collects the rows of many places in a few large arrays.
type taps struct {
	list []tap
	room []float64
}

// add appends a term as seen from a point.
func (t *taps) add(place int, from term, at *point, views [3]view) {
	const longestRow, blockWeights = 64, 1 << 13
	entry := tap{place: place}
	for slot, axis := range from.axes {
		if len(t.room) < longestRow {
			t.room = make([]float64, min(longestRow*(3+len(t.list)), blockWeights))
		}
		r := axis.row(t.room[:0], at[slot], views[slot])
		if len(r.Weights) == 0 {
			return
		}
		entry.rows[slot], t.room = r, t.room[min(len(r.Weights), len(t.room)):]
	}
	for i := range entry.rows[0].Weights {
		entry.rows[0].Weights[i] *= from.amplitude
	}
	t.list = append(t.list, entry)
}

// dot is the covariance of two taps of one octave.
func (t *tap) dot(other *tap) float64 {
	product := 1.0
	for slot, a := range &t.rows {
		b, total := other.rows[slot], 0.0
		for j := max(a.First, b.First); j < min(a.End(), b.End()); j++ {
			total += a.Weights[j-a.First] * b.Weights[j-b.First]
		}
		if product *= total; product == 0 {
			break
		}
	}
	return product
}

// addLayer groups the taps of one octave into windows.
func (s *scatter) addLayer(o *octave, list []tap) {
	if len(list) == 0 {
		return
	}
	order := make([]int32, len(list))
	for i := range order {
		order[i] = int32(i)
	}
	cutter := windowCutter{list: list}
	cutter.cut(order)
	layer := scatterLayer{o, make([]filter.Stencils, len(cutter.groups))}
	for i, group := range cutter.groups {
		layer.windows[i] = stencilsOf(list, group)
		s.count(&layer.windows[i], filter.NormalFlops)
	}
	s.layers = append(s.layers, layer)
}

// stencilFlops is the work of one product in a stencil, which waits for memory and not for the
// arithmetic.
const stencilFlops = 4

func (s *scatter) count(stencils *filter.Stencils, flopsAPoint int) {
	s.total.work = max(s.total.work, stencils.Window.Points())
	s.total.flops += float64(stencilFlops*stencils.Products + flopsAPoint*stencils.Window.Points())
}

func stencilsOf(list []tap, group []int32) filter.Stencils {
	stencils, weights := filter.Stencils{Window: windowOf(list, group)}, 0
	for _, i := range group {
		weights += len(list[i].rows[0].Weights) + len(list[i].rows[1].Weights) + len(list[i].rows[2].Weights)
	}
	stencils.Reserve(len(group), weights)
	for _, i := range group {
		stencils.Add(list[i].place, list[i].rows)
	}
	return stencils
}

func windowOf(list []tap, group []int32) (w filter.Window) {
	w.First, w.Size = [3]int{math.MaxInt, math.MaxInt, math.MaxInt}, [3]int{}
	for _, i := range group {
		for slot := range w.First {
			r := &list[i].rows[slot]
			w.First[slot], w.Size[slot] = min(w.First[slot], r.First), max(w.Size[slot], r.End())
		}
	}
	w.First[2], w.Size[2] = w.First[2]&^1, evenUp(w.Size[2])
	for slot, first := range w.First {
		w.Size[slot] -= first
	}
	return w
}

// A windowCutter halves groups of taps wherever that saves noise, or a window would not stay in
// the cache.
type windowCutter struct {
	list   []tap
	groups [][]int32
}

// cut appends the best groups for some taps, and returns their cost in lattice points.
func (c *windowCutter) cut(group []int32) float64 {
	// Starting a window takes as long as this many of its points. Windows with three axes are
	// mostly border unless they are larger than the second cache level.
	const overhead, mostFlat, mostSolid = 16, 6000, 20000
	w, slot := windowOf(c.list, group), 0
	points, most := float64(w.Size[0])*float64(w.Size[1])*float64(w.Size[2]), float64(mostFlat)
	if w.Size[1] > 1 {
		most = mostSolid
	}
	var spare [3]int
	for other := range spare {
		if spare[other] = w.Size[other] - len(c.list[group[0]].rows[other].Weights); spare[other] > spare[slot] {
			slot = other
		}
	}
	before := len(c.groups)
	if spare[slot] > 4 || points > most {
		middle := w.First[slot] + spare[slot]/2
		if lower := partition(group, func(i int32) bool { return c.list[i].rows[slot].First <= middle }); lower > 0 && lower < len(group) {
			if halves := c.cut(group[:lower]) + c.cut(group[lower:]); halves < points+overhead || points > most {
				return halves
			}
		}
	}
	c.groups = append(c.groups[:before], group)
	return points + overhead
}

func (s *scatter) cost() cost { return s.total }

func (s *scatter) draw(dst []linalg.Vec, n *Noise, limit int, work []linalg.Vec) {
	clear(dst)
	if s.grid != nil {
		nodes := s.interpolate.Window.Points()
		s.grid.draw(work[:nodes], n, limit, work[nodes:])
		s.interpolate.Apply(dst, work)
	}
	for _, l := range s.layers {
		if l.number >= limit {
			break
		}
		source := n.of(l.octave)
		for i := range l.windows {
			source.fill(work, l.windows[i].Window)
			l.windows[i].Apply(dst, work)
		}
	}
}

func (s *scatter) addTransposed(noise, y []linalg.Vec, limit int) {
	work := linalg.Make(s.total.work)
	if s.grid != nil {
		s.interpolate.AddTransposed(work, y)
		s.grid.addTransposed(noise, work, limit)
	}
	for _, l := range s.layers {
		if l.number >= limit {
			break
		}
		for i := range l.windows {
			w := l.windows[i].Window
			clear(work[:w.Points()])
			l.windows[i].AddTransposed(work, y)
			l.addWindow(noise, work, w)
		}
	}
}

// reordered takes place i from the scatter's place position[i].
type reordered struct {
	*scatter
	position []int32
}

func (r reordered) cost() cost { return cost{r.total.work + len(r.position), r.total.flops} }

func (r reordered) draw(dst []linalg.Vec, n *Noise, limit int, work []linalg.Vec) {
	r.scatter.draw(work[:len(dst)], n, limit, work[len(dst):])
	for i, from := range r.position {
		dst[i] = work[from]
	}
}

func (r reordered) addTransposed(noise, y []linalg.Vec, limit int) {
	r.scatter.addTransposed(noise, r.inOrder(y), limit)
}

func (r reordered) inOrder(y []linalg.Vec) []linalg.Vec {
	sorted := linalg.Make(len(y))
	for i, to := range r.position {
		sorted[to] = y[i]
	}
	return sorted
}
