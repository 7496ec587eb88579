package job

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ddsolve/ddsolve/internal/checkpoint"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/plan"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/stochastic"
)

// fieldChoice is what rank 0 settles of the field.
type fieldChoice struct {
	// Expansion is nil for a complete field, which each rank prepares with so many leading Modes.
	Expansion *stochastic.Expansion
	Modes     int
	// CutAt is the energy of a checkpoint whose case no longer cuts the field, or 0.
	CutAt float64
}

// prepareField gives the problem its field.
func (j *job) prepareField() error {
	j.seconds.Add("input", simulate.Since(j.Started).Seconds())
	simulate.Phase("field")
	start, prior := simulate.Now(), j.problem.Prior(j.Threads)
	defer func() { j.seconds.Add("field", simulate.Since(start).Seconds()) }()
	if prior.Modes > 0 || prior.Energy > 0 {
		return j.expand(prior)
	}
	work := "preparing the complete field"
	if n := len(prior.Measurements); n > 0 {
		work += ", with " + result.Counted(n, "measurement")
	}
	defer j.sayWhileBusy(work)()
	if j.Field.Expansion = prior.WholeSeries(); j.Field.Expansion != nil {
		j.problem.Expansion, j.Field.Modes = j.Field.Expansion, j.Field.Expansion.Modes()
		return nil
	}
	if err := j.problem.SetComplete(prior, j.Field.Modes); err != nil {
		return err
	}
	j.Field.Modes = j.problem.Modes()
	return nil
}

func (j *job) expand(prior stochastic.Field) (err error) {
	need := float64(prior.Memory())
	if need > j.Resources.Memory {
		return j.Case.Errorf("field", "its KL series needs about %s of memory and %s; ask for fewer modes, or for the complete field by stating neither modes nor energy",
			result.Size(int64(need)), j.Resources.Free())
	}
	// On a large mesh the series can take minutes, too long to wait for a refusal.
	modes, energy := prior.Forecast()
	if _, cells := j.problem.Mesh.WholeSize(); prior.Modes == 0 && cells > 10*casefile.MaxModes {
		if err := j.foresee(plan.RequestOf(j.problem, modes)); err != nil {
			return err
		}
	}
	// A series of this size takes more than a few seconds. One that is out of reach is refused soon.
	const manyModes, someBytes, manyBytes = 300, 100e6, 500e6
	if slow := need > manyBytes || need > someBytes && modes > manyModes; j.checking && slow && energy >= prior.Energy {
		j.Field.Modes, j.foreseen = modes, energy
		defer j.sayWhileBusy("looking over the field")()
		return j.problem.SetComplete(prior, 1) // for the warnings about measurements
	}
	defer j.sayWhileBusy(fmt.Sprintf("computing the field's KL series, with about %s", result.Counted(modes, "mode")))()
	if j.Field.Expansion, err = j.problem.Expand(prior); err == nil {
		j.problem.Expansion, j.Field.Modes = j.Field.Expansion, j.Field.Expansion.Modes()
	}
	return err
}

// sayWhileBusy notes, now and then until stop is called, that work without steps goes on.
func (j *job) sayWhileBusy(work string) (stop func()) {
	const first, period = 3 * time.Second, 10 * time.Second
	start, done := time.Now(), make(chan struct{})
	go func() {
		for wait := first; ; wait = period {
			select {
			case <-done:
				return
			case <-time.After(wait):
				j.note(fmt.Sprintf("still %s, after %s", work, time.Since(start).Round(time.Second)))
			}
		}
	}()
	return func() { done <- struct{}{} }
}

// openCheckpoint also accepts one from when a case with neither modes nor energy was cut at the
// default energy. Its samples are of that field, so the run goes on with it.
func (j *job) openCheckpoint() (*checkpoint.Reader, error) {
	c := &j.checkpoints
	file, err := checkpoint.Open(c.Path, c.Fingerprint)
	if !errors.Is(err, checkpoint.ErrDifferentCase) || !j.Case.Field.Complete() {
		return file, err
	}
	cut := *j.Case
	cut.Field.Energy = casefile.DefaultEnergy
	fingerprint := strings.Replace(c.Fingerprint, j.Case.Fingerprint(), cut.Fingerprint(), 1)
	if file, err = checkpoint.Open(c.Path, fingerprint); err == nil {
		c.Fingerprint, j.Field.CutAt, j.Case.Field.Energy = fingerprint, cut.Field.Energy, cut.Field.Energy
	}
	return file, err
}

// fieldWarnings says where a result is not of the field that the case asks for.
func (j *job) fieldWarnings() []string {
	if j.Field.CutAt == 0 {
		return nil
	}
	return []string{fmt.Sprintf("the checkpoint is of the field cut at an energy of %g, which was the default, and so is this result; for the complete field, run without --resume", j.Field.CutAt)}
}

// describeField is the line of check for the modes.
func (j *job) describeField() string {
	switch {
	case j.foreseen > 0:
		return fmt.Sprintf("about %d, holding about %s of the field's variance (a forecast, as the series takes long)", j.Field.Modes, result.Percent(j.foreseen))
	case !j.Case.Field.Complete():
		return fmt.Sprintf("%d, holding %s of the field's variance", j.Field.Modes, result.Percent(j.problem.Energy()))
	case j.Field.Expansion != nil:
		return fmt.Sprintf("the complete field, as a series of %s", result.Counted(j.Field.Modes, "mode"))
	}
	return fmt.Sprintf("the complete field, in %s, with %s", result.Counted(len(j.problem.Complete.Octaves()), "octave"), result.Counted(j.Field.Modes, "leading mode"))
}
