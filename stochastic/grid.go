package stochastic

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/filter"
	"github.com/ddsolve/ddsolve/linalg"
)

// A drawer is a linear map from the noise of some octaves to values at some places.
type drawer interface {
	// draw sets dst from the octaves numbered below limit.
	draw(dst []linalg.Vec, n *Noise, limit int, work []linalg.Vec)
	// addTransposed adds the transpose times y to the list of those octaves' noise.
	addTransposed(noise, y []linalg.Vec, limit int)
	cost() cost
}

// A cost has the Vecs of work space for a draw, and the flops for one sample.
type cost struct {
	work  int
	flops float64
}

// A gridAxis has count places, which are numbered from first on and lie at origin + number·step.
type gridAxis struct {
	origin, step float64
	first, count int
	view         view
}

// A grid draws octaves on a product of three axes. It goes along the first axis in slabs of a few
// planes, and keeps of each octave just the filtered planes that the next slab needs.
type grid struct {
	size   [3]int
	stride int // between planes; off a power of 2, which would make them share cache sets
	layers []gridLayer
	slabs  [][]gridRun
	// Work space has a slab, a plane of noise, its lines once filtered, and the layers' rings.
	noiseAt, linesAt int
	total            cost
}

type gridLayer struct {
	*octave
	bands         [3]*filter.Band
	ringAt, slots int
}

// A gridRun copies values from a slab to their places.
type gridRun struct{ from, to, count int32 }

// newGrid makes a grid whose place i is the node at(i), counted from the axes' first.
func newGrid(octaves []*octave, axes [3]gridAxis, places int, at func(place int) [3]int) *grid {
	g := &grid{size: [3]int{axes[0].count, axes[1].count, axes[2].count}}
	g.stride = g.size[1]*g.size[2] | 1
	g.slabs = make([][]gridRun, (g.size[0]+filter.BlockRows-1)/filter.BlockRows)
	for place := range places {
		node := at(place)
		runs := &g.slabs[node[0]/filter.BlockRows]
		run := gridRun{int32(node[0]%filter.BlockRows*g.stride + node[1]*g.size[2] + node[2]), int32(place), 1}
		if last := len(*runs) - 1; last >= 0 && (*runs)[last].follows(run) {
			(*runs)[last].count++
		} else {
			*runs = append(*runs, run)
		}
	}
	for _, o := range octaves {
		for _, t := range o.terms {
			if layer := newGridLayer(o, t, axes); t.amplitude != 0 && layer.window().Points() > 0 {
				g.layers = append(g.layers, layer)
			}
		}
	}
	g.layOut()
	return g
}

func (r gridRun) follows(next gridRun) bool {
	return next.from == r.from+r.count && next.to == r.to+r.count
}

func newGridLayer(o *octave, t term, axes [3]gridAxis) gridLayer {
	layer := gridLayer{octave: o}
	var room [64]float64
	for slot, axis := range axes {
		rows := make([]filter.Row, axis.count)
		for i := range rows {
			rows[i] = t.axes[slot].row(room[:0], axis.origin+float64(axis.first+i)*axis.step, axis.view)
			if rows[i].Weights = slices.Clone(rows[i].Weights); slot == 0 {
				floats.Scale(t.amplitude, rows[i].Weights)
			}
		}
		layer.bands[slot] = filter.NewBand(rows, 1+slot/2)
	}
	return layer
}

func (l *gridLayer) window() (w filter.Window) {
	for slot, band := range l.bands {
		w.First[slot], w.Size[slot] = band.First, band.Columns
	}
	return w
}

// flat reports whether the middle axis is missing.
func (l *gridLayer) flat() bool { return l.terms[0].axes[1] == axisFilter(unitFilter{}) }

func (g *grid) layOut() {
	noise, lines := 0, 0
	for _, l := range g.layers {
		noise, lines = max(noise, l.bands[1].Columns*l.bands[2].Columns), max(lines, l.bands[1].Columns*g.size[2])
	}
	g.noiseAt = filter.BlockRows * g.stride
	g.linesAt = g.noiseAt + noise
	g.total.work = g.linesAt + lines
	for i := range g.layers {
		l := &g.layers[i]
		l.ringAt, l.slots = g.total.work, l.bands[0].Depth()
		g.total.work += l.slots * g.stride
		products := l.bands[0].Products*g.size[1]*g.size[2] + l.bands[0].Columns*(l.bands[1].Products*g.size[2]+l.bands[1].Columns*l.bands[2].Products)
		g.total.flops += float64(2*products + filter.NormalFlops*l.window().Points())
	}
}

func (g *grid) cost() cost { return g.total }

func (g *grid) draw(dst []linalg.Vec, n *Noise, limit int, work []linalg.Vec) {
	type progress struct {
		source noiseSource
		ring   filter.Ring
		// The ring holds the planes from low up to high.
		low, high int
	}
	layers, plane := make([]progress, 0, 16), g.size[1]*g.size[2]
	for _, l := range g.layers {
		if l.number < limit {
			layers = append(layers, progress{source: n.of(l.octave), ring: filter.Ring{Values: work[l.ringAt:], Slots: l.slots, Stride: g.stride, Width: plane}})
		}
	}
	if len(layers) == 0 {
		clear(dst)
		return
	}
	for number, runs := range g.slabs {
		if len(runs) == 0 {
			continue
		}
		for i := range layers {
			l, done := &g.layers[i], &layers[i]
			first, depth := l.bands[0].Reads(number)
			if first < done.low || first > done.high {
				done.high = first
			}
			for done.low = first; done.high < first+depth; done.high++ {
				g.filterPlane(done.ring.Row(done.high), l, &done.source, done.high, work)
			}
		}
		// So many columns of the slab stay in the first cache level while the layers add to them.
		const columns = 48
		for from := 0; from < plane; from += columns {
			for i := range layers {
				g.layers[i].bands[0].ApplyBlock(work[:g.noiseAt], number, layers[i].ring, from, min(from+columns, plane), i == 0)
			}
		}
		for _, run := range runs {
			copy(dst[run.to:run.to+run.count], work[run.from:])
		}
	}
}

// filterPlane makes one plane of a layer's noise, and filters it along its two axes.
func (g *grid) filterPlane(dst []linalg.Vec, l *gridLayer, source *noiseSource, plane int, work []linalg.Vec) {
	w, noise, lines := l.window(), work[g.noiseAt:g.linesAt], work[g.linesAt:]
	w.First[0], w.Size[0] = w.First[0]+plane, 1
	source.fill(noise, w)
	if l.flat() {
		l.bands[2].Apply(dst, noise, 1, 1)
		return
	}
	l.bands[2].Apply(lines, noise, w.Size[1], 1)
	l.bands[1].Apply(dst, lines, 1, g.size[2])
}

func (g *grid) addTransposed(noise, y []linalg.Vec, limit int) {
	plane, one := g.size[1]*g.size[2], linalg.Splat(1)
	values := linalg.Make(g.size[0] * plane)
	for number, runs := range g.slabs {
		for _, run := range runs {
			from := int(run.from)
			at := (number*filter.BlockRows+from/g.stride)*plane + from%g.stride
			linalg.AddScaled(values[at:][:run.count], &one, y[run.to:][:run.count])
		}
	}
	for _, l := range g.layers {
		if l.number >= limit {
			break
		}
		w := l.window()
		planes, lines, points := linalg.Make(w.Size[0]*plane), linalg.Make(w.Size[0]*w.Size[1]*g.size[2]), linalg.Make(w.Points())
		l.bands[0].AddTransposed(planes, values, 1, plane)
		l.bands[1].AddTransposed(lines, planes, w.Size[0], g.size[2])
		l.bands[2].AddTransposed(points, lines, w.Size[0]*w.Size[1], 1)
		l.addWindow(noise, points, w)
	}
}
