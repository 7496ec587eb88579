package unsaturated

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Errors allowed in one step, as shares of the head's scale.
const (
	roughTolerance = 1e-4  // while the flux is only being located
	fineTolerance  = 1e-8  // against the flow, where errors decay
	withFlowFactor = 0.003 // with the flow they grow
)

// The directions of a sweep.
const (
	up   = 1.0
	down = -1.0
)

// Solver solves one column for any conductivities and ends. It holds scratch
// space, so use one a goroutine. A result depends on that call's arguments alone.
type Solver struct {
	x     []float64
	cells []cell
	// A link carries one flux: link 0 is below the first node, link i+1 is cell
	// i, and the last is above the last node. gathered sums the loads below each.
	gathered []float64
	levels   []float64 // the distinct values of gathered, decreasing

	// The solve in hand.
	ks          []float64
	bottom, top End
	out         *Solution
	flow        flow
}

// NewSolver checks the column and returns a solver with its own copy of it.
func NewSolver(column Column) (*Solver, error) {
	if err := column.validate(); err != nil {
		return nil, err
	}
	s := &Solver{
		x:        slices.Clone(column.X),
		cells:    make([]cell, len(column.Soils)),
		gathered: make([]float64, len(column.X)+1),
	}
	tables := map[Soil]*table{}
	for i, soil := range column.Soils {
		if soil.Model == VanGenuchten && tables[soil] == nil && len(tables) < maxTables {
			tables[soil] = new(table)
		}
		s.cells[i] = newCell(soil, s.x[i+1]-s.x[i], s.height())
		s.cells[i].table = tables[soil]
	}
	for i, load := range column.Load {
		s.gathered[i+1] = s.gathered[i] + load
	}
	s.levels = slices.Compact(slices.Sorted(slices.Values(s.gathered)))
	slices.Reverse(s.levels)
	return s, nil
}

// NewSolution returns a Solution of the column's size.
func (s *Solver) NewSolution() *Solution {
	return &Solution{Psi: make([]float64, len(s.x)), Saturation: make([]float64, len(s.cells))}
}

// Solve fills dst with the steady state for the saturated conductivities ks, one
// a cell. At least one end must be a Head or a Pressure. It allocates only to
// return an error, which is a *[Failure] unless the arguments were invalid; dst
// then holds nothing of use.
func (s *Solver) Solve(dst *Solution, ks []float64, bottom, top End) error {
	if err := s.validate(dst, ks, bottom, top); err != nil {
		return err
	}
	s.ks, s.bottom, s.top, s.out = ks, bottom, top, dst
	var last sweep
	switch {
	case top.kind == inflowEnd:
		s.begin(flow{s.gathered[len(s.x)], fluxOf(-top.value)})
		last = s.sweep(up, len(s.cells), fineTolerance)
	case bottom.kind == inflowEnd:
		s.begin(flow{0, fluxOf(bottom.value)})
		last = s.sweep(down, 0, fineTolerance)
	default:
		last = s.matchHeads()
	}
	if last.outcome != arrived {
		return last.failure()
	}
	return s.finish()
}

func (s *Solver) validate(dst *Solution, ks []float64, bottom, top End) error {
	switch {
	case dst == nil || len(dst.Psi) != len(s.x) || len(dst.Saturation) != len(s.cells):
		return fmt.Errorf("the solution must have room for %d nodes and %d cells", len(s.x), len(s.cells))
	case len(ks) != len(s.cells):
		return fmt.Errorf("the column has %d cells but %d conductivities", len(s.cells), len(ks))
	case bottom.kind == inflowEnd && top.kind == inflowEnd:
		return errors.New("a flux at both ends leaves the head undetermined: give a value at one end")
	}
	for i, k := range ks {
		if !positive(k) {
			return fmt.Errorf("the saturated conductivity above x = %.10g must be positive and finite, not %g", s.x[i], k)
		}
	}
	return errors.Join(bottom.validate("bottom"), top.validate("top"))
}

func (s *Solver) height() float64 { return s.x[len(s.x)-1] - s.x[0] }

// flow gives every link's flux by that of the links whose gathered load is
// level. Counting from the least flux keeps it from being lost among the loads.
type flow struct {
	level float64
	flux  flux
}

func (f flow) at(gathered float64) flux {
	if gathered == f.level {
		return f.flux
	}
	return fluxOf(f.flux.q + (gathered - f.level))
}

// sweep is the result of one pass from an end.
type sweep struct {
	direction float64
	outcome   outcome
	x         float64 // where it ended
	psi       float64 // the head there
	byFlux    float64 // the derivative of psi by ln|flow.flux|
}

// begin clears the solution for sweeps with the given flow.
func (s *Solver) begin(f flow) {
	s.flow = f
	s.out.InflowBottom, s.out.InflowTop = f.at(0).q, 0-f.at(s.gathered[len(s.x)]).q
	s.out.Resistance, s.out.Offset = 0, 0
}

// sweep integrates from an end, which must be a head, to the node stop. It sets
// the heads on the way and adds to the secant.
func (s *Solver) sweep(direction float64, stop int, tolerance float64) sweep {
	out, f := s.out, s.flow
	node, end, inflow := 0, s.bottom, out.InflowBottom
	if direction == down {
		node, end, inflow = len(s.cells), s.top, out.InflowTop
	}
	psi, byFlux := end.pressure(s.x[node], inflow), -direction*end.resistance*f.flux.q
	out.Psi[node] = psi
	var p path
	for node != stop {
		next := node + int(direction)
		i := min(node, next)
		gathered := s.gathered[i+1]
		p.start(&s.cells[i], s.ks[i], f.at(gathered), direction, psi, s.cells[i].width)
		allowed := tolerance
		if p.against < 0 {
			allowed *= withFlowFactor
		}
		if result := p.run(allowed); result != arrived {
			return sweep{direction: direction, outcome: result, x: s.x[next] - direction*p.remaining}
		}
		if gathered != f.level && p.flux.q != 0 {
			p.byFlux *= f.flux.q / p.flux.q
		}
		node, psi, byFlux = next, p.psi, byFlux*p.byStart+p.byFlux
		out.Psi[node] = psi
		resistance := min(p.resistance, maxResistance)
		out.Resistance += resistance
		out.Offset -= gathered * resistance
	}
	return sweep{direction, arrived, s.x[node], psi, byFlux}
}

func (w sweep) failure() error {
	switch {
	case w.outcome == unmatched:
		return &Failure{ErrNotConverged, w.x, "no flux was found that makes the heads from both ends meet"}
	case w.outcome == stalled:
		return &Failure{ErrNotConverged, w.x, "the head could not be integrated"}
	case w.direction == up:
		return &Failure{ErrNoSteadyState, w.x, "more water is drawn upward than the soil can lift, and it dries out"}
	default:
		return &Failure{ErrNoSteadyState, w.x, "more water is drained than the column can supply, and it dries out"}
	}
}

// finish finds the saturation at the cell centres, each from the cell's
// downstream node, and makes sure that every result is finite.
func (s *Solver) finish() error {
	out := s.out
	var p path
	for i := range s.cells {
		c := &s.cells[i]
		if lower, upper := out.Psi[i], out.Psi[i+1]; c.Model == Gardner && lower < 0 && upper < 0 {
			// The saturation is K/Ks, which is a + b·exp(−αx) throughout.
			out.Saturation[i] = c.lowerShare*c.saturation(lower) + (1-c.lowerShare)*c.saturation(upper)
			continue
		}
		through := s.flow.at(s.gathered[i+1])
		if through.sign > 0 {
			p.start(c, s.ks[i], through, down, out.Psi[i+1], c.width/2)
		} else {
			p.start(c, s.ks[i], through, up, out.Psi[i], c.width/2)
		}
		if p.run(fineTolerance) != arrived {
			return sweep{outcome: stalled, x: s.x[i] + c.width/2}.failure()
		}
		out.Saturation[i] = c.saturation(p.psi)
	}
	if !positive(out.Resistance) || !finite(math.Abs(out.Offset)+out.InflowBottom+out.InflowTop) {
		return &Failure{ErrNotConverged, s.x[0], "the flux or the resistance overflows in the column that starts"}
	}
	return nil
}
