package scaling

import (
	"fmt"
	"math"
	"runtime"
	"testing"

	"github.com/ddsolve/ddsolve/examples"
	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

// costModel is that of docs/clusters.md: condensed on a square mesh, with a subdomain a rank.
type costModel struct {
	n, P, d float64 // nodes, ranks, modes
	E, N    float64 // exact solves, and samples with checks
	w, T, L float64 // a subdomain's ports, chaos terms and local solves
}

// modelOf counts a port twice, and one at a corner between subdomains four times.
func modelOf(s *result.Summary, corners int) costModel {
	m := costModel{n: float64(s.Unknowns), P: float64(s.Ranks), d: float64(s.Field.Modes), E: float64(s.Work.ExactSolves), N: float64(s.Work.Samples + s.Work.Checks)}
	m.w, m.L = 2*float64(s.Work.Ports+corners)/m.P, float64(s.Work.LocalSolves)/m.P
	for _, local := range s.Local {
		m.T += float64(local.Terms) / m.P
	}
	return m
}

// bytes is what a rank sends, on average.
func (m costModel) bytes() float64 {
	levels := 0.0
	for level := 1.0; level <= math.Round(math.Log2(m.P)); level++ {
		levels += math.Pow(1-math.Exp2(-level/2), 2)
	}
	return 64*m.E*m.n*levels/m.P + m.P*(m.T*m.w*m.w+50*m.d) + 8*m.N*m.w
}

// flops is a rank's work, on average.
func (m costModel) flops() float64 {
	exact := m.E * m.n / m.P * (20*math.Sqrt(m.n) + 2*m.d + 150)
	local := m.L * m.n / m.P * (30*math.Sqrt(m.n/m.P) + 2*m.w*(m.w+m.T+30))
	samples := m.N * (m.w*m.w*(m.w*math.Sqrt(m.P)/3+m.w+2*m.T) + (m.d+m.w)*(m.d+m.w))
	return exact + local + samples
}

// With -v this prints the rows of the table in docs/clusters.md.
func TestCostModel(t *testing.T) {
	example, err := examples.Get("sink-d40")
	must(t, err)
	for _, grid := range [][2]int{{4, 2}, {4, 4}, {8, 4}, {8, 8}, {16, 8}, {16, 16}} {
		r, err := job.Run(job.Options{Path: example.Files[0], Text: []byte(example.Text), Threads: runtime.GOMAXPROCS(0), Sets: []string{
			"mesh.size=[128,128]", "mesh.cells=[128,128]", "field.length=40", "field.std=1.5",
			"method.name=condensed", "method.samples=2048", "method.checks=16", fmt.Sprintf("method.subdomains=[%d,%d]", grid[0], grid[1]),
		}})
		must(t, err)
		m := modelOf(&r.Summary, (grid[0]-1)*(grid[1]-1))
		var bytes, flops, mostBytes, mostFlops float64
		for _, rank := range r.Summary.ByRank {
			bytes, flops = bytes+float64(rank.SentBytes)/m.P, flops+rank.Flops/m.P
			mostBytes, mostFlops = max(mostBytes, float64(rank.SentBytes)), max(mostFlops, rank.Flops)
		}
		row := fmt.Sprintf("| %.0f | %.0f | %.0f | %.0f |", m.P, m.w, m.T, m.L)
		// The busiest rank also hosts one of the largest joins.
		for _, pair := range [][2]float64{
			{bytes, m.bytes()}, {mostBytes, m.bytes() + 5*m.E*m.n}, {flops, m.flops()}, {mostFlops, m.flops() + 0.8*m.E*math.Pow(m.n, 1.5)},
		} {
			measured, modelled := pair[0], pair[1]
			if row += fmt.Sprintf(" %.3g / %.3g |", measured/1e6, modelled/1e6); !(math.Abs(modelled/measured-1) <= 0.3) {
				t.Errorf("%.0f ranks: measured %.3g, but the model in docs/clusters.md gives %.3g", m.P, measured, modelled)
			}
		}
		t.Log(row, m.E)
	}
}
