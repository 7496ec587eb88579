package method

import (
	"fmt"
	"math"

	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/physics"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

// A subdomain of a column tells the others its secant, as two rows: the logarithm of the
// resistance, which keeps that positive, and the bias.
func secantRows(secants [lanes]physics.Secant) []linalg.Vec {
	rows := make([]linalg.Vec, 2)
	for l, s := range secants {
		rows[0][l], rows[1][l] = math.Log(s.Resistance), s.Bias
	}
	return rows
}

// addSecants projects the secants of exact solutions on the level-2 grid.
func (a *adaptation) addSecants(p *part, batch int, solution []linalg.Vec, arena *scratch.Arena) error {
	column, err := p.subdomain.Column()
	if err != nil {
		return err
	}
	conductivity := arena.Take(len(column.Cells))
	p.field.Coefficients(conductivity, a.levelTwo.batch(batch, arena))
	var secants [lanes]physics.Secant
	for l := range secants {
		if secants[l], err = column.SecantOf(solution, conductivity, l); err != nil {
			return err
		}
	}
	p.Secants.add(a.levelTwo, batch, secantRows(secants), arena)
	return nil
}

// iterateColumns repeats the exchange for a nonlinear problem. In each round a subdomain solves its
// own cells exactly, with the others as resistors. It stops on the change in the statistics,
// since single points near saturation keep moving.
func (a *adaptation) iterateColumns() error {
	s := &a.state
	if s.Done["settled"] > 0 {
		return nil
	}
	if s.Generation == 0 {
		s.Relaxation, s.Previous = 1, math.Inf(1)
		if err := a.eachPart(func(_ *scratch.Arena, p *part) error { a.startColumn(p); return nil }); err != nil {
			return err
		}
	}
	for {
		name := fmt.Sprintf("round %d", s.Generation+1)
		secants, err := exchange(a.rank, name, readSecants)
		if err != nil {
			return err
		}
		a.phase("local")
		err = a.atLocalPoints(name, a.exact.flops(), func(arena *scratch.Arena, p *part, batch int, xi []linalg.Vec) error {
			return a.solveBetween(*secants, p, batch, xi, arena)
		})
		if err != nil {
			return err
		}
		change, where, err := a.endRound()
		if err != nil {
			return err
		}
		s.Generation++
		s.Work.Rounds = s.Generation
		tolerance := s.Settings.Tolerance.Value
		last := s.Generation >= s.Settings.Rounds.Value
		if last && change > tolerance {
			return fmt.Errorf("the nonlinear iteration did not settle in %s: the statistics still change by %s, most in subdomain %d; raise method.rounds, or use qmc",
				result.Counted(s.Generation, "round"), result.Percent(change), where)
		}
		if last || change <= tolerance/20 {
			s.Done["settled"] = 1
			return nil
		}
	}
}

// startColumn takes the first guess from the first-order stage.
func (a *adaptation) startColumn(p *part) {
	v := a.variables[p.index]
	guess := &surrogate.Part{Variables: v, Offset: p.Secants.First, Basis: linalg.NewMatrix(2, v.Terms()+a.modes)}
	for i := range 2 {
		guess.Basis.Row(i)[0] = p.Secants.Coefficients.At(i, 0)
		copy(guess.Basis.Row(i)[v.Terms():], slopes(&p.Secants).Row(i))
	}
	p.Frame = a.packSecant(guess, nil, 1)
	p.Surrogate = &surrogate.Part{Offset: p.Linear.First, Basis: p.Linear.Coefficients}
}

// packSecant blends a secant with the last one sent. The coefficients of ξ follow those of the chaos,
// as further rows that use their first column alone.
func (a *adaptation) packSecant(s *surrogate.Part, last *expansion, relaxation float64) []byte {
	terms := s.Variables.Terms()
	c := linalg.NewMatrix(2+2*a.modes, terms)
	sizes := make([]float64, c.Rows)
	for i := range 2 {
		row := s.Basis.Row(i)
		copy(c.Row(i), row)
		c.Row(i)[0] += s.Offset[i]
		size := []float64{1, math.Abs(c.At(1, 0))}[i]
		sizes[i] = size
		for k := range a.modes {
			if sizes[2+i*a.modes+k] = size; terms < len(row) {
				c.Row(2 + i*a.modes + k)[0] = row[terms+k]
			}
		}
	}
	for i := 0; last != nil && i < len(c.Data); i++ {
		c.Data[i] = relaxation*c.Data[i] + (1-relaxation)*last.coefficients.Data[i]
	}
	return expansion{variables: s.Variables, coefficients: c}.pack(sizes, a.state.Settings.Compression.Value)
}

func readSecants(all []expansion) (*[]*surrogate.Part, error) {
	var parts []*surrogate.Part
	for _, e := range all {
		c, modes := e.coefficients, e.variables.Rotation.Cols
		s := &surrogate.Part{Variables: e.variables, Offset: make([]float64, 2), Basis: linalg.NewMatrix(2, c.Cols+modes)}
		for i := range 2 {
			copy(s.Basis.Row(i), c.Row(i))
			for k := range modes {
				s.Basis.Row(i)[c.Cols+k] = c.At(2+i*modes+k, 0)
			}
		}
		parts = append(parts, s)
	}
	return &parts, nil
}

func (a *adaptation) solveBetween(all []*surrogate.Part, p *part, batch int, xi []linalg.Vec, arena *scratch.Arena) error {
	column, err := p.subdomain.Column()
	if err != nil {
		return err
	}
	values, others := make([][]linalg.Vec, len(all)), make([]physics.Secant, len(all))
	for s, secant := range all {
		values[s] = secant.Rows(0, secant.Coordinates(xi, nil, arena), arena)
		linalg.Exp(values[s][:1])
	}
	x, own, err := solveColumn(column, p.field, xi, batch, arena, func(l int) []physics.Secant {
		for s, v := range values {
			others[s] = physics.Secant{Resistance: v[0][l], Bias: v[1][l]}
		}
		return others
	})
	if err != nil {
		return fmt.Errorf("in subdomain %d %w", p.index, err)
	}
	p.Chaos.add(a.local, batch, x, arena)
	p.Exported.add(a.local, batch, secantRows(own), arena)
	return nil
}

// endRound keeps the round's solution and packs its secants. It returns the change in the
// statistics, and the subdomain where that is largest.
func (a *adaptation) endRound() (change float64, where int, err error) {
	changes := make([]float64, len(a.owners))
	estimate, err := a.assess(func(arena *scratch.Arena, p *part) (sums errorSums) {
		if p == a.flows {
			return sums
		}
		mean, std := make([]float64, p.Count()), make([]float64, p.Count())
		chaosStatistics(mean, std, p.Surrogate)
		p.Surrogate, p.Chaos = a.expand(a.variables[p.index], &p.Chaos, &p.Linear, arena), projection{}
		chaosStatistics(p.mean, p.std, p.Surrogate)
		for i, weight := range p.weights {
			sums.surrogate.mean += weight * (p.mean[i] - mean[i]) * (p.mean[i] - mean[i])
			sums.surrogate.std += weight * (p.std[i] - std[i]) * (p.std[i] - std[i])
		}
		changes[p.index] = sums.surrogate.mean + sums.surrogate.std
		return sums
	})
	if err != nil {
		return 0, 0, err
	}
	messages, err := a.collect(true, func(p *part) []byte { return npy.Bytes(changes[p.index:][:1]) })
	for s, message := range messages {
		if npy.View[float64](message)[0] > npy.View[float64](messages[where])[0] {
			where = s
		}
	}
	if err != nil {
		return 0, 0, err
	}
	s := &a.state
	if change = estimate.surrogate.worst(); change > 0.7*s.Previous {
		s.Relaxation = max(s.Relaxation/2, 0.125)
	}
	s.Previous = change
	return change, where, a.eachPart(func(arena *scratch.Arena, p *part) error {
		last, err := unpack(p.Frame)
		if err == nil {
			p.Frame = a.packSecant(a.expand(a.variables[p.index], &p.Exported, &p.Secants, arena), &last, s.Relaxation)
		}
		return err
	})
}
