package job

import (
	"errors"
	"fmt"
	"sync"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/parallel"
)

// coefficients gives a in every cell, or in the cell of each probe.
func (j *job) coefficients(points field.Points, atProbes bool) batchSource {
	var cells []int32
	if atProbes {
		for _, probe := range j.problem.Probes {
			cells = append(cells, int32(probe.Cell))
		}
	} else {
		for cell := range j.problem.Mesh.NumCells() {
			cells = append(cells, int32(cell))
		}
	}
	var arena scratch.Arena
	g, values := j.problem.Field(cells), linalg.Make(len(cells))
	return func(batch int) ([]linalg.Vec, error) {
		defer arena.Rewind(arena.Mark())
		g.Coefficients(values, points.Batch(batch, &arena))
		return values, nil
	}
}

// solutions gives u at the nodes or the probes, by exact solves on the plan's ranks. They run a
// round ahead of the caller, until stop is called.
func (j *job) solutions(points field.Points, atProbes bool) (next batchSource, stop func()) {
	var failure error
	batches, stopped := make(chan []linalg.Vec), make(chan struct{})
	s := &solvedRounds{points: points, atProbes: atProbes, nodes: map[int][]linalg.Vec{}, emit: func(values []linalg.Vec) error {
		select {
		case batches <- values:
			return nil
		case <-stopped:
			return errors.New("no more realizations are wanted")
		}
	}}
	go func() {
		defer close(batches)
		process := j.process(j.plan.Ranks)
		failure = parallel.Run(j.plan.Ranks, func(comm *parallel.Comm) error {
			rank, err := spmd.NewRank(comm, process, spmd.Limits{})
			if err != nil {
				return err
			}
			run, err := method.NewRun(rank, j.problem, j.plan.Request, j.plan.Settings, j.plan.Strategy)
			for first, end := 0, lane.Batches(points.Count); err == nil && first < end; first += run.Exact.PerRound() {
				err = s.solve(run, first, min(run.Exact.PerRound(), end-first))
			}
			return err
		})
	}()
	next = func(int) ([]linalg.Vec, error) {
		if values, ok := <-batches; ok {
			return values, nil
		}
		return nil, failure
	}
	return next, sync.OnceFunc(func() { close(stopped) })
}

// solvedRounds puts together the rows that the goroutine ranks solve for.
type solvedRounds struct {
	points   field.Points
	atProbes bool
	emit     func(values []linalg.Vec) error

	mutex sync.Mutex
	nodes map[int][]linalg.Vec // by batch
}

func (s *solvedRounds) solve(run *method.Run, first, count int) error {
	err := run.Exact.Solve(s.points, first, count, func(_ *scratch.Arena, p *solve.Part, x solve.Solution) error {
		if run.Parts[p.Place].Share(x); s.atProbes {
			return nil
		}
		s.mutex.Lock()
		defer s.mutex.Unlock()
		if s.nodes[x.Batch] == nil {
			s.nodes[x.Batch] = linalg.Make(run.Problem.Mesh.NumNodes())
		}
		for i, node := range p.Nodes {
			s.nodes[x.Batch][node] = x.Rows[i]
		}
		return nil
	})
	if err != nil {
		return err
	}
	if failures := solve.Failures(run.Exact); len(failures) > 0 {
		return fmt.Errorf("realization %d has no solution: %s", failures[0].Point, failures[0].Cause)
	}
	// Once rank 0 has every part's shares, it has their nodes too.
	outputs, err := run.SumShares()
	for i := 0; err == nil && i < len(outputs); i++ {
		values := outputs[i].Rows[:len(run.Problem.Probes)]
		if !s.atProbes {
			s.mutex.Lock()
			values = s.nodes[first+i]
			delete(s.nodes, first+i)
			s.mutex.Unlock()
		}
		err = s.emit(values)
	}
	return err
}
