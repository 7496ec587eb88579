package aquifer

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/modflow"
)

// A source is an inflow that does not depend on the head.
type source struct {
	variable int32
	pack     int
	rate     float64
}

// A pump is the wells that draw on one convertible cell. They get no more than it can yield.
type pump struct {
	variable int32
	wells    []source
}

// A term is an inflow that depends on the head of its cell.
type term struct {
	variable int32
	shape    shape
	pack     int
	// size is a conductance, or for a throttled well its rate.
	size, level float64
	// Between low and high, a ramp follows the head, and the other shapes open.
	low, high float64
}

type shape uint8

const (
	ramp       shape = iota // size × (level − head), with the head held between low and high
	openDrain               // a drain whose conductance grows along a line
	cubicDrain              // or along a cubic
	throttled               // a well with AUTO_FLOW_REDUCE
)

func (t *term) linear() bool {
	return t.shape == ramp && math.IsInf(t.low, -1) && math.IsInf(t.high, 1)
}

// inflow also returns how fast it falls as the head rises.
func (t *term) inflow(head float64) (q, slope float64) {
	if t.shape == ramp {
		switch {
		case head <= t.low:
			return t.size * (t.level - t.low), 0
		case head > t.high:
			return t.size * (t.level - t.high), 0
		}
		return t.size * (t.level - head), t.size
	}
	x := min(max((head-t.low)/(t.high-t.low), 0), 1)
	if t.shape == throttled {
		return t.size * x * x * (3 - 2*x), -t.size * 6 * x * (1 - x) / (t.high - t.low)
	}
	open, opening := x, 1.0
	if t.shape == cubicDrain {
		open, opening = x*x*(2-x), x*(4-3*x)
	}
	if x == 1 {
		opening = 0
	}
	return t.size * open * (t.level - head), t.size * (open + opening*x)
}

// placeStresses leaves out what lies in cells with a fixed head, as MODFLOW does.
func (n *network) placeStresses() {
	for pack := range n.model.Packages {
		p := &n.model.Packages[pack]
		if p.Stream != nil {
			n.addStream(pack, p.Stream)
		}
		for _, s := range p.Stresses {
			if v := n.variableOf[s.Cell]; int(v) < n.free {
				n.addStress(pack, p, v, s)
			}
		}
	}
	slices.SortStableFunc(n.terms, func(a, b term) int { return int(a.variable - b.variable) })
	next := int32(0)
	for v := range int32(n.free) {
		c := &n.cells[v]
		for c.firstTerm = next; int(next) < len(n.terms) && n.terms[next].variable == v; next++ {
			if q, _ := n.terms[next].inflow(c.bottom); q < 0 {
				c.floor = math.Inf(-1)
			}
		}
		if c.convertible || next > c.firstTerm || c.reaches != nil {
			n.leaky = append(n.leaky, v)
		}
	}
}

func (n *network) addStress(pack int, p *modflow.Package, v int32, s modflow.Stress) {
	c := &n.cells[v]
	t := term{variable: v, pack: pack, size: s.Conductance, level: s.Level, low: math.Inf(-1), high: math.Inf(1)}
	switch draws := p.Kind == modflow.WEL && s.Rate < 0 && c.convertible; {
	case draws && p.Reduction > 0:
		t.shape, t.size, t.level, t.low, t.high = throttled, s.Rate, c.bottom, c.bottom, c.bottom+p.Reduction*c.thickness
	case draws:
		if c.pump < 0 {
			c.pump, n.pumps = int32(len(n.pumps)), append(n.pumps, pump{variable: v})
		}
		n.pumps[c.pump].wells = append(n.pumps[c.pump].wells, source{v, pack, s.Rate})
	case p.Kind == modflow.WEL || p.Kind == modflow.RCH:
		if n.sources = append(n.sources, source{v, pack, s.Rate}); s.Rate < 0 {
			c.floor = math.Inf(-1)
		}
	case p.Kind == modflow.EVT:
		n.addEvaporation(t, s, c.thickness)
	case p.Kind == modflow.RIV:
		t.low = s.Bottom
	case p.Kind == modflow.DRN:
		if t.low = s.Level; s.Level+s.Depth > s.Level {
			if t.shape, t.high = openDrain, s.Level+s.Depth; p.Cubic {
				t.shape = cubicDrain
			}
		}
	}
	if t.size != 0 {
		n.terms = append(n.terms, t)
	}
}

// addEvaporation makes a ramp of each segment. One with no depth is a step, and gets a trace of one.
func (n *network) addEvaporation(t term, s modflow.Stress, thickness float64) {
	for k, lower := range s.Curve[1:] {
		upper := s.Curve[k]
		t.high = s.Level - upper[0]*s.Depth
		t.low = t.high - max((lower[0]-upper[0])*s.Depth, smoothing*thickness, 1e-12*math.Abs(t.high))
		if t.level, t.size = t.low, s.Rate*(upper[1]-lower[1])/(t.high-t.low); t.size != 0 {
			n.terms = append(n.terms, t)
		}
	}
}

func (n *network) termsOf(v int32) []term {
	first := n.cells[v].firstTerm
	end := first
	for int(end) < len(n.terms) && n.terms[end].variable == v {
		end++
	}
	return n.terms[first:end]
}
