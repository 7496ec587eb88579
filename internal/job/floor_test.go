package job_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/job"
)

// A plate is a box of unit squares with recharge, a well, a river along ymin and a drain along ymax.
type plate struct {
	nx, ny             int
	kx, ky             float64
	recharge, rate     float64
	well               [2]int
	stage, floor, bed  float64
	drain, conductance float64
	fixed              bool // whether xmin is held at 0
}

func (p plate) options() job.Options {
	text := fmt.Sprintf(`mesh={size=[%d,%d],cells=[%[1]d,%[2]d]}
field={median=1,log_std=0,kernel='gaussian',length=3,anisotropy=[%g,%g]}
source=[{density=%g},{rate=%g,at=[%d,%d]}]
boundary=[{on='ymin',value=%g,floor=%g,conductance=%g},{on='ymax',value=%g,floor=%[12]g,conductance=%g}]`,
		p.nx, p.ny, p.kx, p.ky, p.recharge, p.rate, p.well[0], p.well[1], p.stage, p.floor, p.bed, p.drain, p.conductance)
	o := job.Options{Path: "plate.toml", Text: []byte(text), Threads: 1}
	if p.fixed {
		return with(o, "boundary.2={on='xmin',value=0}")
	}
	return o
}

// imbalance is what each node gains at some heads, by bilinear elements as products of linear ones,
// and the inflows of the river and the drain. Nodes are numbered with x slowest.
func (p plate) imbalance(u []float64) (gains *mat.VecDense, river, drain float64) {
	line := func(cells int, diagonal, beside float64) *mat.Dense {
		m := mat.NewDense(cells+1, cells+1, nil)
		for i := range cells {
			m.Set(i, i, m.At(i, i)+diagonal)
			m.Set(i+1, i+1, diagonal)
			m.Set(i, i+1, beside)
			m.Set(i+1, i, beside)
		}
		return m
	}
	var alongX, alongY mat.Dense
	alongX.Kronecker(line(p.nx, -p.kx, p.kx), line(p.ny, 1.0/3, 1.0/6))
	alongY.Kronecker(line(p.nx, 1.0/3, 1.0/6), line(p.ny, -p.ky, p.ky))
	alongX.Add(&alongX, &alongY)
	gains = mat.NewVecDense(len(u), nil)
	gains.MulVec(&alongX, mat.NewVecDense(len(u), u))
	width := func(i, cells int) float64 { return float64(min(i, 1)+min(cells-i, 1)) / 2 }
	for node := range u {
		i, j := node/(p.ny+1), node%(p.ny+1)
		inflow := p.recharge * width(i, p.nx) * width(j, p.ny)
		if [2]int{i, j} == p.well {
			inflow += p.rate
		}
		if q := p.bed * width(i, p.nx) * (p.stage - max(u[node], p.floor)); j == 0 {
			inflow, river = inflow+q, river+q
		}
		if q := p.conductance * width(i, p.nx) * (p.drain - max(u[node], p.drain)); j == p.ny {
			inflow, drain = inflow+q, drain+q
		}
		gains.SetVec(node, gains.AtVec(node)+inflow)
	}
	return gains, river, drain
}

func TestHeadsBalanceTheFlowsOfRiversAndDrains(t *testing.T) {
	seeded(t, func(t *rapid.T) {
		number := func(low, high int) float64 { return float64(rapid.IntRange(10*low, 10*high).Draw(t, "tenths")) / 10 }
		scale := func() float64 { return math.Pow(10, number(-2, 2)) }
		p := plate{nx: rapid.IntRange(1, 9).Draw(t, "nx"), ny: rapid.IntRange(1, 4).Draw(t, "ny"), kx: scale(), ky: scale(), fixed: rapid.Bool().Draw(t, "fixed")}
		p.recharge, p.rate, p.well = number(0, 1)/10, number(-3, 1), [2]int{rapid.IntRange(0, p.nx).Draw(t, "i"), rapid.IntRange(0, p.ny).Draw(t, "j")}
		p.stage, p.bed, p.drain, p.conductance = number(-1, 1), scale(), number(-1, 1), scale()
		p.floor = p.stage - number(0, 1)
		r, err := job.Run(with(p.options(), "method.solver_tolerance=1e-12; method.solver="+rapid.SampledFrom([]string{"direct", "multigrid"}).Draw(t, "solver")))
		if supply := float64(p.nx)*(p.recharge*float64(p.ny)+p.bed*(p.stage-p.floor)) + p.rate; !p.fixed && supply < -1e-9 {
			wantFailure(t, err, 1, "no steady state")
			return
		}
		must(t, err)
		gains, river, drain := p.imbalance(r.Mean)
		for node := range r.Mean {
			if !p.fixed || node > p.ny {
				near(t, fmt.Sprint("the gain of node ", node), gains.AtVec(node), 0, 1e-6)
			}
		}
		near(t, "the river's inflow", r.Summary.Fluxes[0].Mean, river, 1e-6)
		near(t, "the drain's inflow", r.Summary.Fluxes[1].Mean, drain, 1e-6)
	})
}
