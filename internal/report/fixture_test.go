package report

import (
	"bytes"
	"flag"
	"fmt"
	"math"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ddsolve/ddsolve/internal/catalog"
	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/gmsh"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/stochastic"
)

// TestMain seeds the property tests; -rapid.seed on the command line still wins.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func box(size []float64, cells ...int) *mesh.Mesh { return must(mesh.NewBox(nil, size, cells)) }

func meshFile(name string) *mesh.Mesh {
	return must(gmsh.Read("../mesh/testdata/"+name+".msh", 1<<30, 1<<30))
}

// synthetic returns a made-up result that looks like flow past a sink.
func synthetic(m *mesh.Mesh, subdomains int) *result.Result {
	const modes, samples = 10, 512
	low, high := m.Bounds()
	point := func(shares ...float64) (at []float64) {
		for a := range m.Dim {
			at = append(at, low[a]+shares[a]*(high[a]-low[a]))
		}
		return at
	}
	well := point(0.5, 0.5, 0.5)
	r := &result.Result{Mesh: m, Subdomain: must(m.Partition([]int{subdomains}, nil)).Owner}
	r.Case = must(catalog.Choices().Load("../../examples/sink-d10.toml", nil))
	r.Case.Sources[0].At = well
	for i, probe := range r.Case.Probes {
		r.Case.Probes[i].At = probe.At[:min(len(probe.At), m.Dim)]
	}
	shape := func(at []float64) (along, distance float64) {
		for a, x := range at {
			distance = math.Hypot(distance, (x-well[a])/(high[0]-low[0]))
		}
		return (at[0] - low[0]) / (high[0] - low[0]), distance
	}
	for node := range m.NumNodes() {
		s, d := shape(m.Node(node))
		r.Mean = append(r.Mean, 50-25*s-24*s*(1-s)/(1+30*d))
		r.Std = append(r.Std, 4*s*(1-s)*(1.2+0.5*math.Exp(-60*d*d)))
	}
	for cell := range m.NumCells() {
		centre := m.Centre(cell)
		s, d := shape(centre[:m.Dim])
		r.LogMean = append(r.LogMean, 1.5+math.Floor(s+0.4))
		r.LogStd = append(r.LogStd, 0.4-0.3*d*d+0.02*math.Cos(30*s))
		if m.Dim == 1 {
			r.Case.Equation.Kind = casefile.Richards
			r.SaturationMean, r.SaturationStd = append(r.SaturationMean, 0.95-0.4*s-0.3*math.Floor(s+0.4)), append(r.SaturationStd, 0.04)
		}
	}
	r.Summary = result.Summary{
		Version: "1.0.0", Method: "condensed", Unknowns: m.NumNodes(), Ranks: subdomains, Subdomains: subdomains, Threads: 2,
		Error:    result.Estimate{Mean: 6.1e-5, Std: 0.00112, Sample: casefile.Some(0.0033), Tolerance: 0.005, Met: true, Sampling: 0.001, Surrogate: 0.0005},
		Warnings: []string{"the 10 modes hold only 58% of the field's variance"},
		Notes:    []string{"method.level is not used by condensed"},
		Field:    result.Field{Modes: modes, Energy: 0.58},
		Work:     result.Work{ExactSolves: 48, LocalSolves: 488, Samples: samples, Checks: 32, InterfaceUnknowns: 167, Ports: 60},
		Exchange: result.Exchange{RawBytes: 1_830_000, SentBytes: 612_000},
		Seconds:  result.Seconds{Total: 0.41},
	}
	for i, phase := range []string{"field", "ports", "local solves", "exchange", "interface", "checks"} {
		r.Summary.Seconds.Add(phase, 0.004+0.04*float64(i*7%5))
	}
	for i := range modes {
		r.Summary.Field.Eigenvalues = append(r.Summary.Field.Eigenvalues, 1300*math.Exp(-0.012*float64(i*i)))
	}
	for s := range subdomains {
		local := result.Local{Dimension: 4 + s%2}
		for i := range modes {
			local.Eigenvalues = append(local.Eigenvalues, 40*math.Exp(-float64(i)*(1.3+0.4*math.Sin(float64(s)))))
		}
		r.Summary.Local = append(r.Summary.Local, local)
	}

	sampler, xi := stochastic.NewSobol(modes, 1, 0), make([]float64, modes)
	quantity := func(name string, at []float64, level float64, thresholds ...float64) result.Quantity {
		q := result.Quantity{Name: name, At: at, Output: estimate.Output{Count: samples, Thresholds: thresholds, Exceeded: make([]int, len(thresholds))}}
		for i := range samples {
			sampler.Point(xi, i)
			v := level + 2*math.Exp(0.3*xi[1]-0.2*xi[0]+0.1*xi[4]) + 0.2*xi[2] + 0.1*xi[7]
			q.Samples = append(q.Samples, v)
			for k, threshold := range thresholds {
				if v > threshold {
					q.Exceeded[k]++
				}
			}
		}
		q.Mean, q.Std = stat.MeanStdDev(q.Samples, nil)
		return q
	}
	err := r.SetStatistics(result.Sampled{
		Probes: []result.Quantity{quantity("upstream", point(0.1, 0.75, 0.6), 45, 48.5, 60), quantity("school well", point(0.85, 0.3, 0.2), 26)},
		Flows:  []result.Quantity{quantity("xmin", nil, 28), quantity("xmax", nil, -31)},
		Modes:  modes, Xi: sampler.Point,
	}, 1)
	return must(r, err)
}

// deterministic strips a result of all that is random, and of its probes.
func deterministic(r *result.Result) *result.Result {
	clear(r.Std)
	clear(r.LogStd)
	clear(r.SaturationStd)
	s := &r.Summary
	s.Field, s.Error = result.Field{Energy: 1}, result.Estimate{Tolerance: 0.005, Met: true}
	s.Probes, s.Fluxes, s.Local, s.Warnings = nil, nil, nil, nil
	return r
}

// pages are results of every kind that the report draws differently.
func pages() map[string]*result.Result {
	return map[string]*result.Result{
		"1d":       synthetic(box([]float64{10}, 200), 4),
		"2d":       synthetic(box([]float64{240, 60}, 96, 24), 8),
		"3d":       synthetic(box([]float64{100, 60, 40}, 20, 12, 8), 8),
		"gmsh":     synthetic(meshFile("site-41-text"), 5),
		"tets":     synthetic(meshFile("cube-41-text"), 3),
		"1d-fixed": deterministic(synthetic(box([]float64{1}, 1), 1)),
		"2d-fixed": deterministic(synthetic(box([]float64{1e-3, 3e-3}, 4, 9), 1)),
	}
}

func render(r *result.Result, threads int) []byte {
	var page bytes.Buffer
	drawn, err := Draw(r, threads)
	if err == nil {
		err = drawn.Write(&page)
	}
	return must(page.Bytes(), err)
}

func BenchmarkWrite(b *testing.B) {
	for _, cells := range [][]int{{200}, {96, 24}, {960, 240}, {62, 62, 62}} {
		r := synthetic(box(slices.Clone([]float64{240, 60, 60}[:len(cells)]), cells...), 27)
		b.Run(fmt.Sprint(cells), func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(float64(len(render(r, 1))), "bytes")
			}
		})
	}
}
