package method

import (
	"math"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/stochastic"
)

// fitMemory gives up speed for memory where it must, and refuses what still does not fit.
func (pl planner) fitMemory(p *Plan) error {
	const comfortable = 13e9
	p.lean = pl.memory(p) > min(pl.Memory, comfortable)
	for sharesPoints(p.Settings) && p.Threads > 1 && pl.memory(p) > pl.Memory {
		p.Threads--
	}
	if p.Memory = pl.memory(p); p.Memory <= pl.Memory {
		return nil
	}
	key, remedy := "mesh.cells", "use a coarser mesh or fewer modes, or spread more subdomains over more hosts"
	if !pl.shape.box {
		key = "mesh.file"
	}
	if pl.memory(&Plan{Settings: p.fallback, Threads: 1, lean: true}) <= pl.Memory {
		key, remedy = "method.name", "lower method.order, level or dimension, or use qmc, which would fit"
	}
	return pl.c.Errorf(key, "the job needs about %s of memory and %s is free; %s", result.Size(int64(min(p.Memory, 9e18))), result.Size(int64(pl.Memory)), remedy)
}

// memory estimates the peak bytes of the processes on one host.
func (pl planner) memory(p *Plan) float64 {
	const vec, number, garbage = 8 * lanes, 8, 1.2
	s, m := pl.shape, p.Settings
	subdomains, threads := m.Subdomains.Value.Total(), float64(p.Threads)
	count, modes, cells := float64(subdomains), float64(pl.modes), float64(s.Cells)
	share := 1.0
	if pl.Ranks > 0 && !sharesPoints(m) {
		share = math.Ceil(count/float64(pl.Ranks)) / count
	}
	whole, _ := s.factor(1)
	local, _ := s.factor(subdomains)
	border := s.border(subdomains) + 3
	schurs := count * border * border / 2 * vec

	everywhere := 40e6 + s.nodes*150 + cells*80
	owned := cells*modes*number + s.nodes*([]float64{250, 450, 1100}[len(s.sides)-1]+4*vec)
	perThread := (local/count + 4*s.nodes/count) * vec
	switch {
	case sharesPoints(m):
		perThread += s.nodes * vec * float64(roundOf(pl.exactCost(), 16))
	case p.lean:
		owned += max((whole-local)*vec+0.4*schurs, 1.5*schurs)
	default:
		owned += whole*vec + 3*schurs
	}
	switch m.Name {
	case casefile.Collocation:
		owned += s.nodes * (float64(stochastic.ChaosTerms(pl.modes, m.Order.Value))*number + 8*vec)
		everywhere += gridBytes(pl.modes, m.Level.Value)
	case casefile.Adapted:
		terms := float64(stochastic.ChaosTerms(m.Dimension.Value, m.Order.Value))
		expansions := schurs / vec * terms * number
		owned += s.nodes*(2*(terms+modes)*number+8*vec) + expansions
		everywhere += 1.5*expansions + gridBytes(m.Dimension.Value, m.Level.Value)
		everywhere += 3 * terms * float64(localPoints(m, int(terms))) * number * indicator(m.Fit.Value == casefile.Regression)
		perThread += (whole-local)*vec*indicator(m.Interface.Value == casefile.Direct) + 3*schurs*indicator(m.Interface.Value != casefile.Direct)
	case casefile.Condensed:
		ports := s.ports(subdomains)
		owned += s.nodes * (ports + 30) * number
		perThread += s.nodes / count * (ports*vec + (ports+60+modes)*number)
		if m.Level.Set {
			perThread += min(s.nodes/count, 1536) * ports * number * float64(stochastic.SparseGridPoints(m.Dimension.Or(3), m.Level.Value))
		}
	}
	return float64(pl.Processes) * garbage * (everywhere + share*owned + threads*perThread)
}

// gridBytes is about what building a sparse grid takes.
func gridBytes(dim, level int) float64 {
	return float64(stochastic.SparseGridPoints(dim, level)) * float64(60+16*level)
}

func indicator(yes bool) float64 {
	if yes {
		return 1
	}
	return 0
}
