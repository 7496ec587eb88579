package solve

import (
	"slices"
	"sync"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// wholeSolver gives each thread of each rank whole solves to do, and sends the rows to their parts.
type wholeSolver struct {
	r *spmd.Rank
	*wholeProblem
	parts  []*Part
	dealer *spmd.Dealer
	filler
	failures []Failure // of the present round, on all ranks
	tally    Tally     // likewise
}

type wholeProblem struct {
	domain      *discrete.Subdomain
	field       field.Field
	model       discrete.Model
	solveMedian func() error    // at most once
	iterates    bool            // by multigrid
	balance     *balance        // nil if the equation is not linear
	rows        []discrete.Rows // of each part
	sources     [][]int32       // and where each is in a whole solution
}

func newWholeSolver(r *spmd.Rank, layout *discrete.Layout, strategy Strategy) (jittered, []*Part, error) {
	w, err := spmd.Shared(r, "whole problem", func(*scratch.Arena) (*wholeProblem, error) { return newWholeProblem(layout, strategy) })
	if err != nil {
		return nil, nil, err
	}
	order := make([]int, len(w.rows))
	for i := range order {
		order[i] = i
	}
	parts := own(r, order)
	for _, p := range parts {
		if !strategy.Blocks {
			p.becomeSubdomain(layout)
		} else if p.setRows(layout, w.rows[p.Index]); p.Index == 0 {
			p.Cells, p.Field = w.domain.Cells, w.field
		}
	}
	dealer := r.NewDealer(func(part int) int { return len(w.sources[part]) })
	return &wholeSolver{r: r, wholeProblem: w, parts: parts, dealer: dealer}, parts, nil
}

func newWholeProblem(layout *discrete.Layout, strategy Strategy) (w *wholeProblem, err error) {
	whole, p := layout, layout.Problem
	if layout.Partition.Count > 1 {
		if whole, err = NewLayout(p, layout.Equation, casefile.Counts{1}); err != nil {
			return nil, err
		}
	}
	w = &wholeProblem{domain: whole.Subdomain(0), iterates: strategy.Multigrid}
	w.field = p.Field(w.domain.Cells)
	if strategy.Blocks {
		w.cutBlocks()
	} else {
		w.cutSubdomains(layout)
	}
	if discrete.IsLinear(layout.Equation) {
		w.balance = newBalance(p, 0, allowedRounding(p))
	}
	w.solveMedian = sync.OnceValue(w.tryMedian)
	switch equation, stepped := layout.Equation.(discrete.Nonlinear); {
	case stepped:
		w.model, err = newNonlinearModel(equation, w.domain, w.fillMedian, strategy)
	case strategy.Multigrid:
		w.model, err = newIterativeModel(w.domain, w.field, strategy)
	default:
		w.model, err = layout.Equation.(discrete.Modelled).Model(w.domain)
	}
	return w, err
}

// cutBlocks makes a number of parts that depends on the problem alone, so that a checkpoint
// suits any number of ranks.
func (w *wholeProblem) cutBlocks() {
	all := w.domain.Rows
	// A block's sums then stay in the second cache level, and there are enough for a node's threads.
	const rowsEach, most = 600, 64
	count := min(all.Count()/rowsEach+1, most)
	for i := range count {
		start, end := i*all.Count()/count, (i+1)*all.Count()/count
		within := func(list []int32, offset int) []int32 {
			return list[min(max(start-offset, 0), len(list)):min(max(end-offset, 0), len(list))]
		}
		w.rows = append(w.rows, discrete.Rows{
			Nodes: within(all.Nodes, 0), Saturations: within(all.Saturations, len(all.Nodes)), Shares: within(all.Shares, all.FirstShare()),
		})
		sources := make([]int32, end-start)
		for k := range sources {
			sources[k] = int32(start + k)
		}
		w.sources = append(w.sources, sources)
	}
}

// cutSubdomains serves a column, where each boundary belongs to one subdomain.
func (w *wholeProblem) cutSubdomains(layout *discrete.Layout) {
	all := w.domain.Rows
	rowOf := make([]int32, len(all.Nodes))
	for i, node := range all.Nodes {
		rowOf[node] = int32(i)
	}
	for s := range layout.Partition.Count {
		rows, sources := layout.Subdomain(s).Rows, []int32(nil)
		for _, node := range rows.Nodes {
			sources = append(sources, rowOf[node])
		}
		for _, cell := range rows.Saturations {
			sources = append(sources, int32(len(all.Nodes))+cell)
		}
		for _, share := range rows.Shares {
			sources = append(sources, int32(all.FirstShare()+slices.Index(all.Shares, share)))
		}
		w.rows, w.sources = append(w.rows, rows), append(w.sources, sources)
	}
}

func (w *wholeSolver) Flops() float64 { return w.model.Flops() + w.field.Flops() }

func (w *wholeSolver) PerRound() int { return w.r.Workers * spmd.RoundOf(w.Flops(), mostPerRound) }

func (w *wholeSolver) Solve(points field.Points, first, count int, use Sink) error {
	failed, tallies := make([][]Failure, count), make([]Tally, count)
	solved, err := w.dealer.Deal(first, count, func(arena *scratch.Arena, number int, piece func(part int) []linalg.Vec) error {
		batch := points.Batch(number, arena)
		x, err := w.solveOne(arena, w.fill(w.field, batch), &tallies[number-first])
		if failed[number-first], err = w.excuse(err, number, points.Valid(number)); err == nil && w.balance != nil {
			err = w.balance.check(x[len(x)-w.domain.Boundaries():], batch)
		}
		for k := 0; err == nil && k < len(w.sources); k++ {
			skeleton.Gather(piece(k), x, w.sources[k])
		}
		w.r.AddFlops(lane.Count * w.Flops())
		return AtPoint(err, "on the whole mesh", number)
	})
	if err == nil && !discrete.IsLinear(w.domain.Layout.Equation) {
		err = w.shareFailures(slices.Concat(failed...))
	}
	if err == nil && w.iterates {
		err = w.shareTallies(tallies)
	}
	if err != nil {
		return err
	}
	return spmd.EachOf(w.r, w.parts, func(arena *scratch.Arena, p *Part) error {
		for batch := first; batch < first+count; batch++ {
			if err := use(arena, p, Solution{batch, points.Valid(batch) &^ w.failedLanes(batch), solved(p.Index, batch)}); err != nil {
				return err
			}
		}
		return nil
	})
}
