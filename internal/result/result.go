// Package result holds what a run found, computes the statistics of probes and flows, and
// writes, reads and compares result files.
//
// A run calls OpenStage before any heavy work. At its end it fills a Result, then calls
// SetStatistics and WriteData, writes the Tables, and ends with Stage.Create for any further
// file and Commit.
package result

import (
	"fmt"
	"io"
	"math"
	"path/filepath"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// The files of a result folder. The checkpoint is not part of a result: a Stage leaves it alone.
const (
	FieldsFile     = "fields.csv"
	CellsFile      = "cells.csv"
	VTUFile        = "fields.vtu"
	SamplesFile    = "samples.csv"
	SummaryFile    = "summary.json"
	SurrogateFile  = "surrogate.npz"
	InputsFile     = "case-files.zip"
	ReportFile     = "report.html"
	CheckpointFile = "checkpoint.ddsolve"
)

// A Result is all that a run found.
type Result struct {
	Mesh      *mesh.Mesh
	Case      *casefile.Case   // the settings in force
	Subdomain []int32          // of each cell
	Sides     []*mesh.Boundary // the facets of each of the case's boundaries, for the report; may be nil

	Mean, Std                     []float64 // of u, at nodes
	LogMean, LogStd               []float64 // of g = ln a, in cells
	LogSample                     []float64 // one realization of g, for the report; may be nil
	SaturationMean, SaturationStd []float64 // in cells; nil except for Richards

	// Modflow is nil unless the case names a model, whose active cells are then the nodes and the cells.
	Modflow *modflow.Model
	Dry     []float64 // the chance of that, in each of them

	Summary Summary

	samples []column // kept by SetStatistics
}

// A column is a named series of numbers.
type column struct {
	name   string
	values []float64
}

func (r *Result) nodeColumns() []column {
	columns := r.withIndices([]column{{"mean", r.Mean}, {"std", r.Std}})
	if r.Modflow != nil {
		columns = append(columns, column{"dry", r.Dry})
	}
	return columns
}

func (r *Result) cellColumns() []column {
	columns := []column{{"log_mean", r.LogMean}, {"log_std", r.LogStd}}
	if r.SaturationMean != nil || r.SaturationStd != nil {
		columns = append(columns, column{"saturation_mean", r.SaturationMean}, column{"saturation_std", r.SaturationStd})
	}
	return r.withIndices(columns)
}

// Check reports a field that does not fit the mesh or is not finite.
func (r *Result) Check() error {
	cells := r.Mesh.NumCells()
	if len(r.Subdomain) != cells {
		return fmt.Errorf("subdomain has %d values for %d cells", len(r.Subdomain), cells)
	}
	for _, c := range r.nodeColumns() {
		if err := c.check(r.Mesh.NumNodes(), "node"); err != nil {
			return err
		}
	}
	for _, c := range r.cellColumns() {
		if err := c.check(cells, "cell"); err != nil {
			return err
		}
	}
	return nil
}

func (c column) check(length int, item string) error {
	if len(c.values) != length {
		return fmt.Errorf("%s has %d values for %d %ss", c.name, len(c.values), length, item)
	}
	for i, v := range c.values {
		if !finite(v) {
			return fmt.Errorf("%s is not a finite number at %s %d", c.name, item, i)
		}
	}
	return nil
}

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// WriteData stages fields.vtu, a MODFLOW model's head files and, if there are probes or flows,
// samples.csv. The bytes do not depend on threads.
func (r *Result) WriteData(stage *Stage, threads int) error {
	if err := r.Check(); err != nil {
		return err
	}
	writeVTU := r.writeVTU
	if r.Modflow != nil {
		if err := r.stageHeads(stage); err != nil {
			return err
		}
		writeVTU = r.writeSolids
	}
	if err := stage.Create(VTUFile, func(w io.Writer) error { return writeVTU(w, threads) }); err != nil {
		return err
	}
	return r.WriteSamples(stage, threads)
}

// WriteSamples stages samples.csv alone, if there are probes or flows.
func (r *Result) WriteSamples(stage *Stage, threads int) error {
	if len(r.samples) == 0 {
		return nil
	}
	return r.samplesTable().Write(stage, r, threads)
}

// Commit writes summary.json and puts all the staged files in place of the folder's earlier
// results. It sets the summary's Format, Title, Case and Files.
func (r *Result) Commit(stage *Stage) error {
	s := &r.Summary
	s.Format, s.Title, s.Case, s.Files = Format, r.Case.Title, r.Case, stage.staged()
	data, err := s.encode()
	if err != nil {
		return err
	}
	return stage.commit(data)
}

// Sync returns once the committed files are on disk, where they outlive the machine's crash.
func (r *Result) Sync(dir string) error {
	for _, file := range append([]File{{Name: SummaryFile}, {Name: "."}}, r.Summary.Files...) {
		if err := syncPath(filepath.Join(dir, file.Name)); err != nil {
			return err
		}
	}
	return nil
}
