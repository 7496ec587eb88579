// Package sampling is mc and qmc: exact solves at random points, more and more until the tolerance is met.
package sampling

import (
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

type program struct {
	*method.Run
	samples int                 // how many it now aims for
	moments []*estimate.Moments // by place
}

func (Method) Start(run *method.Run) method.Program {
	run.Failed.Allowed, run.Observed.Independent = true, run.Settings.Name == casefile.MC
	return &program{Run: run, moments: method.States(run, func(*method.Part) *estimate.Moments { return new(estimate.Moments) })}
}

func (s *program) Record(f *record.Fields) {
	f.Version(1)
	f.Int("samples", &s.samples)
}

func (s *program) RecordPart(place int, f *record.Fields) { f.Nested("moments", s.moments[place]) }

func (s *program) Solve() (answer method.Answer, err error) {
	first := s.Stated().Samples.Or(s.firstSamples())
	s.samples = max(s.samples, first)
	for {
		if answer.Points, err = s.points(); err != nil {
			return answer, err
		}
		if err := s.sample(answer.Points, s.samples > first); err != nil {
			return answer, err
		}
		s.Phase("statistics")
		answer.Accuracy, err = s.Assess(func(_ *scratch.Arena, place int, rows *estimate.Rows) { s.moments[place].Statistics(rows) })
		if err != nil {
			return answer, err
		}
		if s.refineField(answer.Accuracy) {
			continue
		}
		price := s.PointPrice(s.Exact.Flops())
		more, err := s.RefineOutputs(float64(s.samples)*price, method.NewLever(&s.samples, s.Stated().Samples, price), method.Lever{})
		if err != nil || !more {
			return answer, err
		}
	}
}

// firstSamples is enough for the error estimate to be trusted.
func (s *program) firstSamples() int {
	switch {
	case s.Request.Certain:
		return lane.Count
	case s.random():
		return 1024
	}
	return 512
}

func (s *program) random() bool { return s.Settings.Name == casefile.MC }

func (s *program) points() (field.Points, error) {
	if s.random() {
		return s.RandomPoints(field.ForSamples, s.samples), nil
	}
	return s.SobolPoints(field.ForSamples, 0, s.samples)
}

func (s *program) sample(points field.Points, optional bool) error {
	const step = "samples"
	s.Phase(step)
	err := s.Sweep(spmd.Step{Name: step, Optional: optional}, points, func(_ *scratch.Arena, place int, x solve.Solution) error {
		s.moments[place].Add(x.Rows, x.Valid)
		return nil
	}, func(outputs solve.Solution) {
		s.Observe(outputs)
		s.moments[s.Flows.Place].Add(s.FlowsOf(outputs.Rows), outputs.Valid)
	})
	s.Work.Samples = s.Done(step, points.Count)
	return err
}

// refineField aims for more samples, and reports whether that is needed and allowed.
func (s *program) refineField(accuracy estimate.Accuracy) bool {
	excess := accuracy.Total().Worst() / s.Settings.Tolerance.Value
	growth, hope := excess*excess, excess*excess
	if !s.random() {
		hope = estimate.WithSobol(growth)
	}
	if s.Stated().Samples.Set || excess <= 1 || s.Expired() || !s.WithinReach("samples", s.samples, hope) {
		return false
	}
	s.samples = estimate.Grow(s.samples, growth)
	return true
}
