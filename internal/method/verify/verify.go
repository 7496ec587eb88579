// Package verify has the steps that methods with a surrogate share: checking it against exact
// solves, and taking the statistics of one that is a chaos.
package verify

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Part has a surrogate of its rows. That of the flows has none.
type Part struct {
	*method.Part
	Surrogate *surrogate.Part
	Checks    estimate.Checks
}

// Record implements [record.Value].
func (p *Part) Record(f *record.Fields) {
	record.Optional(f, "surrogate", &p.Surrogate)
	f.Nested("checks", &p.Checks)
}

// A Checker compares a surrogate with exact solves at fresh points.
type Checker struct {
	*method.Run
	// Part finds one of [method.Run.WithFlows].
	Part func(place int) *Part
	// Ports gives each subdomain its port values in a round. It is nil for a surrogate without ports.
	Ports func(round *field.Round, first, count int) (spmd.Dealt, error)
	// Faces writes a subdomain's interface nodes from its port values, alike in all that share them.
	// It is set with Ports, and lets exact solves start from the surrogate.
	Faces func(place int, nodes, ports []linalg.Vec)
}

// Check takes the step's points that are not done yet, from the set of that index.
func (c Checker) Check(step spmd.Step, index int) error {
	c.Phase("checks")
	points, err := c.SobolPoints(field.ForChecks, index, step.Points)
	if err != nil {
		return err
	}
	step.PerRound = c.Exact.PerRound()
	err = c.Advance(step, func(first, count int) error { return c.checkRound(points, first, count) })
	c.Work.Checks = c.Done(step.Name, points.Count)
	return err
}

func (c Checker) checkRound(points field.Points, first, count int) error {
	round, err := solve.DrawRound(c.Rank, points, first, count)
	ports := func(int, int) []linalg.Vec { return nil }
	if err == nil && c.Ports != nil {
		ports, err = c.Ports(round, first, count)
	}
	if err != nil {
		return err
	}
	surrogateRows := func(arena *scratch.Arena, p *Part, batch int) []linalg.Vec {
		return p.Surrogate.Rows(0, p.Surrogate.Coordinates(round.Batch(batch).Xi, ports(p.Index, batch), arena), arena)
	}
	if c.Faces != nil {
		defer solve.StartFrom(c.Exact, nil)
		solve.StartFrom(c.Exact, func(arena *scratch.Arena, place, batch int) []linalg.Vec {
			p := c.Part(place)
			rows := surrogateRows(arena, p, batch)
			c.Faces(place, rows[p.Subdomain.Interior:], ports(p.Index, batch))
			return rows
		})
	}
	err = c.SolveExactly(points, first, count, func(arena *scratch.Arena, place int, exact solve.Solution) error {
		p, approximate := c.Part(place), exact
		approximate.Rows = surrogateRows(arena, p, exact.Batch)
		p.Share(exact)
		p.Share(approximate)
		p.Checks.Add(exact.Rows, approximate.Rows, exact.Valid)
		return nil
	})
	if err != nil {
		return err
	}
	outputs, err := c.SumShares()
	for pair := range slices.Chunk(outputs, 2) {
		exact, approximate := pair[0], pair[1]
		c.ObservePair(0, exact, approximate)
		c.Part(c.Flows.Place).Checks.Add(c.FlowsOf(exact.Rows), c.FlowsOf(approximate.Rows), exact.Valid)
	}
	return err
}

// Points returns the points of the checks so far, from the set of that index.
func (c Checker) Points(index int) (field.Points, error) {
	return c.SobolPoints(field.ForChecks, index, c.Work.Checks)
}

// Surrogate collects the parts' surrogates for an answer.
func (c Checker) Surrogate() *method.Surrogate {
	s := &method.Surrogate{Checked: c.Work.Checks > 0}
	for place := range c.Parts {
		s.Parts = append(s.Parts, c.Part(place).Surrogate)
	}
	return s
}
