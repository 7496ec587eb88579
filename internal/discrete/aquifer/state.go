package aquifer

import (
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/linalg"
)

// A state is the network in 8 realizations, at some heads. It is reused from batch to batch.
type state struct {
	*network
	// These are the realizations: by variable, by package, by link, by variable and by pump.
	multiplier, factor, full, supply, demand []vec

	head, saturation, slope []vec
	limit                   []vec // the head at which each pump's cell yields most
	taken                   []vec // by each pump
	// pinned has the lanes in which a variable keeps its head: a dry cell, at its floor or its pump's limit.
	pinned   []lane.Mask
	routings []routing
	// cautious has the lanes whose derivative ignores that a flow can grow with the head that it
	// runs to. That is slower than Newton's method, and never drawn to an unstable balance.
	cautious lane.Mask

	// residual is the net inflow of each variable. Minus its derivative is the sum of the links'
	// [passage] and of each variable's own leak. Only the links that vary have theirs here.
	residual, conductance, forward, backward, leak []vec
	// steady is the sum of each variable's other links.
	steady []vec
}

func newState(n *network) *state {
	cells, links := len(n.cells), len(n.links)
	s := &state{
		network: n, multiplier: linalg.Make(cells), factor: linalg.Make(len(n.model.Packages)), full: linalg.Make(links),
		supply: linalg.Make(cells), demand: linalg.Make(len(n.pumps)), limit: linalg.Make(len(n.pumps)), taken: linalg.Make(len(n.pumps)),
		head: linalg.Make(cells), saturation: linalg.Make(cells), slope: linalg.Make(cells), pinned: make([]lane.Mask, cells),
		residual: linalg.Make(cells), leak: linalg.Make(cells), steady: linalg.Make(cells),
		conductance: linalg.Make(n.varying), forward: linalg.Make(n.varying), backward: linalg.Make(n.varying),
	}
	for v := range s.saturation {
		s.saturation[v] = linalg.Splat(n.cells[v].confined)
	}
	for i := range n.streams {
		count := len(n.streams[i].Reaches)
		s.routings = append(s.routings, routing{&n.streams[i], make([][lane.Count]trade, count), linalg.Make(count)})
	}
	return s
}

// realize takes up K in each of the model's cells. The factors must be set.
func (s *state) realize(k []vec, start []float64) {
	for cell, v := range s.variableOf {
		s.multiplier[v], s.head[v] = vec{}, linalg.Splat(start[v])
		addTimes(&s.multiplier[v], 1/s.model.Flow.K[cell], &k[cell])
	}
	for k, e := range s.ends {
		link, full, a, b := &s.links[k], &s.full[k], &s.multiplier[e[0]], &s.multiplier[e[1]]
		if link.face == nil {
			inSeries(full, link.resistance, a, b)
			continue
		}
		for l := range full {
			full[l] = link.saturated(a[l], b[l])
		}
	}
	clear(s.steady)
	addToEnds(s.steady, s.full[s.varying:], s.full[s.varying:], s.ends[s.varying:])
	clear(s.supply)
	for _, x := range s.sources {
		addTimes(&s.supply[x.variable], x.rate, &s.factor[x.pack])
	}
	clear(s.demand)
	for p := range s.pumps {
		for _, well := range s.pumps[p].wells {
			addTimes(&s.demand[p], -well.rate, &s.factor[well.pack])
		}
	}
	copy(s.taken, s.demand)
	for p := range s.pumps {
		s.limit[p] = linalg.Splat(s.cells[s.pumps[p].variable].bottom)
	}
	clear(s.pinned)
	for i := range s.routings {
		clear(s.routings[i].trades)
	}
}

func (s *state) end(v int32, l int) end {
	return end{s.head[v][l], s.saturation[v][l], s.slope[v][l], s.multiplier[v][l]}
}

func (s *state) setHead(v int32, l int, head float64) {
	s.head[v][l] = head
	s.saturation[v][l], s.slope[v][l] = s.cells[v].saturation(head, s.model.Newton)
}

func (s *state) saturate() {
	// Between the rounded corners, the saturation is a line.
	stretch, corner := 1.0, film
	if s.model.Newton {
		stretch, corner = 1/(1-smoothing), smoothing
	}
	for _, v := range s.convertible {
		c, saturation, slope := &s.cells[v], &s.saturation[v], &s.slope[v]
		inverse := 1 / c.thickness
		for l, head := range &s.head[v] {
			if share := (head - c.bottom) * inverse; share > corner && share < 1-corner {
				saturation[l], slope[l] = stretch*share+(1-stretch)/2, stretch*inverse
			} else {
				s.setHead(v, l, head)
			}
		}
	}
}

// passageOf returns link k's conductance and derivatives, as last evaluated.
func (s *state) passageOf(k int32) (conductance, forward, backward *vec) {
	if int(k) >= s.varying {
		return &s.full[k], &s.full[k], &s.full[k]
	}
	return &s.conductance[k], &s.forward[k], &s.backward[k]
}

// evaluate finds the residual and its derivative. The saturations must be those of the heads.
func (s *state) evaluate() {
	copy(s.residual, s.supply)
	s.passLinks()
	s.varyingLinks.conduct(s.residual, s.head, s.conductance)
	s.steadyLinks.conduct(s.residual, s.head, s.full[s.varying:])
	for _, v := range s.leaky {
		s.leak[v] = vec{}
	}
	for i := range s.terms {
		t := &s.terms[i]
		// A trace of a slope keeps the matrix definite while no boundary follows the head.
		const trace = 1e-10
		least, factor := trace*min(abs(t.size), s.cells[t.variable].links+trace*abs(t.size)), &s.factor[t.pack]
		for l, head := range &s.head[t.variable] {
			q, slope := t.inflow(head)
			s.residual[t.variable][l] += factor[l] * q
			s.leak[t.variable][l] += factor[l] * max(slope, least)
		}
	}
	for i := range s.routings {
		s.trade(&s.routings[i])
	}
	s.pumpAndPin()
}

// passLinks has a loop of its own for each of the two common laws, which is [network.pass] spelled out.
func (s *state) passLinks() {
	for k, e := range s.ends[:s.varying] {
		full, conductance, forward, backward := &s.full[k], &s.conductance[k], &s.forward[k], &s.backward[k]
		ha, hb, sa, sb, da, db := &s.head[e[0]], &s.head[e[1]], &s.saturation[e[0]], &s.saturation[e[1]], &s.slope[e[0]], &s.slope[e[1]]
		switch link := &s.links[k]; link.law {
		case upstream:
			for l := range lane.Count {
				if drop := ha[l] - hb[l]; drop > 0 {
					conductance[l], forward[l], backward[l] = full[l]*sa[l], full[l]*(sa[l]+da[l]*drop), full[l]*sa[l]
				} else {
					conductance[l], forward[l], backward[l] = full[l]*sb[l], full[l]*sb[l], full[l]*(sb[l]-db[l]*drop)
				}
			}
			continue // its derivatives are never negative
		case series:
			ma, mb := &s.multiplier[e[0]], &s.multiplier[e[1]]
			for l := range lane.Count {
				ta, tb := ma[l]*sa[l], mb[l]*sb[l]
				inverse := 1 / (link.resistance[0]*tb + link.resistance[1]*ta)
				c, lever := ta*tb*inverse, inverse*inverse*(ha[l]-hb[l])
				conductance[l] = c
				forward[l] = c + lever*link.resistance[0]*tb*tb*ma[l]*da[l]
				backward[l] = c - lever*link.resistance[1]*ta*ta*mb[l]*db[l]
			}
		default:
			for l := range lane.Count {
				p := s.pass(int32(k), full[l], s.end(e[0], l), s.end(e[1], l))
				conductance[l], forward[l], backward[l] = p.conductance, p.forward, p.backward
				s.residual[e[0]][l] -= p.offset
				s.residual[e[1]][l] += p.offset
			}
		}
		for l := range lane.Count {
			if (forward[l] < 0 || backward[l] < 0) && s.cautious.Has(l) {
				forward[l], backward[l] = max(forward[l], 0), max(backward[l], 0)
			}
		}
	}
}

func (s *state) trade(r *routing) {
	const trace = 1e-10 // as for the terms
	r.route(s.head, &s.factor[r.pack])
	for i, v := range r.variables {
		for l := 0; v >= 0 && l < lane.Count; l++ {
			s.residual[v][l] -= r.trades[i][l].gain
			s.leak[v][l] += max(r.trades[i][l].byHead, trace*min(r.Reaches[i].Conductance, s.cells[v].links))
		}
	}
}

// pumpAndPin gives the pumps their water, and holds the cells that would sink below their floors.
func (s *state) pumpAndPin() {
	for p := range s.pumps {
		v := s.pumps[p].variable
		for l := range lane.Count {
			if s.pinned[v].Has(l) {
				s.taken[p][l] = min(max(s.residual[v][l], 0), s.demand[p][l])
			}
			s.residual[v][l] -= s.taken[p][l]
		}
	}
	for _, v := range s.convertible {
		c := &s.cells[v]
		if int(v) >= s.free {
			break
		} else if c.pump < 0 {
			s.pinned[v] = 0
			for l, head := range &s.head[v] {
				if head <= c.floor && s.residual[v][l] <= 0 {
					s.pinned[v] |= 1 << l
				}
			}
		}
	}
}

// budget adds each package's inflow to its Vec, and returns the pumping that is lost.
func (s *state) budget(flows []vec) (lost vec) {
	for i, f := range s.fixed {
		if f.pack >= 0 {
			addTimes(&flows[f.pack], -1, &s.residual[s.free+i])
		}
	}
	for _, x := range s.sources {
		addTimes(&flows[x.pack], x.rate, &s.factor[x.pack])
	}
	for i := range s.terms {
		t := &s.terms[i]
		for l, head := range &s.head[t.variable] {
			q, _ := t.inflow(head)
			if flows[t.pack][l] += s.factor[t.pack][l] * q; t.shape == throttled {
				lost[l] += s.factor[t.pack][l] * (q - t.size)
			}
		}
	}
	for p := range s.pumps {
		for l := range one {
			lost[l] += s.demand[p][l] - s.taken[p][l]
			for _, well := range s.pumps[p].wells {
				flows[well.pack][l] += well.rate * s.factor[well.pack][l] * (s.taken[p][l] / s.demand[p][l])
			}
		}
	}
	for _, r := range s.routings {
		for i := range r.trades {
			for l := range one {
				flows[r.pack][l] -= r.trades[i][l].gain
			}
		}
	}
	return lost
}
