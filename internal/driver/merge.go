package driver

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/linalg"
)

// A piece is a part's share of the result, with the numbers of the whole mesh.
type piece struct {
	part int
	discrete.Rows
	mean, std       []float64 // by row; those of a node add up over its parts
	cells           []int32
	logMean, logStd []float64 // by cell
	logSample       []float64
}

// Record implements [record.Value].
func (p *piece) Record(f *record.Fields) {
	f.Int("part", &p.part)
	f.Indices("nodes", &p.Nodes)
	f.Indices("saturations", &p.Saturations)
	f.Floats("mean", &p.mean)
	f.Floats("std", &p.std)
	f.Indices("cells", &p.cells)
	f.Floats("log_mean", &p.logMean)
	f.Floats("log_std", &p.logStd)
	f.Floats("log_sample", &p.logSample)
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

// describe uses up a part's statistics. An interface node will get the average of its owners', and a
// known value is made exact.
func (d *driver) describe(p *method.Part, shown field.Batch) *piece {
	m := d.Problem.Mesh
	own := &piece{
		part: p.Index, Rows: discrete.Rows{Nodes: m.WholeNodes(p.Nodes), Saturations: m.WholeCells(p.Saturations)},
		mean: p.Statistics.Mean, std: p.Statistics.Std,
		cells: m.WholeCells(p.Cells), logMean: p.Field.Mean, logStd: p.Field.Std(), logSample: realization(p, shown),
	}
	for i, node := range p.Nodes {
		boundary, sharers := d.Problem.Fixed[node], d.Layout.SharersOf(node)
		if d.Request.Constant {
			boundary = 0 // all have one value
		}
		switch {
		case boundary == problem.Free:
			own.mean[i], own.std[i] = own.mean[i]/float64(len(sharers)), own.std[i]/float64(len(sharers))
		case len(sharers) == 1 || int(sharers[0]) == p.Index:
			own.mean[i], own.std[i] = d.Problem.Values[boundary].Value, 0
		default:
			own.mean[i], own.std[i] = 0, 0
		}
	}
	return own
}

// newFields makes a result with nothing but room for its fields.
func (d *driver) newFields(m *mesh.Mesh) *result.Result {
	nodes, cells := m.NumNodes(), m.NumCells()
	out := &result.Result{
		Mesh: m, Subdomain: make([]int32, cells), Mean: make([]float64, nodes), Std: make([]float64, nodes),
		LogMean: make([]float64, cells), LogStd: make([]float64, cells), LogSample: make([]float64, cells),
	}
	if d.Layout.Equation.Traits().Saturation {
		out.SaturationMean, out.SaturationStd = make([]float64, cells), make([]float64, cells)
	}
	return out
}

// addTo takes fields that start at some node and cell. Pieces must come in the order of their parts.
func (p *piece) addTo(out *result.Result, firstNode, firstCell int32) {
	for i, node := range p.Nodes {
		out.Mean[node-firstNode] += p.mean[i]
		out.Std[node-firstNode] += p.std[i]
	}
	for i, cell := range p.Saturations {
		out.SaturationMean[cell-firstCell], out.SaturationStd[cell-firstCell] = p.mean[len(p.Nodes)+i], p.std[len(p.Nodes)+i]
	}
	for i, cell := range p.cells {
		cell -= firstCell
		out.Subdomain[cell], out.LogMean[cell], out.LogStd[cell], out.LogSample[cell] = int32(p.part), p.logMean[i], p.logStd[i], p.logSample[i]
	}
}

// merge puts all the parts together.
func (d *driver) merge(whole *mesh.Mesh, pieces []piece) (*result.Result, error) {
	out := d.newFields(whole)
	for i := range pieces {
		pieces[i].addTo(out, 0, 0)
	}
	if d.dropRounding(out, largestOf(out)); d.Problem.Modflow != nil {
		d.finishModflow(out)
	}
	return out, out.Check()
}

// largestOf returns the largest magnitudes of the mean and of the std.
func largestOf(out *result.Result) []float64 {
	return []float64{floats.Norm(out.Mean, math.Inf(1)), floats.Norm(out.Std, math.Inf(1))}
}

// dropRounding makes a std that is only rounding error zero, given [largestOf] the whole.
func (d *driver) dropRounding(out *result.Result, largest []float64) {
	if mean, std := largest[0], largest[1]; d.Problem.Certain() || std <= estimate.Rounding*mean {
		clear(out.Std)
	}
}
