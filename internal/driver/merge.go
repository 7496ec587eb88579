package driver

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/linalg"
)

// A piece is a part's share of the result.
type piece struct {
	discrete.Rows
	mean, std       []float64 // by row
	cells           []int32
	logMean, logStd []float64 // by cell
	logSample       []float64
	local           *result.Local
}

// Record implements [record.Value].
func (p *piece) Record(f *record.Fields) {
	f.Indices("nodes", &p.Nodes)
	f.Indices("saturations", &p.Saturations)
	f.Floats("mean", &p.mean)
	f.Floats("std", &p.std)
	f.Indices("cells", &p.cells)
	f.Floats("log_mean", &p.logMean)
	f.Floats("log_std", &p.logStd)
	f.Floats("log_sample", &p.logSample)
	record.JSON(f, "local", &p.local)
}

// realization returns g in a part's cells at one point.
func realization(p *method.Part, batch field.Batch) []float64 {
	lanes, g := make([]linalg.Vec, len(p.Cells)), make([]float64, len(p.Cells))
	p.Field.Logs(lanes, batch)
	for i := range g {
		g[i] = lanes[i][0]
	}
	return g
}

func describe(p *method.Part, answer method.Answer, shown field.Batch) *piece {
	own := &piece{Rows: p.Rows, mean: p.Statistics.Mean, std: p.Statistics.Std, cells: p.Cells, logMean: p.Field.Mean, logStd: p.Field.Std()}
	own.logSample = realization(p, shown)
	if answer.Local != nil {
		own.local = &answer.Local[p.Place]
	}
	return own
}

// merge puts the parts together. An interface node gets the average of its owners' statistics.
func (d *driver) merge(out *result.Result, pieces []piece) error {
	for _, p := range pieces {
		for i, node := range p.Nodes {
			sharers := float64(d.Layout.Sharers(node))
			out.Mean[node] += p.mean[i] / sharers
			out.Std[node] += p.std[i] / sharers
		}
		for i, cell := range p.Saturations {
			out.SaturationMean[cell], out.SaturationStd[cell] = p.mean[len(p.Nodes)+i], p.std[len(p.Nodes)+i]
		}
		for i, cell := range p.cells {
			out.LogMean[cell], out.LogStd[cell], out.LogSample[cell] = p.logMean[i], p.logStd[i], p.logSample[i]
		}
		if p.local != nil {
			out.Summary.Local = append(out.Summary.Local, *p.local)
		}
	}
	if d.dropRounding(out); d.Problem.Modflow != nil {
		d.finishModflow(out)
	}
	return out.Check()
}

// dropRounding makes known values exact, and a std that is only rounding error zero.
func (d *driver) dropRounding(out *result.Result) {
	p, size := d.Problem, 0.0
	for node, boundary := range p.Fixed {
		if d.Request.Constant {
			boundary = 0 // all have one value
		}
		if boundary != problem.Free {
			out.Mean[node], out.Std[node] = p.Values[boundary].Value, 0
		}
		size = max(size, math.Abs(out.Mean[node]))
	}
	if p.Certain() || slices.Max(out.Std) <= estimate.Rounding*size {
		clear(out.Std)
	}
}
