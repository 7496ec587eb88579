package driver

import (
	"github.com/ddsolve/ddsolve/internal/checkpoint"
	"github.com/ddsolve/ddsolve/internal/checkpoint/format1"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

// RecordRun keeps settings and counts under the keys that case files and summary.json give them.
func (d *driver) RecordRun(f *record.Fields) {
	f.Version(1)
	if !f.Reading() { // the plan has them already, from [Resume]
		record.JSON(f, settingsField, &d.Settings)
	}
	record.JSON(f, "work", &d.Work)
	record.JSON(f, "exchanged", &d.Exchanged)
	f.Nested("failures", &d.Failed)
	f.Float("output_limit", &d.OutputLimit)
	f.Nested("iterated", &d.Iterated)
	f.Nested("method", d.program)
}

const settingsField = "settings"

func (d *driver) RecordRoot(f *record.Fields) {
	f.Nested("observations", &d.Observed)
	f.Nested("flows", record.Func(func(f *record.Fields) { d.RecordPart(d.Flows.Place, f) }))
}

func (d *driver) RecordPart(place int, f *record.Fields) { d.program.RecordPart(place, f) }

// Resume returns a checkpoint's records in the present format, and the settings of its run.
func Resume(file *checkpoint.Reader) (saved spmd.Saved, settings casefile.Method, err error) {
	if saved = file; file.Format() == 1 {
		saved = format1.Migrate(file)
	}
	run, err := saved.Read(spmd.RunRecord)
	if err == nil {
		err = record.Decode(record.Func(func(f *record.Fields) { record.JSON(f, settingsField, &settings) }), run)
	}
	return saved, settings, err
}
