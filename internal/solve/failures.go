package solve

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Failure is a point for which no solution was found.
type Failure struct {
	Point  int
	Proven bool // that there is none
	Cause  string
}

// Record implements [record.Value].
func (x *Failure) Record(f *record.Fields) {
	f.Int("point", &x.Point)
	f.Bool("proven", &x.Proven)
	f.Text("cause", &x.Cause)
}

// Failures returns the points of a solver's present or last round that its sinks get as not valid,
// because they have no solution. They are ascending, and the same on all ranks.
func Failures(s Solver) []Failure {
	if w, ok := s.(*wholeSolver); ok {
		return w.failures
	}
	return nil
}

type failureList []Failure

// Record implements [record.Value].
func (list *failureList) Record(f *record.Fields) {
	record.List(f, "failures", (*[]Failure)(list), func(f *record.Fields, name string, x *Failure) { f.Nested(name, x) })
}

// excuse turns the error of some lanes into their failures, unless the median problem has no
// solution either. Then the case itself is at fault, and not the tail of its field.
func (w *wholeSolver) excuse(err error, batch int, valid lane.Mask) ([]Failure, error) {
	lanes, ok := errors.AsType[*discrete.LaneError](err)
	if !ok {
		return nil, err
	}
	var failures []Failure
	for _, x := range lanes.Failures {
		if valid.Has(x.Lane) {
			failures = append(failures, Failure{batch*lane.Count + x.Lane, x.Proven, x.Cause.Error()})
		}
	}
	return failures, w.solveMedian()
}

func (w *wholeProblem) fillMedian(a []linalg.Vec) {
	w.field.Coefficients(a, median(w.domain.Layout.Problem).Batch(0, new(scratch.Arena)))
}

// tryMedian is needed only once a point has failed, so it keeps no arena.
func (w *wholeProblem) tryMedian() error {
	if _, err := w.model.Solve(new(scratch.Arena), w.fillMedian); err != nil {
		return fmt.Errorf("even with the coefficient at its median, %w", err)
	}
	return nil
}

// shareFailures tells all ranks of those that each has met.
func (w *wholeSolver) shareFailures(own failureList) error {
	messages, err := w.r.Comm.AllGather(record.Encode(&own))
	if err != nil {
		return err
	}
	w.failures = nil
	for _, message := range messages {
		var theirs failureList
		if err := record.Decode(&theirs, message); err != nil {
			return err
		}
		w.failures = append(w.failures, theirs...)
	}
	slices.SortFunc(w.failures, func(a, b Failure) int { return cmp.Compare(a.Point, b.Point) })
	return nil
}

// failedLanes are those of a batch in the present round.
func (w *wholeSolver) failedLanes(batch int) (failed lane.Mask) {
	for _, x := range w.failures {
		if x.Point/lane.Count == batch {
			failed |= 1 << (x.Point % lane.Count)
		}
	}
	return failed
}
