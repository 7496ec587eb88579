package spmd

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/ddsolve/ddsolve/internal/checkpoint"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/simulate"
)

// Checkpoints says how rank 0 saves and resumes a run.
type Checkpoints struct {
	Path        string
	Fingerprint string
	Every       time.Duration
	// Resume, on rank 0, is the checkpoint to continue from, or nil.
	Resume Saved
}

// Saved gives the records of a checkpoint, in the present format.
type Saved interface {
	Read(name string) ([]byte, error)
}

// State is all that a program needs to go on from a pause. It belongs to parts and not to ranks,
// so any number of ranks can take it over.
type State interface {
	// RecordRun lists what is the same on every rank.
	RecordRun(f *record.Fields)
	// RecordRoot lists what rank 0 alone has.
	RecordRoot(f *record.Fields)
	RecordPart(place int, f *record.Fields)
}

// The names of a checkpoint's records.
const (
	RunRecord  = "run"
	RootRecord = "root"
)

// PartRecord names a part's record.
func PartRecord(part int) string { return fmt.Sprintf("part %d", part) }

// Keep says what the checkpoints hold from now on.
func (r *Rank) Keep(state State) { r.state = state }

func (r *Rank) recordRun(f *record.Fields) {
	record.Map(f, "batches_done", r.done, (*record.Fields).Int)
	record.List(f, "notes", &r.Notes, (*record.Fields).Text)
	record.List(f, "warnings", &r.Warnings, (*record.Fields).Text)
	r.state.RecordRun(f)
}

func (r *Rank) partState(place int) record.Value {
	return record.Func(func(f *record.Fields) { r.state.RecordPart(place, f) })
}

type saveError struct{ cause string }

func (e *saveError) Error() string { return "cannot save a checkpoint: " + e.cause }

// save writes a checkpoint. If rank 0 cannot, every rank gets a *saveError.
func (r *Rank) save() error {
	defer r.Phase(r.phase)
	r.Phase("checkpoints")
	var w *checkpoint.Writer
	var failure error
	add := func(name string, data []byte) {
		if failure == nil {
			failure = w.Add(name, data)
		}
	}
	if c := r.process.Checkpoints; r.Root() {
		if failure = os.MkdirAll(filepath.Dir(c.Path), 0o777); failure == nil {
			w, failure = checkpoint.Create(c.Path, c.Fingerprint)
		}
		if failure == nil {
			defer w.Discard()
		}
		add(RunRecord, record.Encode(record.Func(r.recordRun)))
		add(RootRecord, record.Encode(record.Func(r.state.RecordRoot)))
	}
	pack := func(place int) []byte { return checkpoint.Pack(record.Encode(r.partState(place))) }
	err := r.Stream(pack, func(part int, packed []byte) error {
		if failure == nil {
			failure = w.AddPacked(PartRecord(part), packed)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if r.Root() && failure == nil {
		failure = w.Commit()
	}
	var cause []byte
	if failure != nil {
		cause = []byte(failure.Error())
	}
	r.lastSave = simulate.Now()
	if cause, err = r.Comm.Broadcast(0, cause); err != nil || cause == nil {
		return err
	}
	return &saveError{string(cause)}
}

// Restore gives the kept state its saved values, and reports whether there were any.
func (r *Rank) Restore() (resumed bool, err error) {
	run, err := r.readSaved(RunRecord)
	if err != nil {
		return false, err
	}
	if run, err = r.Comm.Broadcast(0, run); err != nil || run == nil {
		return false, err
	}
	// Ranks in one process would otherwise share the arrays of one message.
	if err := restore(RunRecord, record.Func(r.recordRun), append([]byte{}, run...)); err != nil {
		return false, err
	}
	root, err := r.readSaved(RootRecord)
	if err == nil && r.Root() {
		err = restore(RootRecord, record.Func(r.state.RecordRoot), root)
	}
	if err != nil {
		return false, err
	}
	return true, r.restoreParts()
}

func (r *Rank) restoreParts() (err error) {
	place := 0
	for part, owner := range r.Owners {
		send := make([][]byte, r.Comm.Size())
		if send[owner], err = r.readSaved(PartRecord(part)); err != nil {
			return err
		}
		received, err := r.Comm.AllToAll(send)
		if err == nil && owner == r.Comm.Rank() {
			err, place = restore(PartRecord(part), r.partState(place), received[0]), place+1
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r *Rank) readSaved(name string) ([]byte, error) {
	if saved := r.process.Checkpoints.Resume; r.Root() && saved != nil {
		return saved.Read(name)
	}
	return nil, nil
}

func restore(name string, state record.Value, data []byte) error {
	if err := record.Decode(state, data); err != nil {
		return fmt.Errorf("cannot read the checkpoint's record %q: %w", name, err)
	}
	return nil
}
