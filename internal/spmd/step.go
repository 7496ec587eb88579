package spmd

import (
	"errors"
	"time"

	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/parallel"
)

// ErrStopped is the cause of a run that ended early, as [Process.Stop] asked.
var ErrStopped error = stopped{}

type stopped struct{}

func (stopped) Error() string {
	return "stopped by a signal; a checkpoint is saved: continue with --resume"
}

func (stopped) ExitCode() int { return 75 }

// A ballot is what the ranks settle at a pause. One rank's yes carries each question.
type ballot struct{ stop, due, canSave, expired bool }

func (r *Rank) vote(b ballot) (ballot, error) {
	questions := []*bool{&b.stop, &b.due, &b.canSave, &b.expired}
	votes := make([]float64, len(questions))
	for i, yes := range questions {
		votes[i] = indicator(*yes)
	}
	votes, err := r.Comm.Reduce(votes, parallel.Max)
	for i, vote := range votes {
		*questions[i] = vote > 0
	}
	return b, err
}

func indicator(yes bool) float64 {
	if yes {
		return 1
	}
	return 0
}

// pause is a point at which all ranks' states fit together. They agree whether to save or stop.
func (r *Rank) pause(stepEnd bool) error {
	p, sinceSave := r.process, simulate.Since(r.lastSave)
	agreed, err := r.vote(ballot{
		stop:    p.Stop != nil && p.Stop.Load(),
		due:     r.Root() && (sinceSave >= p.Checkpoints.Every || stepEnd && sinceSave >= r.limits.WorthSaving),
		canSave: r.Root() && p.Checkpoints.Path != "",
		expired: r.Root() && r.limits.Budget > 0 && simulate.Since(p.Started) > r.limits.Budget,
	})
	if err != nil {
		return err
	}
	r.expired = agreed.expired
	if agreed.canSave && (agreed.stop || agreed.due) {
		err = r.save()
	}
	var unsaved *saveError
	switch {
	case err == nil && agreed.stop:
		return ErrStopped
	case errors.As(err, &unsaved) && !agreed.stop:
		// The run may well finish without this checkpoint.
		r.tell("warning: " + err.Error())
		return nil
	}
	return err
}

// Expired reports whether the time budget had run out at the last pause.
func (r *Rank) Expired() bool { return r.expired }

// A Step is a named row of batches, taken in rounds with a pause after each. Checkpoints hold its
// name and how many batches are done.
type Step struct {
	Name     string
	Points   int
	PerRound int // batches
	// Optional says that the step may end early when the time budget runs out.
	Optional bool
}

// Advance does the batches of a step that are not done yet.
func (r *Rank) Advance(s Step, round func(first, count int) error) error {
	for total := lane.Batches(s.Points); r.done[s.Name] < total && (!s.Optional || !r.expired); {
		first := r.done[s.Name]
		r.report(r.Done(s.Name, s.Points), s.Points)
		count := min(s.PerRound, total-first)
		if err := round(first, count); err != nil {
			return err
		}
		r.done[s.Name] = first + count
		r.report(r.Done(s.Name, s.Points), s.Points)
		if err := r.pause(first+count == total); err != nil {
			return err
		}
	}
	return nil
}

// ForgetSteps lets another program start, whose steps may have the same names.
func (r *Rank) ForgetSteps() { clear(r.done) }

// Done is the number of a step's points that are done.
func (r *Rank) Done(step string, points int) int { return min(points, r.done[step]*lane.Count) }

// Complete does some long work on each part that is not finished, with a pause every few seconds.
// The work must leave its part finished.
func (r *Rank) Complete(finished func(place int) bool, work func(arena *scratch.Arena, place int) error) error {
	const slice = 3 * time.Second // short beside the minute that Slurm gives a job to save itself
	count := func() (int, error) {
		sum, err := r.Sum(func(place int) float64 { return indicator(finished(place)) })
		return int(sum), err
	}
	done, err := count()
	for total := len(r.Owners); err == nil && done < total; err = r.pause(done == total) {
		r.report(done, total)
		start := simulate.Now()
		err = r.Each(len(r.Mine), func(arena *scratch.Arena, place int) error {
			if finished(place) || simulate.Since(start) > slice {
				return nil
			}
			return work(arena, place)
		})
		if err != nil {
			return err
		}
		if done, err = count(); err != nil {
			return err
		}
		r.report(done, total)
	}
	return err
}

// RoundOf is how many batches of so many flops a point make a round of some tens of milliseconds:
// long beside a pause, and short beside a user's patience.
func RoundOf(flops float64, most int) int { return max(1, int(min(float64(most), 1e8/flops))) }
