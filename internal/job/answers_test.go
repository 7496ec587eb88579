package job_test

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ddsolve/ddsolve/internal/input/text"
	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/stochastic"
)

// wantLogNormal checks a quantity that is shift + a log-normal number.
func wantLogNormal(t *testing.T, mean, std float64, quantiles result.Quantiles, shift float64, want distuv.LogNormal, allowed float64) {
	t.Helper()
	near(t, "the mean", mean-shift, want.Mean(), allowed*want.Mean())
	near(t, "the std", std, want.StdDev(), 2*allowed*want.StdDev())
	for i, percent := range result.QuantilePercents {
		q := want.Quantile(float64(percent) / 100)
		near(t, fmt.Sprint("quantile ", percent), quantiles[i]-shift, q, 2*allowed*q)
	}
}

func TestRisksAndFlowsMatchClosedForms(t *testing.T) {
	eachMethod(t, methods, func(t *testing.T, method string) {
		const samples = 16384
		rod, allowed := testCase("rod", method, fmt.Sprint("method.subdomains=2; method.order=6; method.samples=", samples)), 0.003
		if strings.HasSuffix(method, "=mc") {
			allowed = 0.015
		}
		probe := run(t, rod).Summary.Probes[0]
		rise := distuv.LogNormal{Mu: math.Log(1.5) - 0.3, Sigma: 0.4}
		wantLogNormal(t, probe.Mean, probe.Std, probe.Quantiles, 1, rise, allowed)
		for _, e := range probe.Exceedance[:2] {
			want := rise.Survival(e.Threshold - 1)
			near(t, fmt.Sprint("the probability above ", e.Threshold), e.Probability, want, allowed)
			// Independent points have the binomial interval, and Sobol points a narrower one.
			if width, binomial := e.High-e.Low, 2*1.96*math.Sqrt(want*(1-want)/samples); allowed > 0.01 {
				near(t, "the width of its interval", width, binomial, 0.001)
			} else if !(width < binomial/4 && e.Low <= want && want <= e.High) {
				t.Errorf("the interval of %g is %+v", want, e)
			}
		}
		if rare := probe.Exceedance[2]; rare.Bound != result.Upper || !(rare.Probability > 0 && rare.Probability <= 4.0/samples) {
			t.Errorf("a level that is never reached gives %+v", rare)
		}

		// Between values that are 4 apart, the flow is 2a.
		flow := run(t, with(rod, "boundary.xmin.value=5")).Summary.Fluxes[0]
		wantLogNormal(t, flow.Mean, flow.Std, flow.Quantiles, 0, distuv.LogNormal{Mu: math.Log(2) + 0.3, Sigma: 0.4}, allowed)
	})
}

func TestEachSamplesFlowsBalanceTheSources(t *testing.T) {
	o := into(t.TempDir(), small("method.name=qmc; method.samples=100; method.subdomains=[3,2]; probe=[]",
		`boundary.2={on="ymax",flux=0.2}; boundary.3={on="ymin",value=0}; source.1={density=0.1}`))
	run(t, o)
	table, err := text.ParseAllColumns("samples", readFile(t, o.Dir, result.SamplesFile))
	must(t, err)
	if table.Len() != 100 || len(table.Columns) != 4 {
		t.Fatalf("there are %d samples of %d flows", table.Len(), len(table.Columns))
	}
	for i := range table.Len() {
		sum := 0.1*4*2 - 0.5
		for _, flow := range table.Columns {
			sum += flow[i]
		}
		near(t, "the sum of flows and sources", sum, 0, 1e-8)
	}
}

func rebuild(t *testing.T, r *result.Result) *problem.Problem {
	p, err := problem.New(r.Case, r.Mesh)
	must(t, err)
	p.Expansion, err = p.Expand(p.Prior(1))
	must(t, err)
	return p
}

func TestSobolIndicesMatchAClosedForm(t *testing.T) {
	// The head drops by h/a across the last cell, so u = 1 + h·exp(−Σ wᵢξᵢ) at its other node: a
	// product of independent factors, whose squared coefficients of variation are exp(wᵢ²) − 1.
	eachMethod(t, methods, func(t *testing.T, method string) {
		r := run(t, testCase("rod", method, "field.length=1; field.modes=3; field.log_std=0.6; probe.0.at=[1.875]; method.subdomains=4; method.samples=4096"))
		weights, variance := rebuild(t, r).Field([]int32{15}).Modes.Row(0), 0.0
		for _, w := range weights {
			variance += w * w
		}
		got := r.Summary.Probes[0].Sobol
		for i, w := range weights {
			first := math.Expm1(w*w) / math.Expm1(variance)
			near(t, fmt.Sprint("first-order index ", i), got.First[i], first, 0.01)
			near(t, fmt.Sprint("total index ", i), got.Total[i], first*math.Exp(variance-w*w), 0.01)
		}
	})
}

// solveDensely is a finite element solve that shares neither assembly nor factorization with the product.
func solveDensely(t *testing.T, p *problem.Problem, xi []float64) []float64 {
	m, n := p.Mesh, p.Mesh.NumNodes()
	matrix, right := mat.NewDense(n, n, nil), slices.Clone(p.Load)
	for cell := range m.NumCells() {
		field, nodes := p.Field([]int32{int32(cell)}), m.Cells.At(cell)
		g := field.Mean[0]
		for k, mode := range field.Modes.Row(0) {
			g += mode * xi[k]
		}
		var stiffness [mesh.MaxNodes * mesh.MaxNodes]float64
		m.Stiffness(stiffness[:], cell)
		for i, row := range nodes {
			for j, column := range nodes {
				matrix.RawRowView(int(row))[column] += math.Exp(g) * stiffness[i*len(nodes)+j]
			}
		}
	}
	for node, boundary := range p.Fixed {
		if boundary != problem.Free {
			clear(matrix.RawRowView(node))
			matrix.Set(node, node, 1)
			right[node] = p.Values[boundary].Value
		}
	}
	var u mat.VecDense
	must(t, u.SolveVec(matrix, mat.NewVecDense(n, right)))
	return u.RawVector().Data
}

func TestEvalIsAsCloseAsTheChecksSaid(t *testing.T) {
	// A surrogate's error has a long tail, so it takes many points to measure.
	const count, modes, probeNode = 1003, 8, 6*7 + 2
	site := small("field.modes=8; probe.0.at=[2,0.6666666666666666]; method.subdomains=[3,2]; method.samples=512; method.checks=1024")
	p, xi := rebuild(t, run(t, with(site, "method.name=mc"))), make([]float64, modes)
	var exact [][]float64
	var table strings.Builder
	for i := range count {
		stochastic.NewRandom(99, 0).Point(xi, i)
		table.WriteString(strings.Trim(fmt.Sprint(xi), "[]") + "\n")
		exact = append(exact, solveDensely(t, p, xi))
	}
	points := filepath.Join(t.TempDir(), "points.csv")
	writeFile(t, points, table.String())

	eachMethod(t, surrogates, func(t *testing.T, method string) {
		o := into(t.TempDir(), with(site, method))
		r := run(t, o)
		fields, err := job.Evaluation{Result: o.Dir, Points: points, Threads: 1}.Realizations()
		must(t, err)
		probes, err := job.Evaluation{Result: o.Dir, Points: points, Probes: true, Threads: 1}.Realizations()
		must(t, err)
		field, probe, squares := make([]float64, len(r.Mean)), make([]float64, 1), 0.0
		for i := range count {
			must(t, fields.Fill(i, field))
			must(t, probes.Fill(i, probe))
			for node, u := range exact[i] {
				squares += (field[node] - u) * (field[node] - u)
			}
			near(t, "the probe", probe[0], field[probeNode], 1e-6)
		}
		got, said := math.Sqrt(squares/float64(count*len(field)))/slices.Max(r.Std), r.Summary.Error.Sample.Value
		if !(got <= 1.5*said && got >= said/1.5 && got <= 0.05) {
			t.Errorf("one realization is off by %.3g; the summary said %.3g", got, said)
		}
	})
}
