package unsaturated

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func gardner(alpha float64) Soil { return Soil{Model: Gardner, Alpha: alpha, ThetaS: 0.4} }

type texture struct {
	name string
	soil Soil
	ks   float64
}

// The class means of Carsel and Parrish (1988), in centimetres and days.
var textures = []texture{
	{"sand", Soil{VanGenuchten, 0.145, 2.68, 0.045, 0.43}, 712.8},
	{"loamy sand", Soil{VanGenuchten, 0.124, 2.28, 0.057, 0.41}, 350.2},
	{"sandy loam", Soil{VanGenuchten, 0.075, 1.89, 0.065, 0.41}, 106.1},
	{"loam", Soil{VanGenuchten, 0.036, 1.56, 0.078, 0.43}, 24.96},
	{"silt", Soil{VanGenuchten, 0.016, 1.37, 0.034, 0.46}, 6},
	{"silt loam", Soil{VanGenuchten, 0.02, 1.41, 0.067, 0.45}, 10.8},
	{"sandy clay loam", Soil{VanGenuchten, 0.059, 1.48, 0.1, 0.39}, 31.44},
	{"clay loam", Soil{VanGenuchten, 0.019, 1.31, 0.095, 0.41}, 6.24},
	{"silty clay loam", Soil{VanGenuchten, 0.01, 1.23, 0.089, 0.43}, 1.68},
	{"sandy clay", Soil{VanGenuchten, 0.027, 1.23, 0.1, 0.38}, 2.88},
	{"silty clay", Soil{VanGenuchten, 0.005, 1.09, 0.07, 0.36}, 0.48},
	{"clay", Soil{VanGenuchten, 0.008, 1.09, 0.068, 0.38}, 4.8},
}

var sand, loam, clay = textures[0], textures[3], textures[11]

func (x texture) layer(depth float64, cells int) layer { return layer{x.soil, x.ks, depth, cells} }

func mustSolve(t testing.TB, p problem) *Solution {
	t.Helper()
	s, err := p.solve()
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestTwoGardnerLayersMatchTheClosedForm(t *testing.T) {
	for _, c := range []struct{ inflow, between, top float64 }{{0.1, -23.0218, -46.0476}, {0.9, -1.0536, -24.0754}} {
		for _, cells := range []int{1, 100} {
			p := stack(Pressure(0), Inflow(c.inflow), layer{gardner(0.1), 1, 100, cells}, layer{gardner(0.1), 10, 100, cells})
			s := mustSolve(t, p)
			near(t, "head between the layers", s.Psi[cells], c.between, 5e-5)
			near(t, "head at the top", s.Psi[2*cells], c.top, 5e-5)
			verify(t, p, s)

			p.top = Pressure(s.Psi[2*cells])
			near(t, "inflow between two heads", mustSolve(t, p).InflowTop, c.inflow, 1e-7*c.inflow)
		}
	}
}

// The oracle crosses the whole column here, so errors that add up would show.
func TestEveryTextureUnderEveryRegime(t *testing.T) {
	for _, x := range textures {
		for name, ends := range map[string][2]End{
			"ponded":         {Pressure(-200), Pressure(10)},
			"wet top":        {Pressure(-15000), Pressure(-1)},
			"dry top":        {Pressure(0), Pressure(-15000)},
			"artesian":       {Pressure(150), Pressure(-50)},
			"light rain":     {Pressure(0), Inflow(0.01 * x.ks)},
			"heavy rain":     {Pressure(-100), Inflow(0.99 * x.ks)},
			"flood":          {Pressure(-100), Inflow(3 * x.ks)},
			"fed from below": {Inflow(0.1 * x.ks), Pressure(-15000)},
		} {
			for _, cells := range []int{1, 100} {
				t.Run(fmt.Sprint(x.name, "/", name, "/", cells), func(t *testing.T) {
					s := mustSolve(t, stack(ends[0], ends[1], x.layer(100, cells)))
					from, to, dx := s.Psi[0], s.Psi[cells], 100.0
					if s.InflowBottom > 0 {
						from, to, dx = to, from, -dx
					}
					near(t, "upstream head", to, oracleHead(x.soil, x.ks, s.InflowBottom, from, dx), 1e-7*100)
				})
			}
		}
	}
}

func TestSharpContrastsInEitherOrder(t *testing.T) {
	for _, pair := range [][2]texture{{sand, clay}, {clay, sand}} {
		for _, top := range []End{Pressure(20), Pressure(0), Pressure(-15000), Inflow(4), Inflow(50), Inflow(-1e-7)} {
			p := stack(Pressure(0), top, pair[0].layer(50, 5), pair[1].layer(50, 5))
			verify(t, p, mustSolve(t, p))
		}
	}
}

// A clay's K falls by a third within 1e-6 cm of saturation, so the heads alone
// hardly show a wrong flux.
func TestUniformHeadDrainsAtItsConductivity(t *testing.T) {
	for _, x := range textures {
		for _, psi := range []float64{0, -1e-5, -1, -15000} {
			s := mustSolve(t, stack(Pressure(psi), Pressure(psi), x.layer(100, 10)))
			want := x.ks * oracleK(x.soil, psi)
			near(t, fmt.Sprint(x.name, " at ", psi), s.InflowTop, want, 1e-7*want)
		}
		deep := mustSolve(t, stack(Pressure(-30), Pressure(0), x.layer(1e5, 10)))
		near(t, "deep "+x.name, deep.InflowTop, x.ks, 30/1e5*x.ks)
	}
}

func TestHydrostaticColumnHasItsResistance(t *testing.T) {
	for _, x := range append([]texture{{"Gardner", gardner(0.1), 2}}, textures...) {
		want := integrate(func(psi float64) float64 { return 1 / (x.ks * oracleK(x.soil, psi)) }, -80, 20, 1e-12)
		for _, ends := range [][2]End{
			{Pressure(20), Pressure(-80)}, {Pressure(20), Inflow(0)}, {Inflow(0), Head(20, 3)},
			{Pressure(20), Pressure(-80 + 1e-14)}, {Pressure(20), Pressure(-80 - 1e-11)},
		} {
			p := stack(ends[0], ends[1], x.layer(100, 7))
			s := mustSolve(t, p)
			for i, psi := range s.Psi {
				near(t, "head", psi, 20-p.X[i], 1e-10)
			}
			near(t, "head loss", s.InflowBottom*s.Resistance, 0, 1e-10)
			near(t, x.name+" resistance", s.Resistance, want, 1e-7*want)
			near(t, "offset", s.Offset, 0, 0)
		}
	}
}

func driesOutAt(t *testing.T, p problem, word string) float64 {
	t.Helper()
	_, err := p.solve()
	var failure *Failure
	if !errors.Is(err, ErrNoSteadyState) || !errors.As(err, &failure) || !strings.Contains(err.Error(), word) {
		t.Fatalf("got %v, want no steady state and %q", err, word)
	}
	return failure.X
}

func TestEvaporationLimit(t *testing.T) {
	// A Gardner soil lifts at most Ks/(exp(αL) − 1) from a water table.
	limit := 3 / math.Expm1(0.05*100)
	for _, l := range []layer{{gardner(0.05), 3, 100, 20}, sand.layer(100, 20), loam.layer(100, 1), clay.layer(100, 20)} {
		lift := func(q float64) float64 {
			return integrate(func(u float64) float64 {
				return math.Exp(u) / (1 + q/l.ks/oracleK(l.soil, -math.Exp(u)))
			}, -40, 40, 1e-12)
		}
		q := mustSolve(t, stack(Pressure(0), Pressure(-1e12), l)).InflowBottom
		if l.soil.Model == Gardner {
			near(t, "limit", q, limit, 1e-7*limit)
		}
		near(t, "lift", lift(q), 100, 1e-5)
		mustSolve(t, stack(Pressure(0), Inflow(-q*(1-1e-5)), l))
		for _, excess := range []float64{1 + 1e-5, 5} {
			near(t, "dry point", driesOutAt(t, stack(Pressure(0), Inflow(-q*excess), l), "lift"), lift(q*excess), 1e-5)
		}
	}
}

func TestDrainageLimit(t *testing.T) {
	// Below a head ψ, K = |q| + (K(ψ) − |q|)·exp(α·depth).
	p := stack(Inflow(-2), Pressure(-10), layer{gardner(0.1), 3, 100, 9})
	near(t, "dry point", driesOutAt(t, p, "supply"), 100-10*math.Log(2/(2-3/math.E)), 1e-9)

	p = stack(Inflow(-clay.ks), Pressure(0), clay.layer(100, 4))
	near(t, "head under unit gradient", mustSolve(t, p).Psi[0], 0, 0)
}

// With two heads, a sink can take what gravity brings and what the soil lifts.
func TestSinkLimit(t *testing.T) {
	p := stack(Pressure(0), Pressure(-20), layer{gardner(0.05), 1, 200, 10})
	limit := 1/math.Expm1(5) + math.Exp(-1)/-math.Expm1(-5)
	p.Load[5] = -limit * (1 - 1e-6)
	verify(t, p, mustSolve(t, p))
	p.Load[5] = -limit * (1 + 1e-6)
	near(t, "dry point", driesOutAt(t, p, "dries out"), 100, 1e-3)
}

// Water drains down from the source and evaporates above it, and the soil limits
// both, so no sweep from one end to the other can succeed.
func TestSourceBetweenDryEnds(t *testing.T) {
	for _, l := range []layer{sand.layer(600, 12), {gardner(0.2), 10, 600, 12}} {
		p := stack(Pressure(-15000), Pressure(-15000), l)
		p.Load[11] = 0.5
		s := mustSolve(t, p)
		verify(t, p, s)
		near(t, "K under gravity drainage", l.ks*oracleK(l.soil, s.Psi[9]), -s.InflowBottom, 1e-7)
	}
}

func TestFluxTooSmallForFloat64(t *testing.T) {
	s := mustSolve(t, stack(Pressure(-15000), Pressure(-12000), layer{gardner(0.1), 1, 100, 2}))
	near(t, "middle head", s.Psi[1], -12000+10*math.Log(math.Expm1(-5)/math.Expm1(-10)), 1e-5)
	if !positive(s.Resistance) {
		t.Errorf("resistance = %g", s.Resistance)
	}
}

func TestHalfColumnBehindTheOtherHalfsSecant(t *testing.T) {
	for _, top := range []End{Pressure(5), Pressure(-300)} {
		for _, load := range []float64{0, 0.02} {
			p := stack(Pressure(-10), top, loam.layer(30, 6), clay.layer(20, 4), layer{gardner(0.02), 9, 30, 6})
			p.Load[3], p.Load[12] = -load, 3*load
			whole := mustSolve(t, p)
			const cut, n = 8, 16
			lower := problem{Column{p.X[:cut+1], p.Soils[:cut], p.Load[:cut+1]}, p.ks[:cut], p.bottom, Pressure(whole.Psi[cut])}
			upper := problem{Column{p.X[cut:], p.Soils[cut:], p.Load[cut:]}, p.ks[cut:], Pressure(whole.Psi[cut]), p.top}
			below, above := mustSolve(t, lower), mustSolve(t, upper)
			near(t, "resistance", below.Resistance+above.Resistance, whole.Resistance, 1e-6*whole.Resistance)

			// The flux at the cut is the lower half's InflowBottom plus its loads.
			upper.bottom = Head(whole.Psi[0]+below.Offset-load*below.Resistance, below.Resistance)
			lower.top = Head(whole.Psi[n]+p.X[n]-above.Offset, above.Resistance)
			for i, psi := range slices.Concat(mustSolve(t, lower).Psi[:cut], mustSolve(t, upper).Psi) {
				near(t, "head", psi, whole.Psi[i], 1e-5)
			}
		}
	}
}

func TestUnitsAndDatumDoNotMatter(t *testing.T) {
	p := stack(Pressure(0), Pressure(-40), clay.layer(64, 16), layer{gardner(0.1), 30, 64, 16})
	want := mustSolve(t, p)
	const metres, speed, datum = 1.0 / 128, 1e-12, 5e6
	for i := range p.X {
		p.X[i] = datum + p.X[i]*metres
	}
	for i := range p.ks {
		p.ks[i] *= speed
		p.Soils[i].Alpha /= metres
	}
	p.bottom, p.top = Head(datum, 0), Pressure(-40*metres)
	got := mustSolve(t, p)
	near(t, "inflow", got.InflowTop/speed, want.InflowTop, 1e-7*want.InflowTop)
	for i, psi := range got.Psi {
		near(t, "head", psi/metres, want.Psi[i], 1e-6)
	}
}

// wavy varies Ks smoothly by about a tenth, as the examples' random fields do.
func wavy(p problem, phase float64) problem {
	p.ks = slices.Clone(p.ks)
	for i := range p.ks {
		p.ks[i] *= math.Exp(0.11*math.Sin(0.4*p.X[i]+phase) + 0.07*math.Sin(1.7*p.X[i]+3*phase) + 0.04*math.Sin(4*p.X[i]+7*phase))
	}
	return p
}

var (
	gardnerExample      = stack(Pressure(-0.35), Inflow(0.1), layer{gardner(2), 1, 6, 120}, layer{gardner(1), 10, 4, 80})
	vanGenuchtenExample = stack(Pressure(0), Pressure(-0.35), layer{Soil{VanGenuchten, 0.0104, 1.3954, 0.106, 0.4686}, 0.5458, 10, 200})
)

func TestNearlySaturatedColumnMatchesTheOracle(t *testing.T) {
	var worst float64
	for phase := range 8 {
		p := wavy(vanGenuchtenExample, float64(phase))
		s, psi := mustSolve(t, p), 0.0
		for i, ks := range p.ks {
			psi = oracleHead(p.Soils[i], ks, s.InflowBottom, psi, p.X[i+1]-p.X[i])
			worst = max(worst, math.Abs(psi-s.Psi[i+1]))
		}
	}
	t.Logf("largest error in the head: %.2g cm", worst)
	near(t, "largest error", worst, 0, 1e-7*10)
}

func TestSolveKeepsNoStateAndAllocatesNothing(t *testing.T) {
	p := wavy(vanGenuchtenExample, 1)
	p.Load = make([]float64, len(p.X))
	p.Load[70] = -0.01
	solver, err := NewSolver(p.Column)
	if err != nil {
		t.Fatal(err)
	}
	got := solver.NewSolution()
	if solver.Solve(got, p.ks, Pressure(0), Inflow(-1e4)) == nil {
		t.Fatal("want a failure to start from")
	}
	allocations := testing.AllocsPerRun(2, func() {
		err = errors.Join(solver.Solve(got, p.ks, Pressure(-9), Inflow(1)), solver.Solve(got, p.ks, p.bottom, p.top))
	})
	if err != nil || allocations != 0 {
		t.Errorf("error %v, %g allocations", err, allocations)
	}
	if !reflect.DeepEqual(got, mustSolve(t, p)) {
		t.Error("a used solver differs from a new one")
	}
}

func TestBadInputIsNamed(t *testing.T) {
	for want, spoil := range map[string]func(*problem){
		"at least 2 nodes":         func(p *problem) { p.X = p.X[:1] },
		"increasing":               func(p *problem) { p.X[1] = 0 },
		"1 soils":                  func(p *problem) { p.Soils = p.Soils[:1] },
		"1 loads":                  func(p *problem) { p.Load = p.Load[:1] },
		"source at x = 5":          func(p *problem) { p.Load[1] = math.NaN() },
		"unknown soil model":       func(p *problem) { p.Soils[0].Model = 0 },
		"x = 5: alpha":             func(p *problem) { p.Soils[1].Alpha = -1 },
		"n must be above 1":        func(p *problem) { p.Soils[0].N = 1 },
		"theta_r":                  func(p *problem) { p.Soils[0].ThetaR = 0.9 },
		"theta_s must":             func(p *problem) { p.Soils[0].ThetaS = 43 },
		"1 conductivities":         func(p *problem) { p.ks = p.ks[:1] },
		"conductivity above x = 5": func(p *problem) { p.ks[1] = 0 },
		"both ends":                func(p *problem) { p.bottom = Inflow(0) },
		"inflow at the top":        func(p *problem) { p.top = Inflow(math.Inf(1)) },
		"resistance at the bottom": func(p *problem) { p.bottom = Head(0, -1) },
		"iteration failed":         func(p *problem) { p.ks[1], p.top = 1e-300, Inflow(1e300) },
	} {
		p := stack(Pressure(0), Inflow(1), loam.layer(10, 2))
		spoil(&p)
		if _, err := p.solve(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func BenchmarkSolve(b *testing.B) {
	for name, example := range map[string]problem{"gardner": gardnerExample, "van-genuchten": vanGenuchtenExample} {
		b.Run(name, func(b *testing.B) {
			solver, err := NewSolver(example.Column)
			if err != nil {
				b.Fatal(err)
			}
			var fields [64][]float64
			for i := range fields {
				fields[i] = wavy(example, float64(i)).ks
			}
			solution := solver.NewSolution()
			for i := 0; b.Loop(); i++ {
				if err := solver.Solve(solution, fields[i%len(fields)], example.bottom, example.top); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
