package aquifer

import (
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/sparse"
	"github.com/ddsolve/ddsolve/linalg"
)

type vec = linalg.Vec

var one, minusOne = linalg.Splat(1), linalg.Splat(-1)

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
	// [passage] and of each variable's own leak.
	residual, conductance, forward, backward, leak []vec
}

func newState(n *network) *state {
	cells, links := len(n.cells), len(n.links)
	s := &state{
		network: n, multiplier: linalg.Make(cells), factor: linalg.Make(len(n.model.Packages)), full: linalg.Make(links),
		supply: linalg.Make(cells), demand: linalg.Make(len(n.pumps)), limit: linalg.Make(len(n.pumps)), taken: linalg.Make(len(n.pumps)),
		head: linalg.Make(cells), saturation: linalg.Make(cells), slope: linalg.Make(cells), pinned: make([]lane.Mask, cells),
		residual: linalg.Make(cells), leak: linalg.Make(cells),
	}
	if s.conductance, s.forward, s.backward = s.full, s.full, s.full; n.varying != nil {
		s.conductance, s.forward, s.backward = linalg.Make(links), linalg.Make(links), linalg.Make(links)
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
		for l := range full {
			full[l] = link.saturated(a[l], b[l])
		}
	}
	if s.varying != nil {
		copy(s.conductance, s.full)
		copy(s.forward, s.full)
		copy(s.backward, s.full)
	}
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

func addTimes(dst *vec, a float64, x *vec) {
	for l := range dst {
		dst[l] += a * x[l]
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
	for _, v := range s.convertible {
		for l, head := range &s.head[v] {
			s.setHead(v, l, head)
		}
	}
}

// evaluate finds the residual and its derivative. The saturations must be those of the heads.
func (s *state) evaluate() {
	copy(s.residual, s.supply)
	s.passLinks()
	exchange(s.residual, s.head, s.conductance, s.conductance, s.ends, -1)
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

func (s *state) passLinks() {
	for _, k := range s.varying {
		e := s.ends[k]
		for l := range lane.Count {
			p := s.pass(k, s.full[k][l], s.end(e[0], l), s.end(e[1], l))
			if s.cautious.Has(l) {
				p.forward, p.backward = max(p.forward, 0), max(p.backward, 0)
			}
			s.conductance[k][l], s.forward[k][l], s.backward[k][l] = p.conductance, p.forward, p.backward
			s.residual[e[0]][l] -= p.offset
			s.residual[e[1]][l] += p.offset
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

func abs(x float64) float64 { return max(x, -x) }

func exchange(dst, x, forward, backward []vec, ends [][2]int32, sign float64) {
	for k, e := range ends {
		a, b, xa, xb, da, db := &forward[k], &backward[k], &x[e[0]], &x[e[1]], &dst[e[0]], &dst[e[1]]
		for l := range a {
			q := sign * (a[l]*(xa[l]-xb[l]) + (a[l]-b[l])*xb[l])
			da[l] += q
			db[l] -= q
		}
	}
}

func extent(x []vec) (low, high vec) {
	low, high = x[0], x[0]
	sparse.For[float64]().Extent(&low, &high, x)
	return low, high
}
