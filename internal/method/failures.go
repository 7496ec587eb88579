package method

import (
	"fmt"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/solve"
)

// Failures counts the samples for which no solution was found. It is the same on all ranks.
type Failures struct {
	// Allowed says that the method can do without a point. Any other gives up at the first.
	Allowed bool
	// proven are known to have none, and for the unproven the solver found none.
	proven, unproven failureKind
}

type failureKind struct {
	count int
	first solve.Failure
}

// Record implements [record.Value].
func (k *failureKind) Record(f *record.Fields) {
	f.Int("count", &k.count)
	f.Nested("first", &k.first)
}

// Record implements [record.Value].
func (t *Failures) Record(f *record.Fields) {
	f.Nested("proven", &t.proven)
	f.Nested("unproven", &t.unproven)
}

// Count is the number so far.
func (t *Failures) Count() int { return t.proven.count + t.unproven.count }

func (t *Failures) add(x solve.Failure) {
	kind := &t.unproven
	if x.Proven {
		kind = &t.proven
	}
	if kind.count++; kind.count == 1 {
		kind.first = x
	}
}

// decide reports whether the failures among so many samples miss the tolerance whatever more would
// show. The mean and std of the rest may never settle, since those that barely have a solution are extreme.
func (t *Failures) decide(samples int, tolerance float64) bool {
	const enough, margin = 400, 0.9 // 400 failures give their share to a tenth, with 95% confidence
	return t.Count() >= enough && margin*float64(t.Count()) > tolerance*float64(samples)
}

// Causes describes each kind of failure by its first.
func (t *Failures) Causes() (causes []result.Cause) {
	for _, kind := range []failureKind{t.proven, t.unproven} {
		if kind.count > 0 {
			causes = append(causes, result.Cause{Count: kind.count, First: kind.first.Point, Message: kind.first.Cause})
		}
	}
	return causes
}

// mustGiveUp reports whether the present round of exact solves has a failure that the method cannot skip.
func (r *Run) mustGiveUp() bool { return !r.Failed.Allowed && len(solve.Failures(r.Exact)) > 0 }

// countFailures follows a round of exact solves.
func (r *Run) countFailures(points field.Points) error {
	if r.mustGiveUp() {
		return r.GiveUpOnFailure()
	}
	for _, x := range solve.Failures(r.Exact) {
		r.Failed.add(x)
	}
	if failed := r.Failed.Count(); failed > 0 && points.Count-failed < 2 {
		return fmt.Errorf("%d of %d realizations have no solution, which leaves too few for statistics; in the first, %s", failed, points.Count, r.Failed.Causes()[0].Message)
	}
	return nil
}

// GiveUpOnFailure ends a method that has met a point with no solution. All ranks must call it.
func (r *Run) GiveUpOnFailure() error {
	r.Warn("%s cannot skip a point, and met one with no solution, so the run went on with qmc", r.Settings.Name)
	return ErrGiveUp
}
