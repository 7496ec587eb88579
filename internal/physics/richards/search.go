package richards

import (
	"math"
	"sort"
)

const (
	// matchTolerance is the error allowed in ln|q|, and in the far end's head as
	// a share of its scale.
	matchTolerance = 2e-8
	// noiseTolerance is the mismatch accepted when no float64 flux does better.
	noiseTolerance = 3e-7
	// maxTrials bounds a search. Bisection alone would need about 70.
	maxTrials = 250
)

// matchHeads finds the flux between two heads by shooting from one to the other.
//
// Without loads it shoots against the flow, which is always well conditioned.
// Loads can turn the flow, and a shot with the flow fails where the soil limits
// the flux. Shooting from the other end then crosses that part against the flow.
func (s *Solver) matchHeads() sweep {
	direction := up
	if s.headRise() < 0 {
		direction = down
	}
	first := s.shoot(direction)
	if first.outcome == arrived || len(s.levels) == 1 {
		return first
	}
	second := s.shoot(-direction)
	if second.outcome == driedOut {
		// A sink has no steady state only if it dries the soil from both sides.
		return first
	}
	return second
}

// headRise returns the total head outside the top less that outside the bottom.
func (s *Solver) headRise() float64 {
	return s.top.pressure(s.x[len(s.cells)], 0) - s.bottom.pressure(s.x[0], 0) + s.height()
}

// shot is a sweep compared with the head at its far end.
type shot struct {
	sweep
	target float64 // the head that the far end asks for
	excess float64 // the mismatch, signed to grow with the upward flux
	slope  float64 // the derivative of excess by ln|flow.flux|
}

func (s *Solver) try(f flow, direction, tolerance float64) shot {
	w := s.sweep(f, direction, tolerance)
	if w.outcome != arrived {
		return shot{sweep: w, excess: direction * math.Inf(1)}
	}
	end, inflow := s.top, s.out.InflowTop
	if direction == down {
		end, inflow = s.bottom, s.out.InflowBottom
	}
	target := end.pressure(w.x, inflow)
	return shot{w, target, direction * (target - w.psi), end.resistance*f.flux.q - direction*w.byFlux}
}

// search is a range of flows in which no link's flux changes sign: the links at
// level carry sign·exp(y), for y below ceiling.
type search struct {
	direction   float64
	level, sign float64
	ceiling     float64
	start       float64
}

func (r search) flow(y float64) flow {
	return flow{r.level, flux{r.sign * math.Exp(y), r.sign, y}}
}

// shoot finds the flux by sweeps in one direction.
func (s *Solver) shoot(direction float64) sweep {
	if len(s.levels) == 1 && s.headRise() == 0 {
		return s.pin(s.try(flow{0, fluxOf(0)}, direction, fineTolerance))
	}
	r := s.locate(direction)
	r.start = s.approach(r)
	return s.refine(r)
}

// locate returns the range of flows that holds the solution.
func (s *Solver) locate(direction float64) search {
	rise, last := s.headRise(), len(s.levels)-1
	// Point 2j stops the flow at level j, and point 2j+1 is half way to the next.
	point := 0
	if last > 0 {
		point = sort.Search(2*last+1, func(i int) bool {
			level := s.levels[i/2]
			f := flow{level, fluxOf((level - s.levels[(i+1)/2]) / 2)}
			return s.try(f, direction, fineTolerance).excess >= 0
		})
	} else if rise < 0 {
		point = 1
	}
	j := point / 2
	r := search{direction: direction, level: s.levels[j], sign: float64(point%2*2 - 1)}
	if neighbour := j + int(r.sign); neighbour >= 0 && neighbour <= last {
		gap := math.Abs(r.level - s.levels[neighbour])
		r.ceiling, r.start = math.Log(0.75*gap), math.Log(0.25*gap)
		return r
	}

	// All the water moves one way, and no faster than through saturated soil.
	resistance := s.bottom.resistance + s.top.resistance
	for i := range s.cells {
		resistance += s.cells[i].width / s.ks[i]
	}
	saturated := math.Log(max(math.Abs(rise), 1e-16*s.height())) - math.Log(resistance)
	upstream := s.cells[0].logConductivity(s.bottom.pressure(s.x[0], 0))
	if top := len(s.cells); r.sign < 0 {
		upstream = s.cells[top-1].logConductivity(s.top.pressure(s.x[top], 0))
	}
	r.ceiling, r.start = saturated+1, saturated+upstream
	return r
}

// newtonStep returns the change in ln|q| that would cancel the mismatch. A small
// mismatch is nearer linear in q than in its logarithm.
func (t shot) newtonStep() float64 {
	step := -t.excess / t.slope
	if step > -0.9 {
		return math.Log1p(step)
	}
	return min(step, math.Log(0.1))
}

// approach improves the start by a few cheap Newton steps. Their signs are not
// exact, so they take no part in the bracket.
func (s *Solver) approach(r search) float64 {
	y := r.start
	for range 4 {
		step := s.try(r.flow(y), r.direction, roughTolerance).newtonStep()
		if !(math.Abs(step) < 2 && y+step < r.ceiling) {
			break
		}
		y += step
		if math.Abs(step) < 0.01 {
			break
		}
	}
	return y
}

// refine runs Newton's method on y = ln|q| inside a bracket, and bisects when a
// step leaves it or fails to shrink.
func (s *Solver) refine(r search) sweep {
	low, high := math.Inf(-1), r.ceiling
	var atLow, atHigh shot
	atLow.excess, atHigh.excess = math.Inf(1), math.Inf(1)
	y, stride := r.start, 1.0
	previous, older := math.Inf(1), math.Inf(1)
	for range maxTrials {
		t := s.try(r.flow(y), r.direction, fineTolerance)
		if t.outcome == stalled {
			return t.sweep
		}
		tooLarge := r.sign*t.excess > 0
		if tooLarge {
			high, atHigh = y, t
		} else {
			low, atLow = y, t
		}
		miss, scale := math.Abs(t.excess), s.height()+math.Abs(t.target)
		pinned := miss <= matchTolerance*math.Abs(t.slope) || high-low <= matchTolerance
		negligible := tooLarge && math.Abs(t.slope) < 1e-14*scale
		if miss <= matchTolerance*scale && (pinned || negligible) {
			return s.pin(t)
		}

		next := y + t.newtonStep()
		if !(next > low && next < high && math.Abs(next-y) < older/2) {
			// Far below the bracket's top, lengthen the stride until it is closed.
			stride *= 2
			next = max((low+high)/2, high-stride)
		}
		if next <= low || next >= high {
			break
		}
		y, previous, older = next, math.Abs(next-y), previous
	}
	return s.settle(atLow, atHigh)
}

// settle judges a bracket that cannot be narrowed.
func (s *Solver) settle(best, other shot) sweep {
	if math.Abs(other.excess) < math.Abs(best.excess) {
		best, other = other, best
	}
	tolerance := noiseTolerance
	if other.outcome == driedOut {
		tolerance = matchTolerance
	}
	// A head behind a large resistance is a difference of large numbers.
	if math.Abs(best.excess) <= tolerance*(s.height()+math.Abs(best.target))+1e-13*math.Abs(s.headRise()) {
		return s.pin(s.try(best.flow, best.direction, fineTolerance))
	}
	if other.outcome == driedOut {
		return other.sweep
	}
	best.outcome = unmatched
	return best.sweep
}

// pin accepts the latest shot, and gives a plain value boundary its exact value.
func (s *Solver) pin(t shot) sweep {
	node, end := len(s.cells), s.top
	if t.direction == down {
		node, end = 0, s.bottom
	}
	if end.resistance == 0 {
		s.out.Psi[node] = t.target
	}
	return t.sweep
}
