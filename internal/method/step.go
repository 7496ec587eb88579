package method

import (
	"errors"
	"time"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/parallel"
)

// ErrStopped is the cause of a run that saved a checkpoint and ended, as [Process.Stop] asked.
var ErrStopped error = stopped{}

type stopped struct{}

func (stopped) Error() string {
	return "stopped by a signal; a checkpoint is saved: continue with --resume"
}

func (stopped) ExitCode() int { return 75 }

// pause is a point at which all ranks' states fit together. They agree whether to save or stop.
func (r *rank) pause(phaseEnd bool) error {
	p, budget := r.process, r.plan.Stated.MaxSeconds
	votes, err := r.comm.Reduce([]float64{
		indicator(p.Stop != nil && p.Stop.Load()),
		indicator(r.root() && r.checkpointDue(phaseEnd)),
		indicator(r.root() && budget.Set && time.Since(p.Started).Seconds() > budget.Value),
	}, parallel.Max)
	if err != nil {
		return err
	}
	stop, save := votes[0] > 0, votes[1] > 0
	r.expired = votes[2] > 0
	if stop || save {
		err = r.save()
	}
	var unsaved *saveError
	switch {
	case err == nil && stop:
		return ErrStopped
	case errors.As(err, &unsaved) && !stop:
		// The run may well finish without this checkpoint.
		r.tell("warning: " + err.Error())
		return nil
	}
	return err
}

// A step is a named row of batches, taken in rounds with a pause after each.
type step struct {
	name     string
	points   int
	perRound int
	// optional says that the step may end early when the time budget runs out.
	optional bool
}

// advance does the batches of a step that are not done yet.
func (r *rank) advance(s step, round func(first, count int) error) error {
	for total := batches(s.points); r.state.Done[s.name] < total && (!s.optional || !r.expired); {
		first := r.state.Done[s.name]
		r.report(r.doneOf(s.name, s.points), s.points)
		count := min(s.perRound, total-first)
		if err := round(first, count); err != nil {
			return err
		}
		r.state.Done[s.name] = first + count
		r.report(r.doneOf(s.name, s.points), s.points)
		if err := r.pause(first+count == total); err != nil {
			return err
		}
	}
	return nil
}

// doneOf is the number of a step's points that are done.
func (r *rank) doneOf(name string, points int) int { return min(points, r.state.Done[name]*lanes) }

// once does some long work on each part that has not had it, with a pause every few seconds.
func (r *rank) once(name string, work func(arena *scratch.Arena, p *part) error) error {
	const slice = 3 * time.Second
	for total := len(r.owners); r.state.Done[name] < total; {
		r.report(r.state.Done[name], total)
		start := time.Now()
		err := r.eachPart(func(arena *scratch.Arena, p *part) error {
			if p.Finished == name || time.Since(start) > slice {
				return nil
			}
			p.Finished = name
			return work(arena, p)
		})
		if err != nil {
			return err
		}
		finished, err := r.fold(func(p *part) []float64 { return []float64{indicator(p.Finished == name)} }, added)
		if err != nil {
			return err
		}
		r.state.Done[name] = int(finished[0])
		r.report(r.state.Done[name], total)
		if err := r.pause(r.state.Done[name] == total); err != nil {
			return err
		}
	}
	return nil
}

// roundOf is how many batches of so many flops a point make a round of some tens of milliseconds.
func roundOf(flops float64, most int) int { return max(1, int(min(float64(most), 1e8/flops))) }
