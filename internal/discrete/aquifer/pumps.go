package aquifer

import (
	"math"
)

// This file balances a pumped cell of one realization while its neighbours stay as they are, and so
// decides what its wells get.

// inflow is all that enters a cell at some head, before its pump. slope is how fast that falls as
// the head rises, and links the sum of its conductances.
func (s *state) inflow(v int32, l int, head float64) (q, slope, links float64) {
	c, own := &s.cells[v], end{head: head, multiplier: s.multiplier[v][l]}
	own.saturation, own.slope = c.saturation(head, s.model.Newton)
	q = s.supply[v][l]
	for _, k := range s.linksOf(v) {
		if e := s.ends[k]; e[0] == v {
			other := s.end(e[1], l)
			p := s.pass(k, s.full[k][l], own, other)
			q, slope, links = q-p.flow(own, other), slope+p.forward, links+p.conductance
		} else {
			other := s.end(e[0], l)
			p := s.pass(k, s.full[k][l], other, own)
			q, slope, links = q+p.flow(other, own), slope+p.backward, links+p.conductance
		}
	}
	for _, t := range s.termsOf(v) {
		inflow, falling := t.inflow(head)
		q, slope = q+s.factor[t.pack][l]*inflow, slope+s.factor[t.pack][l]*falling
	}
	for _, at := range c.reaches {
		r := &s.routings[at[0]]
		t, reach := r.trades[at[1]][l], &r.Reaches[at[1]]
		t.balance(reach, reach.Conductance*s.factor[r.pack][l], head)
		q, slope = q-t.gain, slope+t.byHead
	}
	return q, slope, links
}

// level finds a head above low at which so much enters a cell. It returns low if none brings that much.
func (s *state) level(v int32, l int, wanted, low float64) float64 {
	const mostSteps, precision = 60, 1e-9
	c := &s.cells[v]
	least, high, stride := low, math.Inf(1), c.thickness
	if !math.IsInf(low, -1) {
		if q, _, _ := s.inflow(v, l, low); q <= wanted {
			return low
		}
	}
	head := max(s.head[v][l], low)
	for range mostSteps {
		q, slope, _ := s.inflow(v, l, head)
		if q == wanted {
			break
		} else if q > wanted {
			low = head
		} else {
			high = head
		}
		next := head + (q-wanted)/slope
		switch {
		case slope > 0 && abs(next-head) <= precision*abs(head-c.bottom):
			return max(next, least)
		case slope > 0 && next > low && next < high && abs(next-head) < stride:
		case math.IsInf(high-low, 0):
			// Nothing near balances it, if the stride outgrows the model.
			if next, stride = head+math.Copysign(stride, q-wanted), 2*stride; stride > 4*max(s.span, c.thickness) {
				return s.head[v][l]
			}
		case low == least:
			next = low + (high-low)/16 // water in a cell may be thinner than it by many digits
		default:
			next = (low + high) / 2
		}
		if head = next; head == low || head == high {
			break
		}
	}
	return head
}

// relaxPump gives a pump its demand if some head above the cell's bottom yields that much, and then
// takes the highest such head. Otherwise the pump gets the most that the cell yields.
func (s *state) relaxPump(p int32, l int) {
	v, demand := s.pumps[p].variable, s.demand[p][l]
	c, head := &s.cells[v], s.head[v][l]
	if s.taken[p][l] == demand && !s.pinned[v].Has(l) && head > c.bottom {
		// The cell is far from its limit, or so near its balance that Newton's method will do.
		const near = 0.1
		if q, slope, links := s.inflow(v, l, head); slope > 0 && abs(q-demand) < near*slope*(head-c.bottom)*min(1, slope/links) {
			return
		}
	}
	best := s.mostYielding(v, l)
	s.limit[p][l], s.pinned[v] = best, s.pinned[v]&^(1<<l)
	switch yield, _, _ := s.inflow(v, l, best); {
	case yield > demand:
		s.taken[p][l], head = demand, s.level(v, l, demand, best)
	case yield > 0:
		s.taken[p][l], head, s.pinned[v] = yield, best, s.pinned[v]|1<<l
	case c.floor == c.bottom:
		s.taken[p][l], head, s.pinned[v] = 0, c.floor, s.pinned[v]|1<<l
	default:
		s.head[v][l] = min(head, c.bottom)
		s.taken[p][l], head = 0, s.level(v, l, 0, c.floor)
	}
	s.setHead(v, l, head)
}

// switchPump is relaxPump with the limit kept where it is. It ends the search where two pumps, or a
// pump and a perched neighbour, keep moving each other's limits.
func (s *state) switchPump(p int32, l int) {
	v, demand, limit, taken := s.pumps[p].variable, s.demand[p][l], s.limit[p][l], &s.taken[p][l]
	if head := s.head[v][l]; !s.pinned[v].Has(l) && (*taken == demand && head > limit || *taken == 0 && head < limit && head > s.cells[v].floor) {
		return
	}
	yield, _, _ := s.inflow(v, l, limit)
	wasPinned := s.pinned[v].Has(l)
	s.setHead(v, l, limit)
	if *taken, s.pinned[v] = min(max(yield, 0), demand), s.pinned[v]|1<<l; wasPinned && (yield > demand || yield < 0 && limit > s.cells[v].floor) {
		s.pinned[v] &^= 1 << l
	}
}

// mostYielding is the head at which most enters a cell. Under the standard formulation a lower head
// also leaves less thickness for the water to come through, so that is not always the bottom.
func (s *state) mostYielding(v int32, l int) float64 {
	const halvings = 44 // to the last digits of a head
	c := &s.cells[v]
	low, high := c.bottom+smoothing*c.thickness, c.bottom+c.thickness
	if _, slope, _ := s.inflow(v, l, low); s.model.Newton || slope >= 0 {
		return c.bottom
	}
	for range halvings {
		if _, slope, _ := s.inflow(v, l, (low+high)/2); slope < 0 {
			low = (low + high) / 2
		} else {
			high = (low + high) / 2
		}
	}
	return high
}
