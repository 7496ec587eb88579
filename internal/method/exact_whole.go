package method

import (
	"errors"
	"fmt"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/physics"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/linalg"
)

// An exactSolver solves the PDE at a round of batches, on all ranks together.
type exactSolver interface {
	// solve hands each of this rank's parts its rows of each batch, in the order of batches.
	solve(points pointSet, first, count int, use sink) error
	perRound() int
	flops() float64 // of one point
}

// A sink may change the rows, and must not keep them.
type sink func(arena *scratch.Arena, p *part, batch int, rows []linalg.Vec) error

// atPoint says where a factorization failed.
func atPoint(err error, where string, batch int) error {
	var failure *linalg.NotDefiniteError
	if errors.As(err, &failure) {
		return fmt.Errorf("the matrix is not positive definite %s at point %d: the coefficient spans more than double precision can hold; lower log_std or the contrast between zones",
			where, batch*lanes+failure.Lanes[0])
	}
	return err
}

// wholeSolver gives each thread of each rank whole solves to do, and sends the rows to their parts.
type wholeSolver struct {
	r *rank
	*wholeProblem
	dealer dealer
}

type wholeProblem struct {
	domain    *physics.Subdomain
	field     problem.Field
	equations *physics.Diffusion // nil for Richards
	rows      []physics.Rows     // of each part
	sources   [][]int32          // and where each is in a whole solution
}

func (r *rank) newWholeSolver() (exactSolver, error) {
	blocks := sharesPoints(r.state.Settings)
	w, err := shared(r, func(*scratch.Arena) (*wholeProblem, error) { return newWholeProblem(r.layout, blocks) })
	if err != nil {
		return nil, err
	}
	order := make([]int, len(w.rows))
	for i := range order {
		order[i] = i
	}
	r.own(order)
	for _, p := range r.parts {
		if r.setRows(p, w.rows[p.index]); !blocks {
			r.becomeSubdomain(p)
		}
	}
	return &wholeSolver{r, w, r.newDealer(func(part int) int { return len(w.sources[part]) })}, nil
}

func newWholeProblem(layout *physics.Layout, blocks bool) (w *wholeProblem, err error) {
	whole, p := layout, layout.Problem
	if layout.Partition.Count > 1 {
		if whole, err = newLayout(p, casefile.Counts{1}); err != nil {
			return nil, err
		}
	}
	w = &wholeProblem{domain: whole.Subdomain(0)}
	w.field = p.Field(w.domain.Cells)
	if blocks {
		w.cutBlocks()
	} else {
		w.cutSubdomains(layout)
	}
	if !p.Richards() {
		w.equations, err = w.domain.Diffusion(nil)
	}
	return w, err
}

// cutBlocks makes a number of parts that depends on the problem alone, so that a checkpoint
// suits any number of ranks.
func (w *wholeProblem) cutBlocks() {
	all := w.domain.Rows
	count := min(all.Count()/600+1, 64)
	for i := range count {
		start, end := i*all.Count()/count, (i+1)*all.Count()/count
		within := func(list []int32, offset int) []int32 {
			return list[min(max(start-offset, 0), len(list)):min(max(end-offset, 0), len(list))]
		}
		w.rows = append(w.rows, physics.Rows{
			Nodes: within(all.Nodes, 0), Saturations: within(all.Saturations, len(all.Nodes)), Shares: within(all.Shares, all.Count()-len(all.Shares)),
		})
		sources := make([]int32, end-start)
		for k := range sources {
			sources[k] = int32(start + k)
		}
		w.sources = append(w.sources, sources)
	}
}

// cutSubdomains serves a column, where each boundary belongs to one subdomain.
func (w *wholeProblem) cutSubdomains(layout *physics.Layout) {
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
			sources = append(sources, int32(all.Count()-len(all.Shares)+slices.Index(all.Shares, share)))
		}
		w.rows, w.sources = append(w.rows, rows), append(w.sources, sources)
	}
}

func (w *wholeSolver) flops() float64 {
	const richardsCell = 5000 // about as long as this many flops
	if w.equations == nil {
		return richardsCell * float64(len(w.domain.Cells))
	}
	return solveFlops(w.equations, w.r.modes)
}

// solveFlops counts the field, the factorization and the way back.
func solveFlops(d *physics.Diffusion, modes int) float64 {
	return d.Flops() + 2*float64(d.Entries()) + float64(len(d.Cells)*(2*modes+50))
}

func (w *wholeSolver) perRound() int { return w.r.workers * roundOf(w.flops(), 16) }

func (w *wholeSolver) solve(points pointSet, first, count int, use sink) error {
	r := w.r
	solved, err := w.dealer.deal(first, count, func(arena *scratch.Arena, batch int, piece func(part int) []linalg.Vec) error {
		x, err := w.solveBatch(points, batch, arena)
		for k := 0; err == nil && k < len(w.sources); k++ {
			skeleton.Gather(piece(k), x, w.sources[k])
		}
		r.flops.Add(int64(lanes * w.flops()))
		return err
	})
	if err != nil {
		return err
	}
	return r.eachPart(func(arena *scratch.Arena, p *part) error {
		for batch := first; batch < first+count; batch++ {
			if err := use(arena, p, batch, solved(p, batch)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (w *wholeSolver) solveBatch(points pointSet, batch int, arena *scratch.Arena) ([]linalg.Vec, error) {
	xi := points.batch(batch, arena)
	if w.equations == nil {
		column, err := w.domain.Column()
		if err != nil {
			return nil, err
		}
		x, _, err := solveColumn(column, w.field, xi, batch, arena, func(int) []physics.Secant { return nil })
		return x, err
	}
	d := w.equations
	l, schur, kept := arena.Take(d.Entries()), arena.Take(linalg.Packed(d.Kept, 0)), arena.Take(d.Kept)
	if err := d.Factor(l, schur, arena, func(a []linalg.Vec) { w.field.Coefficients(a, xi) }); err != nil {
		return nil, atPoint(err, "on the whole mesh", batch)
	}
	k := w.r.layout.Skeleton
	k.SetKnown(kept, k.Touches[0])
	return d.Recover(l, d.Flows(schur), kept, arena), nil
}

// solveColumn solves a Richards column in each lane, between the secants of the other subdomains.
func solveColumn(c *physics.Column, field problem.Field, xi []linalg.Vec, batch int, arena *scratch.Arena,
	others func(lane int) []physics.Secant) (x []linalg.Vec, own [lanes]physics.Secant, err error) {
	x, conductivity := arena.Take(c.Count()), arena.Take(len(c.Cells))
	field.Coefficients(conductivity, xi)
	for l := range lanes {
		if own[l], err = c.Solve(x, conductivity, l, others(l)); err != nil {
			return nil, own, fmt.Errorf("at point %d, %w", batch*lanes+l, err)
		}
	}
	c.Interpolate(linalg.View(len(x), lanes, linalg.Numbers(x)))
	return x, own, nil
}
