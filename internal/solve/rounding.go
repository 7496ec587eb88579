package solve

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
)

// Balanced pivots lose nothing to contrast, but two things still cancel: the entries of a very flat
// cell, and sources against sinks in a zone that is all but sealed. Either can move the solution
// and leave its flows in balance, so where one is at hand, the rounding error is measured.

// visibleRounding is the error that reaches the six digits of a summary.
const visibleRounding = 1e-6

// allowedRounding is the error above which a direct solve is spoiled. It is well within the
// tolerance, and never so large that a third digit is wrong.
func allowedRounding(p *problem.Problem) float64 {
	return min(max(p.Case.Method.Tolerance.Or(casefile.DefaultTolerance)/10, visibleRounding), 1e-3)
}

// A rounding error grows as the square of the aspect, and as the contrast around opposed sources.
// Below these it stays four digits from being visible.
const (
	harmlessAspect   = 1e3
	harmlessContrast = 1e6
)

func hasOpposedLoads(p *problem.Problem) bool {
	return p.Totals.Entering > 0 && p.Totals.Leaving > 0
}

func mayCancel(p *problem.Problem, c problem.Conditioning) bool {
	return !c.Mild() && (c.Aspect > harmlessAspect || c.Links() > harmlessContrast && hasOpposedLoads(p))
}

func roundingCause(p *problem.Problem) string {
	flatCells := "cells are up to %.2g times as long as they are thick; use shorter or thicker ones"
	if p.Anisotropic() {
		flatCells = "with the anisotropy, it is as if cells were up to %.2g times as long as they are thick; lower it, or use cells that are longer where a is larger"
	}
	const opposed = "sources and sinks cancel in a zone that is all but sealed; lower the contrast of %.2g"
	switch c := p.Conditioning(); {
	case c.Aspect > harmlessAspect && c.Links() > harmlessContrast && c.Contrast > c.Aspect*c.Aspect && hasOpposedLoads(p):
		return fmt.Sprintf(opposed+". Or else "+flatCells, c.Contrast, c.Aspect)
	case c.Aspect > harmlessAspect:
		return fmt.Sprintf(flatCells, c.Aspect)
	case hasOpposedLoads(p):
		return fmt.Sprintf(opposed, c.Contrast)
	}
	return tooWide
}

// A filler gives a solver its coefficients.
type filler struct {
	// jitter scales each lane by a factor of its own. That moves the solution by about 1e-11, and
	// changes every rounding error.
	jitter bool
}

func (s *filler) setJitter(on bool) { s.jitter = on }

func (s *filler) fill(f field.Field, batch field.Batch) discrete.Fill {
	return func(a []linalg.Vec) {
		if f.Coefficients(a, batch); s.jitter {
			var factors linalg.Vec
			for l := range factors {
				factors[l] = 1 + 1e-11*math.Sin(float64(l))
			}
			linalg.Scale(a, &factors, a)
		}
	}
}

// A jittered [Solver] can show its rounding errors.
type jittered interface {
	Solver
	setJitter(on bool)
}

// median is the one point at which the field has its median.
func median(p *problem.Problem) field.Points {
	return field.Points{Dim: p.Dim(), Count: 1, Point: func(dst []float64, _ int) { clear(dst) }}
}

// scatter is how far the lanes of a part's rows lie apart.
type scatter struct {
	low, high, apart float64 // of the nodes
	flowShares
}

// Record implements [record.Value].
func (s *scatter) Record(f *record.Fields) {
	f.Float("low", &s.low)
	f.Float("high", &s.high)
	f.Float("apart", &s.apart)
	s.flowShares.Record(f)
}

func spread(v linalg.Vec) float64 { return slices.Max(v[:]) - slices.Min(v[:]) }

// tryRounding solves the median problem in all lanes, each with its own rounding errors. It warns
// if they show, and fails if they spoil the answer.
func tryRounding(r *spmd.Rank, p *problem.Problem, solver jittered) error {
	b, own := newBalance(p, 0, 0), make([]scatter, len(r.Mine))
	solver.setJitter(true)
	defer solver.setJitter(false)
	err := solver.Solve(median(p), 0, 1, func(_ *scratch.Arena, part *Part, x Solution) error {
		s := scatter{low: math.Inf(1), high: math.Inf(-1), flowShares: flowShares{outputs: b.flowsOf(part)}}
		for _, u := range x.Rows[:len(part.Nodes)] {
			s.low, s.high, s.apart = min(s.low, u[0]), max(s.high, u[0]), max(s.apart, spread(u))
		}
		s.values = slices.Clone(x.Rows[len(x.Rows)-len(s.outputs):])
		own[part.Place] = s
		return nil
	})
	if _, broke := errors.AsType[*indefinite](err); broke {
		return fmt.Errorf("double precision cannot give this solution, as rounding leaves the matrix not positive definite: %s", roundingCause(p))
	} else if err != nil {
		return err
	}
	all, err := spmd.AllGather(r, func(place int) *scatter { return &own[place] })
	if err != nil {
		return err
	}
	switch share := b.roundingError(all); {
	case !(share < 0.99):
		return fmt.Errorf("double precision cannot give this solution, as rounding alone moves it by all its range: %s", roundingCause(p))
	case share > allowedRounding(p):
		return fmt.Errorf("double precision cannot give this solution, as rounding alone moves it by %.2g%%: %s", 100*share, roundingCause(p))
	case share > visibleRounding:
		r.Warn("rounding moves the solution by about %.0e of its range, which the error estimate does not cover: %s", share, roundingCause(p))
	}
	return nil
}

// roundingError is the larger scatter: of a node over the solution's range, or of a flow over all
// that passes through.
func (b *balance) roundingError(parts []scatter) (share float64) {
	low, high, apart, shares := math.Inf(1), math.Inf(-1), 0.0, make([]flowShares, len(parts))
	for i, s := range parts {
		low, high, apart, shares[i] = min(low, s.low), max(high, s.high), max(apart, s.apart), s.flowShares
	}
	if apart != 0 {
		share = apart / (high - low)
	}
	gross, flowsApart := b.gross, 0.0
	for _, flow := range b.sum(shares, 0) {
		gross, flowsApart = gross+math.Abs(flow[0]), max(flowsApart, spread(flow))
	}
	if flowsApart != 0 {
		share = max(share, flowsApart/(gross/2))
	}
	return share
}
