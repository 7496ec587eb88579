package solve

import (
	"fmt"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Part is some rows of the solution, whose statistics one rank keeps. It is a subdomain or,
// where ranks share out whole solves, a block of rows.
type Part struct {
	Index, Place int // among all parts, and among this rank's
	discrete.Rows
	Weights []float64 // of each node in a norm: one over the parts that have it
	// Cells are those whose Field it holds: a subdomain's own, or all of them for the first block.
	Cells []int32
	Field field.Field

	Subdomain *discrete.Subdomain // nil for a block
	System    discrete.System     // of a subdomain, after [Part.Analyse]
}

// NewLayout cuts a problem into subdomains.
func NewLayout(p *problem.Problem, equation discrete.Equation, counts casefile.Counts) (*discrete.Layout, error) {
	scales := p.Case.Field.Length
	if p.Modflow != nil {
		scales = nil // it is never cut, and its layers may have no length between them
	}
	partition, err := p.Mesh.Partition(counts, scales)
	if err != nil {
		return nil, p.Case.Errorf("method.subdomains", "%v", err)
	}
	return discrete.NewLayout(p, equation, partition), nil
}

// SharedLayout is [NewLayout] on all ranks together, each of which may have a piece of the mesh.
func SharedLayout(r *spmd.Rank, p *problem.Problem, equation discrete.Equation, counts casefile.Counts) (*discrete.Layout, error) {
	piece := p.Mesh.Piece
	if piece == nil {
		return spmd.Shared(r, "layout", func(*scratch.Arena) (*discrete.Layout, error) { return NewLayout(p, equation, counts) })
	}
	r.Own(piece.Partition.Order)
	layout, outlines := discrete.Outlined(p, equation, piece.Partition)
	outlines, err := spmd.AllGather(r, func(place int) *discrete.Outline { return &outlines[r.Mine[place]] })
	if err != nil {
		return nil, err
	}
	k, err := spmd.Shared(r, "skeleton", func(*scratch.Arena) (*skeleton.Skeleton, error) { return layout.Join(outlines), nil })
	if err == nil {
		layout.SetSkeleton(k)
	}
	return layout, err
}

// own deals the parts, in the given order, to the ranks, and makes this rank's.
func own(r *spmd.Rank, order []int) (parts []*Part) {
	r.Own(order)
	for place, index := range r.Mine {
		parts = append(parts, &Part{Index: index, Place: place})
	}
	return parts
}

// becomeSubdomain gives a part its subdomain's rows and its share of the field.
func (p *Part) becomeSubdomain(layout *discrete.Layout) {
	p.Subdomain = layout.Subdomain(p.Index)
	p.Cells, p.Field = p.Subdomain.Cells, layout.Problem.Field(p.Subdomain.Cells)
	p.setRows(layout, p.Subdomain.Rows)
}

func (p *Part) setRows(layout *discrete.Layout, rows discrete.Rows) {
	p.Rows, p.Weights = rows, make([]float64, len(rows.Nodes))
	for i, node := range rows.Nodes {
		p.Weights[i] = 1 / float64(layout.Sharers(node))
	}
}

// Analyse prepares to factor a subdomain of a linear equation. The direct solver has done so already.
func (p *Part) Analyse() (err error) {
	if p.System == nil {
		p.System, err = p.Subdomain.Layout.Equation.(discrete.Linear).System(p.Subdomain, nil)
	}
	return err
}

// Factor eliminates a subdomain's interior at 8 points, and leaves its whole Schur complement.
func (p *Part) Factor(l, schur []linalg.Vec, batch field.Batch, arena *scratch.Arena) error {
	err := p.System.Factor(l, schur, arena, func(a []linalg.Vec) { p.Field.Coefficients(a, batch) })
	p.System.RestoreDiagonal(schur)
	return p.Blame(err, batch.Number)
}

// Blame is [AtPoint] for a failure in this subdomain.
func (p *Part) Blame(err error, batch int) error {
	if err == nil {
		return nil
	}
	return AtPoint(err, fmt.Sprintf("in subdomain %d", p.Index), batch)
}
