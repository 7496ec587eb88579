package modflow

import (
	"fmt"
	"strings"
)

// A Fault is something in a model's files that is wrong or not supported.
type Fault struct {
	File  string
	Line  int // from 1; 0 for the file as a whole
	Cause string
}

func (f Fault) String() string {
	if f.Line == 0 {
		return f.File + ": " + f.Cause
	}
	return fmt.Sprintf("%s, line %d: %s", f.File, f.Line, f.Cause)
}

// Faults is the error of a model that cannot be used. It lists all that were found.
type Faults []Fault

func (all Faults) Error() string {
	if len(all) == 1 {
		return all[0].String()
	}
	var text strings.Builder
	fmt.Fprintf(&text, "the MODFLOW model cannot be used, for %d reasons:", len(all))
	for _, f := range all {
		text.WriteString("\n  " + f.String())
	}
	return text.String()
}

// mostFaults keeps a file that is not MODFLOW's at all from filling the screen.
const mostFaults = 100

// refuse records something that is not supported. Reading goes on, so that one message names all.
func (r *reader) refuse(at place, format string, args ...any) {
	fault := Fault{at.file, at.number, fmt.Sprintf(format, args...)}
	if len(r.faults) < mostFaults && (r.faults == nil || r.faults[len(r.faults)-1] != fault) {
		r.faults = append(r.faults, fault)
	}
}

// fail records something that is wrong. What follows in the package would only repeat it, so the
// package is broken from then on: no more of it fails, and all that is read of it is zero.
func (r *reader) fail(at place, format string, args ...any) {
	if !r.broken {
		r.refuse(at, format, args...)
	}
	r.broken = true
}

func (r *reader) note(at place, format string, args ...any) {
	if len(r.model.Notes) < mostFaults {
		r.model.Notes = append(r.model.Notes, Fault{at.file, at.number, fmt.Sprintf(format, args...)}.String())
	}
}
