package casefile

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// readMeasurements reads as many axes as a box has. A Gmsh mesh's axes are not known yet, so it
// reads as many as the file can give, and keeps the reason why it gives no more.
func (r *reader) readMeasurements() {
	f := &r.c.Field
	if f.MeasurementsFile == "" {
		return
	}
	data, err := text.ReadFile(f.MeasurementsFile, MaxMeasurementBytes)
	if err != nil {
		r.fail("field.measurements", "%v", err)
		return
	}
	choices := []string{"xyz"[:len(r.c.Mesh.Size)]}
	if r.c.Mesh.File != "" {
		choices = []string{"xyz", "xy", "xz", "yz", "x", "y", "z"}
	}
	faults := map[string]*text.Error{}
	for _, axes := range choices {
		rows, ignored, err := parseMeasurements(f.MeasurementsFile, data, axes)
		if err != nil {
			faults[axes], _ = errors.AsType[*text.Error](err)
			continue
		}
		f.Measurements, f.MeasurementAxes = rows, axes
		for i, name := range axisNames {
			if fault := faults[strings.Join(slices.Sorted(strings.SplitSeq(axes+name, "")), "")]; fault != nil {
				f.AxisFaults[i] = fault.Error()
			}
		}
		r.noteMisspeltColumns(ignored)
		return
	}
	// The fault is that of an axis which the table has.
	for _, axes := range axisNames {
		if fault := faults[axes]; fault != nil && !fault.NoColumn {
			r.fail("field.measurements", "%v", fault)
		}
	}
	r.fail("field.measurements", "%v", cmp.Or(faults["x"], faults[choices[0]]))
}

// noteMisspeltColumns speaks up when errors were probably meant to be read, as
// the measurements would otherwise pass for exact.
func (r *reader) noteMisspeltColumns(ignored []string) {
	for _, name := range ignored {
		if _, edits := nearest(name, []string{"log_error", "error", "log_std", "log_err"}); edits <= 1 {
			r.note("field.measurements", "column %s is ignored; the std of the error in ln a goes in a column called log_error", text.Quote(name))
		}
	}
}

func parseMeasurements(file string, data []byte, axes string) (rows []Measurement, ignored []string, err error) {
	var columns []text.Column
	for axis := range strings.SplitSeq(axes, "") {
		columns = append(columns, text.Column{Name: axis})
	}
	columns = append(columns, text.Column{Name: "value"}, text.Column{Name: "log_error", Optional: true, BlankIsZero: true})
	t, err := text.ParseTable(file, data, columns)
	if err != nil {
		return nil, nil, err
	}
	if t.Len() > MaxMeasurements {
		return nil, nil, t.Errorf(MaxMeasurements, "more than the limit of %d measurements", MaxMeasurements)
	}
	values, logErrors := t.Column("value"), t.Column("log_error")
	for i, value := range values {
		m := Measurement{Value: value, Row: int(t.Rows[i])}
		for a, column := range t.Columns[:len(axes)] {
			if math.Abs(column[i]) > MaxMagnitude {
				return nil, nil, t.Errorf(i, "%s is %g, beyond the limit of ±%g", axes[a:a+1], column[i], MaxMagnitude)
			}
			m.At = append(m.At, column[i])
		}
		if logErrors != nil && logErrors[i] != 0 {
			m.LogError = logErrors[i]
		}
		switch {
		case value <= 0:
			return nil, nil, t.Errorf(i, "value is %g but must be positive: it is the coefficient itself, not its logarithm", value)
		case math.Abs(math.Log(value)) > MaxLogCoefficient:
			return nil, nil, t.Errorf(i, "value is %g, whose logarithm is beyond the limit of ±%d", value, MaxLogCoefficient)
		case m.LogError < 0 || m.LogError > MaxLogCoefficient:
			return nil, nil, t.Errorf(i, "log_error is %g but must be from 0 to %d", m.LogError, MaxLogCoefficient)
		}
		rows = append(rows, m)
	}
	return rows, t.Ignored, nil
}
