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
	f.Indices("shares", &p.Shares)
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
func (d *driver) merge(o *Outcome, pieces []piece) error {
	out, c, flows := o.Result, d.Problem.Case, d.Flows.Statistics
	for i, probe := range c.Probes {
		o.Sampled.Probes = append(o.Sampled.Probes, result.Quantity{
			Name: probe.Name, At: probe.At, Samples: d.Observed.Kept[i], Thresholds: probe.Thresholds, Exceeded: d.Observed.Exceeded[i],
		})
	}
	for b, boundary := range c.Boundaries {
		o.Sampled.Flows = append(o.Sampled.Flows, result.Quantity{Name: boundary.On, Mean: flows.Mean[b], Std: flows.Std[b], Samples: d.Observed.Kept[len(c.Probes)+b]})
	}
	for _, p := range pieces {
		for i, node := range p.Nodes {
			sharers := float64(d.Layout.Sharers(node))
			out.Mean[node] += p.mean[i] / sharers
			out.Std[node] += p.std[i] / sharers
		}
		for i, cell := range p.Saturations {
			out.SaturationMean[cell], out.SaturationStd[cell] = p.mean[len(p.Nodes)+i], p.std[len(p.Nodes)+i]
		}
		for i, output := range p.Shares {
			if row := p.FirstShare() + i; int(output) < len(c.Probes) {
				o.Sampled.Probes[output].Mean, o.Sampled.Probes[output].Std = p.mean[row], p.std[row]
			}
		}
		for i, cell := range p.cells {
			out.LogMean[cell], out.LogStd[cell], out.LogSample[cell] = p.logMean[i], p.logStd[i], p.logSample[i]
		}
		if p.local != nil {
			out.Summary.Local = append(out.Summary.Local, *p.local)
		}
	}
	d.dropRounding(o)
	return out.Check()
}

// dropRounding makes given values exact, and a std that is only rounding error zero.
func (d *driver) dropRounding(o *Outcome) {
	out, size := o.Result, 0.0
	if d.Request.Constant {
		setConstant(o, d.Problem.Values[0].Value)
	}
	for node, boundary := range d.Problem.Fixed {
		if boundary != problem.Free {
			out.Mean[node], out.Std[node] = d.Problem.Values[boundary].Value, 0
		}
		size = max(size, math.Abs(out.Mean[node]))
	}
	if d.Problem.Certain() || slices.Max(out.Std) <= estimate.Rounding*size {
		clear(out.Std)
		for i := range o.Sampled.Probes {
			o.Sampled.Probes[i].Std = 0
		}
	}
	for i, flow := range o.Sampled.Flows {
		if d.Problem.Certain() || flow.Std <= estimate.Rounding*math.Abs(flow.Mean) {
			o.Sampled.Flows[i].Std = 0
		}
	}
}

// setConstant gives the exact answer where u is one constant.
func setConstant(o *Outcome, value float64) {
	fill := func(values []float64, x float64) {
		for i := range values {
			values[i] = x
		}
	}
	fill(o.Result.Mean, value)
	clear(o.Result.Std)
	for i, probe := range o.Sampled.Probes {
		o.Sampled.Probes[i].Mean = value
		fill(probe.Samples, value)
	}
	for i, flow := range o.Sampled.Flows {
		o.Sampled.Flows[i].Mean, o.Sampled.Flows[i].Std = 0, 0
		clear(flow.Samples)
	}
}
