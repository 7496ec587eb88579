// Package format1 translates the records of a format-1 checkpoint into those of format 2, at
// version 1 of each. It gives every field that any method had, and a method reads its own.
package format1

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"maps"

	"github.com/ddsolve/ddsolve/internal/checkpoint"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Migration reads a format-1 checkpoint as if it were in format 2.
type Migration struct{ file *checkpoint.Reader }

// Migrate translates each record when it is read.
func Migrate(file *checkpoint.Reader) Migration { return Migration{file} }

// Read returns a record of format 2.
func (m Migration) Read(name string) ([]byte, error) {
	var value record.Value
	var err error
	switch name {
	case "run":
		r := new(run)
		value, err = r, decode(m.file, name, r)
	case "root":
		r := new(root)
		value, err = r, errors.Join(decode(m.file, "observations", &r.observations), decode(m.file, "flows", &r.flows))
	default:
		p := new(part)
		value, err = p, decode(m.file, name, p)
	}
	if err != nil {
		return nil, err
	}
	return record.Encode(value), nil
}

func decode[T run | observations | part](file *checkpoint.Reader, name string, value *T) error {
	data, err := file.Read(name)
	if err != nil {
		return err
	}
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(value); err != nil {
		return fmt.Errorf("cannot read the checkpoint's record %q: %w", name, err)
	}
	return nil
}

func (r *run) Record(f *record.Fields) {
	record.Map(f, "batches_done", r.Done, (*record.Fields).Int)
	record.List(f, "notes", &r.Notes, (*record.Fields).Text)
	record.List(f, "warnings", &r.Warnings, (*record.Fields).Text)
	f.Version(1)
	record.JSON(f, "settings", &r.Settings)
	record.JSON(f, "work", &r.Work)
	exchanged := map[string]exchange{}
	maps.Copy(exchanged, r.Exchanged)
	record.JSON(f, "exchanged", &exchanged)
	f.Nested("method", record.Func(r.recordMethod))
}

func (r *run) recordMethod(f *record.Fields) {
	// Format 1 kept its flags among the steps.
	flag := func(f *record.Fields, name, step string) { f.Bool(name, new(r.Done[step] > 0)) }
	f.Version(1)
	f.Int("snapshots", &r.Snapshots)
	f.Int("checks", &r.Checks)
	f.Int("samples", &r.Samples)
	f.Int("rebuilds", &r.Generation)
	f.Float("last_misfit", &r.Previous)
	f.Bool("local_cuts", new(false))
	flag(f, "counted", fmt.Sprint("counted ", r.Generation))
	flag(f, "estimated", fmt.Sprint("estimates ", r.Generation))
	f.Nested("iteration", record.Func(func(f *record.Fields) {
		f.Int("rounds", &r.Generation)
		flag(f, "settled", "settled")
		f.Float("last_change", &r.Previous)
		f.Float("relaxation", &r.Relaxation)
	}))
}

type root struct {
	observations observations
	flows        part
}

func (r *root) Record(f *record.Fields) {
	f.Nested("observations", &r.observations)
	f.Nested("flows", &r.flows)
}

func (o *observations) Record(f *record.Fields) {
	f.Int("count", &o.Count)
	f.Nested("kept", record.Func(func(f *record.Fields) {
		var numbers []int32
		for i := 0; len(o.Kept) > 0 && i < len(o.Kept[0]); i++ {
			numbers = append(numbers, int32(i))
		}
		f.Indices("numbers", &numbers)
		record.List(f, "values", &o.Kept, (*record.Fields).Floats)
	}))
	record.List(f, "exceeded", &o.Exceeded, (*record.Fields).Ints)
}

func (p *part) Record(f *record.Fields) {
	record.Optional(f, "surrogate", &p.Surrogate)
	f.Nested("checks", record.Func(func(f *record.Fields) {
		f.Nested("exact", &p.Exact)
		f.Nested("approximate", &p.Approximate)
		f.Floats("misfit", &p.Misfit)
	}))
	f.Nested("moments", &p.Moments)
	f.Nested("covariance", &p.Covariance)
	f.Nested("linear", &p.Linear)
	f.Nested("solution", &p.Chaos)
	f.Nested("exported", &p.Exported)
	f.Nested("secants", &p.Secants)
	f.Vecs("snapshots", &p.Snapshots)
	f.Bytes("frame", &p.Frame)
	record.JSON(f, "local", &p.Local)
	f.Int("iterations", &p.Iterations)
	f.Int("flattened", &p.Flattened)
}

func (m *moments) Record(f *record.Fields) {
	f.Floats("shift", &m.Shift)
	f.Vecs("sums", &m.Sums)
	f.Vec("count", &m.Count)
}

func (c *covariance) Record(f *record.Fields) {
	f.Int("regressors", &c.Regressors)
	f.Floats("shift", &c.Shift)
	f.Vecs("products", &c.Products)
}

func (p *projection) Record(f *record.Fields) {
	f.Floats("first", &p.First)
	f.Matrix("coefficients", (*linalg.Matrix)(&p.Coefficients))
	f.Vecs("pending", &p.Pending)
}

func (p *surrogatePart) Record(f *record.Fields) {
	record.Optional(f, "variables", &p.Variables)
	f.Floats("offset", &p.Offset)
	f.Matrix("basis", (*linalg.Matrix)(&p.Basis))
	record.Optional(f, "response", &p.Response)
}

func (v *variables) Record(f *record.Fields) {
	f.Matrix("rotation", (*linalg.Matrix)(&v.Rotation))
	f.Floats("average", &v.Average)
	f.Ints("degrees", &v.Degrees)
	f.Int("dimension", &v.Dim)
}

func (r *response) Record(f *record.Fields) {
	f.Indices("anchors", &r.Anchors)
	f.Indices("counts", &r.Counts)
	f.Matrix("matrix", (*linalg.Matrix)(&r.Matrix))
}
