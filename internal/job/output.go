package job

import (
	"cmp"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/ddsolve/ddsolve/internal/checkpoint"
	"github.com/ddsolve/ddsolve/internal/driver"
	"github.com/ddsolve/ddsolve/internal/machine"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/report"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/parallel"
)

// output is one rank's part in writing the result. Rank 0 calls write, and the others help.
type output struct {
	*job
	*driver.Outcome
	comm *parallel.Comm
}

// write finishes the result, and puts its files in place.
func (o output) write() error {
	start, r := simulate.Now(), o.Result
	summary := &r.Summary
	summary.Version, summary.Title, summary.Case = Version, r.Case.Title, r.Case
	summary.Notes = append(append([]string{}, r.Case.Notes...), summary.Notes...)
	summary.Warnings = append(o.problem.Warnings(), summary.Warnings...)
	summary.Seconds.Phases = append(o.seconds.Phases, summary.Seconds.Phases...)
	summary.Simulated = simulate.Reported()
	account := func() {
		summary.Simulated = simulate.Reported()
		summary.Seconds.Add("output", simulate.Since(start).Seconds())
		summary.Seconds.Total, start = simulate.Since(o.Started).Seconds(), simulate.Now()
	}
	if !o.Writes {
		if err := r.SetStatistics(o.Sampled, o.Threads); err != nil {
			return err
		}
		if err := o.gatherPeaks(); err != nil {
			return err
		}
		account()
		o.result = r
		return nil
	}
	page, err := o.stageFiles()
	if err != nil {
		return err
	}
	if err := o.gatherPeaks(); err != nil {
		return err
	}
	account()
	if err := o.stage.Create(result.ReportFile, page.Write); err != nil {
		return err
	}
	account()
	if err := r.Commit(o.stage); err != nil {
		return err
	}
	if err := o.removeCheckpoint(); err != nil {
		o.note("warning: " + err.Error())
	}
	o.result = r
	return nil
}

// help makes the same collective calls as write, in the same order.
func (o output) help() error {
	if o.Writes {
		if _, err := o.gatherSketches(); err != nil {
			return err
		}
		if err := o.stageSharedFiles(); err != nil {
			return err
		}
	}
	return o.gatherPeaks()
}

// stageFiles writes all but the report and the summary, which give the time that this took.
func (o output) stageFiles() (page *report.Page, err error) {
	sketches, err := o.gatherSketches()
	if err != nil {
		return nil, err
	}
	// What comes from the other ranks is written on the rank's own goroutine, and the rest beside it.
	var own errgroup.Group
	stageOwn := func() (err error) {
		page, err = o.stageOwnFiles(sketches)
		return err
	}
	if o.Threads > 1 {
		own.Go(stageOwn)
	}
	if err = o.stageSharedFiles(); err == nil && o.Threads == 1 {
		err = stageOwn()
	}
	err = cmp.Or(err, own.Wait())
	return page, err
}

func (o output) gatherSketches() ([]report.Sketch, error) {
	if o.Share == nil {
		return nil, nil
	}
	messages, err := o.comm.Gather(0, record.Encode(report.NewSketch(o.Share.Own, o.Share.Cells)))
	sketches := make([]report.Sketch, len(messages))
	for rank, message := range messages {
		err = cmp.Or(err, record.Decode(&sketches[rank], message))
	}
	return sketches, err
}

// stageSharedFiles writes those that take all ranks.
func (o output) stageSharedFiles() error {
	if o.Share != nil {
		if err := o.Share.Shelf.WriteFields(o.comm, o.stage, o.Threads); err != nil {
			return err
		}
	}
	if o.WriteSurrogate == nil {
		return nil
	}
	return o.WriteSurrogate(o.stage)
}

func (o output) stageOwnFiles(sketches []report.Sketch) (*report.Page, error) {
	r := o.Result
	if err := r.SetStatistics(o.Sampled, o.Threads); err != nil {
		return nil, err
	}
	if err := o.stageInputs(); err != nil {
		return nil, err
	}
	if o.Share != nil {
		if err := r.WriteSamples(o.stage, o.Threads); err != nil {
			return nil, err
		}
		return report.DrawSketched(r, sketches, o.Threads)
	}
	if err := r.WriteData(o.stage, o.Threads); err != nil {
		return nil, err
	}
	for _, table := range result.Tables(r.Mesh) {
		if err := table.Write(o.stage, r, o.Threads); err != nil {
			return nil, err
		}
	}
	return report.Draw(r, o.Threads)
}

// gatherPeaks comes last, so that each rank's peak memory covers the output too.
func (o output) gatherPeaks() error {
	peaks, err := o.comm.Gather(0, npy.Bytes([]int64{machine.PeakMemory()}))
	for rank, peak := range peaks {
		o.Result.Summary.ByRank[rank].PeakBytes = npy.View[int64](peak)[0]
	}
	return err
}

// removeCheckpoint leaves alone a checkpoint that is another case's, or not ddsolve's.
func (o output) removeCheckpoint() error {
	path := o.checkpoints.Path
	switch saved, err := checkpoint.Open(path, o.checkpoints.Fingerprint); {
	case err == nil:
		saved.Close()
		// Otherwise a node that died now could lose both the checkpoint and the results.
		if err := o.Result.Sync(o.Dir); err != nil {
			return fmt.Errorf("%s is kept, since the results may not be on disk: %w", path, err)
		}
	case !errors.Is(err, checkpoint.ErrNone):
		return nil
	}
	return checkpoint.Remove(path)
}
