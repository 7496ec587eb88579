package method

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/ddsolve/ddsolve/internal/checkpoint"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
)

// Checkpoints says how rank 0 saves and resumes a run.
//
// The records are gob encodings of runState, observations and each partState, so renaming a
// field of those, or changing what it means, makes a new checkpoint format.
type Checkpoints struct {
	Path        string
	Fingerprint string
	Every       time.Duration
	// Resume, on rank 0, is the checkpoint to continue from, or nil.
	Resume *checkpoint.Reader
}

// checkpointDue skips the end of a phase that took so little time that saving would slow the run
// by more than a percent or two. A save waits for the disk, and takes some microseconds a node.
func (r *rank) checkpointDue(phaseEnd bool) bool {
	c, sinceLast := r.process.Checkpoints, time.Since(r.lastSave)
	worthSaving := 10*time.Second + time.Duration(r.problem.Mesh.NumNodes())*250*time.Microsecond
	return c.Path != "" && (sinceLast >= c.Every || phaseEnd && sinceLast >= worthSaving)
}

type saveError struct{ cause string }

func (e *saveError) Error() string { return "cannot save a checkpoint: " + e.cause }

func partRecord(index int) string { return fmt.Sprintf("part %d", index) }

// save writes a checkpoint. If rank 0 cannot, every rank gets a *saveError.
func (r *rank) save() error {
	defer r.phase(r.phaseName)
	r.phase("checkpoints")
	var w *checkpoint.Writer
	var failure error
	add := func(name string, data []byte, err error) {
		if failure = cmp.Or(failure, err); failure == nil {
			failure = w.Add(name, data)
		}
	}
	if c := r.process.Checkpoints; r.root() {
		if failure = os.MkdirAll(filepath.Dir(c.Path), 0o777); failure == nil {
			w, failure = checkpoint.Create(c.Path, c.Fingerprint)
		}
		if failure == nil {
			defer w.Discard()
		}
		data, err := encode(&r.state)
		add("run", data, err)
		data, err = encode(&r.observed)
		add("observations", data, err)
		data, err = encode(&r.flows.partState)
		add("flows", data, err)
	}
	err := r.stream(func(p *part) ([]byte, error) { return encode(&p.partState) },
		func(index int, data []byte) error {
			add(partRecord(index), data, nil)
			return nil
		})
	if err != nil {
		return err
	}
	if r.root() && failure == nil {
		failure = w.Commit()
	}
	var cause []byte
	if failure != nil {
		cause = []byte(failure.Error())
	}
	r.lastSave = time.Now()
	if cause, err = r.comm.Broadcast(0, cause); err != nil || cause == nil {
		return err
	}
	return &saveError{string(cause)}
}

// SavedSettings returns the settings of the run that wrote a checkpoint. A resumed run keeps
// them, whatever its number of ranks would have made it choose.
func SavedSettings(saved *checkpoint.Reader) (casefile.Method, error) {
	var state runState
	err := readRecord(saved, "run", &state)
	return state.Settings, err
}

func readRecord[T any](saved *checkpoint.Reader, name string, value *T) error {
	data, err := saved.Read(name)
	if err != nil {
		return err
	}
	return decode(value, data)
}

// begin lays out the parts, and gives them their saved state if there is one.
func (r *rank) begin() error {
	saved := r.process.Checkpoints.Resume
	record := func(name string) (data []byte, err error) {
		if r.root() && saved != nil {
			return saved.Read(name)
		}
		return nil, nil
	}
	state, err := record("run")
	if err != nil {
		return err
	}
	if state, err = r.comm.Broadcast(0, state); err != nil {
		return err
	}
	if r.resumed = state != nil; !r.resumed {
		return r.layOut()
	}
	r.state.Settings, r.state.Notes = casefile.Method{}, nil // gob leaves a field alone where it saved a zero
	if err := cmp.Or(decode(&r.state, state), r.layOut()); err != nil {
		return err
	}
	r.state.Settings.MaxSeconds = r.plan.Stated.MaxSeconds // each leg has its own
	if r.root() {
		if err := errors.Join(readRecord(saved, "observations", &r.observed), readRecord(saved, "flows", &r.flows.partState)); err != nil {
			return err
		}
	}
	mine := r.parts
	for i, owner := range r.owners {
		send := make([][]byte, r.comm.Size())
		if send[owner], err = record(partRecord(i)); err != nil {
			return err
		}
		received, err := r.comm.AllToAll(send)
		if err == nil && owner == r.comm.Rank() {
			err, mine = decode(&mine[0].partState, received[0]), mine[1:]
		}
		if err != nil {
			return err
		}
	}
	return nil
}
