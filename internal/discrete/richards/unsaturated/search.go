package unsaturated

import (
	"math"
	"sort"
)

const (
	// matchTolerance is the error allowed in ln|q|, and between the heads that
	// meet as a share of their scale.
	matchTolerance = 2e-8
	// noiseTolerance is the mismatch accepted when no float64 flux does better.
	noiseTolerance = 3e-7
	// maxTrials bounds a search. Bisection alone would need about 70.
	maxTrials = 250
)

// matchHeads finds the flux between two heads by shooting from both to a node.
//
// Errors decay against the flow, so the sweeps meet where the flow starts: at the
// upstream end, or at a source that sends water both ways. Between two such nodes
// lies a sink, and one side of it must be crossed with the flow. That fails on a
// side where the soil limits the flux, so each node is tried in turn.
func (s *Solver) matchHeads() sweep {
	if len(s.levels) == 1 && s.headRise() == 0 {
		return s.try(flow{0, fluxOf(0)}, len(s.cells), fineTolerance).sweep
	}
	r := s.locate()
	f, failed := r.flow(r.start), sweep{outcome: unmatched, x: s.x[0]}
	for node := len(s.cells); node >= 0; node-- {
		below, above := f.at(s.gathered[node]).sign, f.at(s.gathered[node+1]).sign
		starts := below < above || node == 0 && below > 0 || node == len(s.cells) && above < 0
		if !starts {
			continue
		}
		r.meet = node
		w := s.refine(r, s.approach(r))
		if w.outcome == arrived || w.outcome == stalled {
			return w
		}
		if failed.outcome != driedOut {
			failed = w
		}
	}
	return failed
}

// headRise returns the total head outside the top less that outside the bottom.
func (s *Solver) headRise() float64 {
	return s.top.pressure(s.x[len(s.cells)], 0) - s.bottom.pressure(s.x[0], 0) + s.height()
}

// shot compares the sweeps from both ends where they meet.
type shot struct {
	sweep  // the one that failed, or else the one less sensitive to the flux
	flow   flow
	excess float64 // the mismatch, which grows with the upward flux
	slope  float64 // the derivative of excess by ln|flow.flux|
}

func (s *Solver) try(f flow, meet int, tolerance float64) shot {
	s.begin(f)
	below := s.sweep(up, meet, tolerance)
	if below.outcome != arrived {
		return shot{sweep: below, excess: math.Inf(1)}
	}
	above := s.sweep(down, meet, tolerance)
	if above.outcome != arrived {
		return shot{sweep: above, excess: math.Inf(-1)}
	}
	kept := above
	if meet == 0 && s.bottom.resistance == 0 || math.Abs(below.byFlux) < math.Abs(above.byFlux) {
		kept = below
	}
	s.out.Psi[meet] = kept.psi
	return shot{kept, f, above.psi - below.psi, above.byFlux - below.byFlux}
}

// search is a range of flows in which no link's flux changes sign: the links at
// level carry sign·exp(y), for y below ceiling.
type search struct {
	level, sign float64
	ceiling     float64
	start       float64 // a first guess at y
	meet        int     // the node where the sweeps meet
}

func (r search) flow(y float64) flow {
	return flow{r.level, flux{r.sign * math.Exp(y), r.sign, y}}
}

// locate returns the range of flows that holds the solution.
func (s *Solver) locate() search {
	rise, last := s.headRise(), len(s.levels)-1
	// Point 2j stops the flow at level j, and point 2j+1 is half way to the next.
	point := 0
	if last > 0 {
		point = sort.Search(2*last+1, func(i int) bool {
			level := s.levels[i/2]
			f := flow{level, fluxOf((level - s.levels[(i+1)/2]) / 2)}
			return s.try(f, len(s.cells), fineTolerance).excess >= 0
		})
	} else if rise < 0 {
		point = 1
	}
	j := point / 2
	r := search{level: s.levels[j], sign: float64(point%2*2 - 1)}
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
	// A step that is linear in q could take it through zero, so beyond a tenth of q it is taken in ln|q|.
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
		step := s.try(r.flow(y), r.meet, roughTolerance).newtonStep()
		if !(math.Abs(step) < 2 && y+step < r.ceiling) {
			break
		}
		y += step
		// From here one or two exact steps converge.
		if math.Abs(step) < 0.01 {
			break
		}
	}
	return y
}

// refine runs Newton's method on y = ln|q| inside a bracket, and bisects when a
// step leaves it or fails to shrink.
func (s *Solver) refine(r search, y float64) sweep {
	low, high := math.Inf(-1), r.ceiling
	var atLow, atHigh shot
	atLow.excess, atHigh.excess = math.Inf(1), math.Inf(1)
	stride := 1.0
	previous, older := math.Inf(1), math.Inf(1)
	for range maxTrials {
		t := s.try(r.flow(y), r.meet, fineTolerance)
		if t.outcome == stalled {
			return t.sweep
		}
		tooLarge := r.sign*t.excess > 0
		if tooLarge {
			high, atHigh = y, t
		} else {
			low, atLow = y, t
		}
		miss, scale := math.Abs(t.excess), s.height()+math.Abs(t.psi)
		pinned := miss <= matchTolerance*math.Abs(t.slope) || high-low <= matchTolerance
		negligible := tooLarge && math.Abs(t.slope) < 1e-14*scale
		if miss <= matchTolerance*scale && (pinned || negligible) {
			return t.sweep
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
	return s.settle(r.meet, atLow, atHigh)
}

// settle judges a bracket that cannot be narrowed.
func (s *Solver) settle(meet int, best, other shot) sweep {
	if math.Abs(other.excess) < math.Abs(best.excess) {
		best, other = other, best
	}
	tolerance := noiseTolerance
	if other.outcome == driedOut {
		tolerance = matchTolerance
	}
	// A head behind a large resistance is a difference of large numbers.
	if math.Abs(best.excess) <= tolerance*(s.height()+math.Abs(best.psi))+1e-13*math.Abs(s.headRise()) {
		return s.try(best.flow, meet, fineTolerance).sweep
	}
	if other.outcome == driedOut {
		return other.sweep
	}
	if best.outcome == driedOut {
		return best.sweep
	}
	return sweep{outcome: unmatched, x: s.x[meet]}
}
