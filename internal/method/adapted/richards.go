package adapted

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/chaos"
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/discrete/richards"
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

func isRichards(q method.Request) bool { return q.Equation.Kind() == casefile.Richards }

// An iteration is the state of the nonlinear rounds.
type iteration struct {
	rounds     int // that are done
	settled    bool
	lastChange float64
	relaxation float64
}

// Record implements [record.Value].
func (it *iteration) Record(f *record.Fields) {
	f.Int("rounds", &it.rounds)
	f.Bool("settled", &it.settled)
	f.Float("last_change", &it.lastChange)
	f.Float("relaxation", &it.relaxation)
}

// relax halves the update when the change stops falling, which is how an oscillation shows.
func (it *iteration) relax(change float64) {
	const stalled, least = 0.7, 0.125 // below an eighth, the default rounds would not suffice
	if change > stalled*it.lastChange {
		it.relaxation = max(it.relaxation/2, least)
	}
	it.lastChange = change
}

// A subdomain of a column tells the others its secant, as two rows: the logarithm of the
// resistance, which keeps that positive, and the bias.
func secantRows(secants [lane.Count]richards.Secant) []linalg.Vec {
	rows := make([]linalg.Vec, 2)
	for l, s := range secants {
		rows[0][l], rows[1][l] = math.Log(s.Resistance), s.Bias
	}
	return rows
}

// addSecants projects the secants of exact solutions on the level-2 grid.
func (a *program) addSecants(p *part, batch int, solution []linalg.Vec, arena *scratch.Arena) error {
	column, err := richards.NewColumn(p.Subdomain)
	if err != nil {
		return err
	}
	conductivity := arena.Take(len(column.Cells))
	p.Field.Coefficients(conductivity, a.levelTwo.Batch(batch, arena))
	var secants [lane.Count]richards.Secant
	for l := range secants {
		if secants[l], err = column.SecantOf(solution, conductivity, l); err != nil {
			return err
		}
	}
	p.secants.Add(a.levelTwo, batch, secantRows(secants), arena)
	return nil
}

// iterateColumns repeats the exchange for a nonlinear problem. In each round a subdomain solves its
// own cells exactly, with the others as resistors. It stops on the change in the statistics,
// since single points near saturation keep moving.
func (a *program) iterateColumns() error {
	it := &a.iteration
	if it.settled {
		return nil
	}
	if it.rounds == 0 {
		it.relaxation, it.lastChange = 1, math.Inf(1)
		if err := a.eachSubdomain(func(_ *scratch.Arena, p *part) error { a.startColumn(p); return nil }); err != nil {
			return err
		}
	}
	for {
		name := fmt.Sprintf("round %d", it.rounds+1)
		secants, err := method.Exchange(a.Run, name, a.frameOf, readSecants)
		if err != nil {
			return err
		}
		a.Phase("local")
		err = a.atLocalPoints(name, a.Exact.Flops(), func(arena *scratch.Arena, p *part, batch field.Batch) error {
			return a.solveBetween(secants, p, batch, arena)
		})
		if err != nil {
			return err
		}
		change, where, err := a.endRound()
		if err != nil {
			return err
		}
		it.rounds++
		a.Work.Rounds = it.rounds
		tolerance := a.Settings.Tolerance.Value
		last := it.rounds >= a.Settings.Rounds.Value
		if last && change > tolerance {
			return fmt.Errorf("the nonlinear iteration did not settle in %s: the statistics still change by %s, most in subdomain %d; raise method.rounds, or use qmc",
				result.Counted(it.rounds, "round"), result.Percent(change), where)
		}
		// Many more rounds could each add as much, so the change must be well below the tolerance.
		if last || change <= tolerance/20 {
			it.settled = true
			return nil
		}
	}
}

// eachSubdomainOrGiveUp is eachSubdomain for work that may meet a point with no solution.
func (a *program) eachSubdomainOrGiveUp(work func(arena *scratch.Arena, p *part) error) error {
	if !isRichards(a.Request) {
		return a.eachSubdomain(work)
	}
	failed := make([]float64, len(a.Parts))
	err := a.eachSubdomain(func(arena *scratch.Arena, p *part) error {
		err := work(arena, p)
		if _, ok := errors.AsType[*discrete.LaneError](err); ok {
			failed[p.Place], err = 1, nil
		}
		return err
	})
	if err != nil {
		return err
	}
	if anywhere, err := a.Max(func(place int) float64 { return failed[place] }); err != nil || anywhere == 0 {
		return err
	}
	return a.GiveUpOnFailure()
}

// startColumn takes the first guess from the first-order stage.
func (a *program) startColumn(p *part) {
	v := p.variables
	guess := &surrogate.Part{Variables: v, Offset: p.secants.First, Basis: linalg.NewMatrix(2, v.Terms()+a.Modes())}
	for i := range 2 {
		guess.Basis.Row(i)[0] = p.secants.Coefficients.At(i, 0)
		copy(guess.Basis.Row(i)[v.Terms():], p.secants.Slopes().Row(i))
	}
	p.frame = a.packSecant(guess, nil, 1)
	p.Surrogate = &surrogate.Part{Offset: p.linear.First, Basis: p.linear.Coefficients}
}

// packSecant blends a secant with the last one sent. The coefficients of ξ follow those of the chaos,
// as further rows that use their first column alone.
func (a *program) packSecant(s *surrogate.Part, last *chaos.Expansion, relaxation float64) []byte {
	terms := s.Variables.Terms()
	c := linalg.NewMatrix(2+2*a.Modes(), terms)
	sizes := make([]float64, c.Rows)
	for i := range 2 {
		row := s.Basis.Row(i)
		copy(c.Row(i), row)
		c.Row(i)[0] += s.Offset[i]
		size := []float64{1, math.Abs(c.At(1, 0))}[i]
		sizes[i] = size
		for k := range a.Modes() {
			if sizes[2+i*a.Modes()+k] = size; terms < len(row) {
				c.Row(2 + i*a.Modes() + k)[0] = row[terms+k]
			}
		}
	}
	for i := 0; last != nil && i < len(c.Data); i++ {
		c.Data[i] = relaxation*c.Data[i] + (1-relaxation)*last.Coefficients.Data[i]
	}
	return chaos.Expansion{Variables: s.Variables, Coefficients: c}.Pack(sizes, a.Settings.Compression.Value)
}

func readSecants(all []chaos.Expansion) ([]*surrogate.Part, error) {
	var parts []*surrogate.Part
	for _, e := range all {
		c, modes := e.Coefficients, e.Variables.Rotation.Cols
		s := &surrogate.Part{Variables: e.Variables, Offset: make([]float64, 2), Basis: linalg.NewMatrix(2, c.Cols+modes)}
		for i := range 2 {
			copy(s.Basis.Row(i), c.Row(i))
			for k := range modes {
				s.Basis.Row(i)[c.Cols+k] = c.At(2+i*modes+k, 0)
			}
		}
		parts = append(parts, s)
	}
	return parts, nil
}

func (a *program) solveBetween(all []*surrogate.Part, p *part, batch field.Batch, arena *scratch.Arena) error {
	column, err := richards.NewColumn(p.Subdomain)
	if err != nil {
		return err
	}
	values, others := make([][]linalg.Vec, len(all)), make([]richards.Secant, len(all))
	for s, secant := range all {
		values[s] = secant.Rows(0, secant.Coordinates(batch.Xi, nil, arena), arena)
		linalg.Exp(values[s][:1])
	}
	x, own, err := column.Solve(arena, func(k []linalg.Vec) { p.Field.Coefficients(k, batch) }, func(l int) []richards.Secant {
		for s, v := range values {
			others[s] = richards.Secant{Resistance: v[0][l], Bias: v[1][l]}
		}
		return others
	})
	if err != nil {
		return fmt.Errorf("in subdomain %d, %w", p.Index, err)
	}
	p.solution.Add(a.design, batch.Number, x, arena)
	p.exported.Add(a.design, batch.Number, secantRows(own), arena)
	return nil
}

// endRound keeps the round's solution and packs its secants. It returns the change in the
// statistics, and the subdomain where that is largest.
func (a *program) endRound() (change float64, where int, err error) {
	moved, err := a.Assess(func(arena *scratch.Arena, place int, rows *estimate.Rows) {
		if place == a.Flows.Place {
			return
		}
		p := a.parts[place]
		mean, std := make([]float64, p.Count()), make([]float64, p.Count())
		chaos.Statistics(mean, std, p.Surrogate)
		p.Surrogate, p.solution = a.expand(p.variables, &p.solution, &p.linear, arena), chaos.Projection{}
		chaos.Statistics(rows.Mean, rows.Std, p.Surrogate)
		for i, weight := range p.Weights {
			rows.Surrogate.Mean += weight * (rows.Mean[i] - mean[i]) * (rows.Mean[i] - mean[i])
			rows.Surrogate.Std += weight * (rows.Std[i] - std[i]) * (rows.Std[i] - std[i])
		}
	})
	if err != nil {
		return 0, 0, err
	}
	changes, err := a.Values(func(place int) float64 {
		squares := a.parts[place].Statistics.Surrogate
		return squares.Mean + squares.Std
	})
	if err != nil {
		return 0, 0, err
	}
	change = moved.Surrogate.Worst()
	a.iteration.relax(change)
	return change, floats.MaxIdx(changes), a.eachSubdomain(func(arena *scratch.Arena, p *part) error {
		last, err := chaos.Unpack(p.frame)
		if err == nil {
			p.frame = a.packSecant(a.expand(p.variables, &p.exported, &p.secants, arena), &last, a.iteration.relaxation)
		}
		return err
	})
}
