package aquifer

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/input/modflow"
)

// A law is how a link's conductance follows the saturation of its cells.
type law uint8

const (
	constant law = iota
	upstream     // Newton's: the saturated conductance, times the saturation of the higher cell
	series       // the standard one: two resistances, each over its cell's saturation
	averaged     // any other mean, or one with a barrier
	vertical     // in series, with what VARIABLECV and PERCHED add
)

// A link joins two cells.
type link struct {
	law law
	// upper is the end that lies above the other, for a vertical link.
	upper uint8
	// resistance is that of each end's half, when it is saturated.
	resistance [2]float64
	face       *face // nil where the halves are in series
}

// A face is the side between two cells of a layer.
type face struct {
	averaging              modflow.Averaging
	k, distance, thickness [2]float64
	width                  float64
	// barriers has each one's hydraulic characteristic. Their height is that of the cells, even
	// where THICKSTRT makes those thinner.
	barriers []float64
	height   [2]float64
}

func (k *link) reverse() {
	swap := func(pair *[2]float64) { pair[0], pair[1] = pair[1], pair[0] }
	swap(&k.resistance)
	if k.upper ^= 1; k.face != nil {
		swap(&k.face.k)
		swap(&k.face.distance)
		swap(&k.face.thickness)
		swap(&k.face.height)
	}
}

// connect lists a model's links, with the cells at their ends.
func connect(m *modflow.Model) (links []link, ends [][2]int32) {
	g, flow := &m.Grid, &m.Flow
	barriers := map[[2]int32][]float64{}
	for _, b := range m.Barriers {
		barriers[b.Cells] = append(barriers[b.Cells], b.Characteristic)
	}
	most := g.Layers*len(g.Faces) + g.Cells()
	links, ends = make([]link, 0, most), make([][2]int32, 0, most)
	for layer := range g.Layers {
		cellAt := g.CellAt[layer*len(g.Plan):]
		for _, side := range g.Faces {
			cells := [2]int32{cellAt[side.Columns[0]], cellAt[side.Columns[1]]}
			if cells[0] < 0 || cells[1] < 0 {
				continue
			}
			if k := across(m, side, cells, barriers[cells]); k.saturated(1, 1) > 0 {
				links, ends = append(links, k), append(ends, cells)
			}
		}
	}
	for c := range g.Cells() {
		cells, k := [2]int32{int32(c), g.Below(c)}, link{}
		if cells[1] < 0 {
			continue
		}
		for end, own := range cells {
			k.resistance[end] = flow.Thickness[own] / 2 / (along(flow, own, [3]float64{0, 0, 1}) * g.Area(c))
		}
		if flow.VariableCV && flow.Convertible[c] || (flow.Dewatered || flow.Perched) && flow.Convertible[cells[1]] {
			k.law = vertical
		}
		links, ends = append(links, k), append(ends, cells)
	}
	return links, ends
}

func across(m *modflow.Model, side modflow.Face, cells [2]int32, barriers []float64) (k link) {
	f := face{averaging: m.Flow.Averaging, distance: side.Distances, width: side.Width, barriers: barriers}
	for end, c := range cells {
		f.k[end], f.thickness[end] = along(&m.Flow, c, [3]float64{side.Normal[0], side.Normal[1]}), m.Flow.Thickness[c]
		f.height[end], k.resistance[end] = m.Grid.Top[c]-m.Grid.Bottom[c], f.distance[end]/(f.k[end]*f.thickness[end]*f.width)
	}
	if f.averaging != modflow.Harmonic || barriers != nil {
		k.face = new(f)
	}
	switch {
	case !m.Flow.Convertible[cells[0]] && !m.Flow.Convertible[cells[1]]:
	case m.Newton:
		k.law = upstream
	case k.face == nil:
		k.law = series
	default:
		k.law = averaged
	}
	return k
}

// along is a cell's conductivity in a direction, from its ellipsoid. As in MODFLOW, the angles act
// sideways only if K22 is given, and upwards only if ANGLE2 is.
func along(flow *modflow.Flow, c int32, direction [3]float64) float64 {
	k := [3]float64{flow.K[c], flow.K[c], flow.K33[c]}
	switch upwards := direction[2] != 0; {
	case upwards && flow.Angles[1] == nil:
		return k[2]
	case !upwards && flow.K22 == nil:
		return k[0]
	case flow.K22 != nil:
		k[1] = flow.K22[c]
	}
	// Turning the direction back by each angle gives it in the ellipsoid's axes.
	for i, plane := range [3][2]int{{0, 1}, {0, 2}, {2, 1}} {
		if flow.Angles[i] != nil {
			sin, cos := math.Sincos(flow.Angles[i][c])
			a, b := &direction[plane[0]], &direction[plane[1]]
			*a, *b = cos**a+sin**b, cos**b-sin**a
		}
	}
	return 1 / (direction[0]*direction[0]/k[0] + direction[1]*direction[1]/k[1] + direction[2]*direction[2]/k[2])
}

// saturated is the conductance of full cells, with these multipliers on their K.
func (k *link) saturated(m0, m1 float64) float64 {
	if k.face != nil {
		return k.face.conductance(m0, m1, 1, 1)
	}
	return m0 * m1 / (k.resistance[0]*m1 + k.resistance[1]*m0)
}

func (f *face) conductance(m0, m1, s0, s1 float64) (c float64) {
	k0, k1, b0, b1 := f.k[0]*m0, f.k[1]*m1, f.thickness[0]*s0, f.thickness[1]*s1
	switch length := f.distance[0] + f.distance[1]; f.averaging {
	case modflow.Harmonic:
		c = f.width / (f.distance[0]/(k0*b0) + f.distance[1]/(k1*b1))
	case modflow.Logarithmic:
		c = f.width * logMean(k0*b0, k1*b1) / length
	case modflow.MeanThicknessLogK:
		c = f.width * (b0 + b1) / 2 * logMean(k0, k1) / length
	case modflow.MeanThicknessHarmonicK:
		c = f.width * (b0 + b1) / 2 / (f.distance[0]/k0 + f.distance[1]/k1)
	}
	for _, characteristic := range f.barriers {
		if wall := characteristic * f.width * (f.height[0]*s0 + f.height[1]*s1) / 2; wall > 0 {
			c *= wall / (c + wall)
		} else {
			c *= -characteristic
		}
	}
	return c
}

// logMean is the plain mean of numbers within half a percent, as in MODFLOW.
func logMean(a, b float64) float64 {
	if ratio := b / a; ratio <= 0.995 || ratio >= 1.005 {
		return (b - a) / math.Log(ratio)
	}
	return (a + b) / 2
}

const (
	// smoothing is the share of the thickness over which MODFLOW's Newton formulation rounds the
	// corners of the saturation. A cell with less water than that counts as dry.
	smoothing = 1e-6
	// film is the saturation that the standard formulation leaves in a dry cell. It carries nothing
	// that shows, and lets water find its way back in.
	film = 1e-10
	// cutOff is the saturation over which other means than the harmonic one stop a cell's outflow.
	cutOff = 1e-4
)

// saturation returns that of a cell, and its derivative by the head.
func (c *cell) saturation(head float64, newton bool) (s, slope float64) {
	const stretch = 1 / (1 - smoothing)
	slope = 1 / c.thickness
	switch s = (head - c.bottom) * slope; {
	case !c.convertible:
		return c.confined, 0
	case s >= 1:
		return 1, 0
	case !newton && s < film:
		return film, 0
	case !newton:
		return s, slope
	case s <= 0:
		return 0, 0
	case s < smoothing:
		return stretch * s * s / (2 * smoothing), stretch * s / smoothing * slope
	case s > 1-smoothing:
		return 1 - stretch*(1-s)*(1-s)/(2*smoothing), stretch * (1 - s) / smoothing * slope
	}
	return stretch*s + (1-stretch)/2, stretch * slope
}

// An end is what a link sees of a cell, in one realization.
type end struct{ head, saturation, slope, multiplier float64 }

// A passage is the flow from a link's first end to its second: conductance × the difference of
// heads + offset. forward is its derivative by the first head, and backward minus that by the second.
type passage struct{ conductance, offset, forward, backward float64 }

func (p passage) flow(a, b end) float64 { return p.conductance*(a.head-b.head) + p.offset }

// pass applies any law to link k, whose saturated conductance is full.
func (n *network) pass(k int32, full float64, a, b end) (p passage) {
	link, drop := &n.links[k], a.head-b.head
	var byA, byB float64 // the derivatives of the conductance by each saturation
	switch link.law {
	case constant:
		p.conductance = full
	case upstream:
		if drop > 0 {
			p.conductance, byA = full*a.saturation, full
		} else {
			p.conductance, byB = full*b.saturation, full
		}
	case series:
		p.conductance, byA, byB = link.inSeries(a, b)
	case averaged:
		const step = 1e-6 // of a central difference, which balances its error against rounding
		at := func(sa, sb float64) float64 { return link.face.passing(a.multiplier, b.multiplier, sa, sb, drop > 0) }
		sa, sb := a.saturation, b.saturation
		p.conductance = at(sa, sb)
		byA, byB = (at(sa*(1+step), sb)-at(sa*(1-step), sb))/(2*step*sa), (at(sa, sb*(1+step))-at(sa, sb*(1-step)))/(2*step*sb)
	case vertical:
		return n.passDown(k, a, b)
	}
	p.forward, p.backward = p.conductance+byA*a.slope*drop, p.conductance-byB*b.slope*drop
	return p
}

func (k *link) inSeries(a, b end) (conductance, byA, byB float64) {
	ra, rb := k.resistance[0]/(a.multiplier*a.saturation), k.resistance[1]/(b.multiplier*b.saturation)
	c := 1 / (ra + rb)
	return c, c * c * ra / a.saturation, c * c * rb / b.saturation
}

// passing stops the flow out of a cell as it dries, which only the harmonic mean does by itself.
func (f *face) passing(m0, m1, s0, s1 float64, fromFirst bool) float64 {
	if f.averaging == modflow.Harmonic {
		return f.conductance(m0, m1, s0, s1)
	}
	source := s1
	if fromFirst {
		source = s0
	}
	return f.conductance(m0, m1, s0, s1) * min(1, source/cutOff)
}

func (n *network) passDown(k int32, a, b end) (p passage) {
	flow, link, ends := &n.model.Flow, &n.links[k], [2]end{a, b}
	upper, lower := &ends[link.upper], &ends[1-link.upper]
	perched, drop := flow.Perched && lower.saturation < 1, a.head-b.head
	if !flow.VariableCV {
		upper.saturation, upper.slope = 1, 0
	}
	if !flow.Dewatered {
		lower.saturation, lower.slope = 1, 0
	}
	// Two cells that are both dry would otherwise be joined with no resistance at all.
	const thinnest = 1e-3
	if lower.saturation < thinnest {
		lower.saturation, lower.slope = thinnest, 0
	}
	// A thinner half resists less: the saturations multiply the resistances.
	ra, rb := link.resistance[0]/a.multiplier, link.resistance[1]/b.multiplier
	c, reach := 1/(ra*ends[0].saturation+rb*ends[1].saturation), [2]float64{1, 1}
	if perched {
		// Water falls freely from the upper cell's bottom.
		fall := lower.head - n.cells[n.ends[k][link.upper]].bottom
		if link.upper == 1 {
			fall = -fall
		}
		p.offset, drop, reach[1-link.upper] = c*fall, drop+fall, 0
	}
	p.conductance, p.forward, p.backward = c, c*(reach[0]-c*ra*ends[0].slope*drop), c*(reach[1]+c*rb*ends[1].slope*drop)
	return p
}
