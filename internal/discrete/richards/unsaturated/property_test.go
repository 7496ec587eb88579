package unsaturated

import (
	"errors"
	"flag"
	"math"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// TestMain fixes rapid's defaults; the command line overrides them.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "400", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// failer is what testing.T and rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func near(t failer, name string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s = %.12g, want %.12g ± %.2g", name, got, want, tolerance)
	}
}

// verify checks a solution's ends, balance and secant, and each cell against the oracle.
func verify(t failer, p problem, s *Solution) {
	t.Helper()
	n := len(p.ks)
	height, q := p.X[n]-p.X[0], p.fluxes(s.InflowBottom)
	scale := height + max(slices.Max(s.Psi), -slices.Min(s.Psi))
	rounding := 1e-15*max(slices.Max(q), -slices.Min(q), math.Abs(s.InflowBottom))*float64(n+2) + 1e-290
	near(t, "inflow at the top", s.InflowTop, -q[n], rounding)
	for _, e := range []struct {
		End
		node   int
		inflow float64
	}{{p.bottom, 0, s.InflowBottom}, {p.top, n, s.InflowTop}} {
		if e.kind == inflowEnd {
			near(t, "given inflow", e.inflow, e.value, 0)
		} else {
			near(t, "head at an end", s.Psi[e.node], outside(e.End, p.X[e.node], e.inflow), 3e-7*scale)
		}
	}
	if !positive(s.Resistance) {
		t.Fatalf("resistance = %g", s.Resistance)
	}
	if s.Resistance < 1e190 {
		near(t, "secant", s.Offset-s.InflowBottom*s.Resistance, s.Psi[n]-s.Psi[0]+height, 3e-7*scale+rounding*s.Resistance)
	}
	for i, soil := range p.Soils {
		from, to := i, i+1
		if q[i] > 0 {
			from, to = to, from
		}
		dx, driest := p.X[to]-p.X[from], min(s.Psi[from], s.Psi[to])
		if math.Abs(q[i]) < 1e8*rounding && p.ks[i]*oracleK(soil, driest-math.Abs(dx)) < 1e8*rounding {
			continue // the reported inflow is too coarse to give this cell's flux
		}
		tolerance := 2e-7 * (height + max(math.Abs(s.Psi[from]), math.Abs(s.Psi[to])))
		near(t, "head", s.Psi[to], oracleHead(soil, p.ks[i], q[i], s.Psi[from], dx), tolerance)
		centre := oracleHead(soil, p.ks[i], q[i], s.Psi[from], dx/2)
		near(t, "saturation", s.Saturation[i], oracleSaturation(soil, centre), 1e-6)
	}
}

func logUniform(t *rapid.T, name string, low, high float64) float64 {
	// Scrambled, because rapid favours small integers.
	share := float64(rapid.Uint32().Draw(t, name)*2654435761) / (1 << 32)
	return low * math.Pow(high/low, share)
}

func signed(t *rapid.T, name string, low, high float64) float64 {
	return rapid.SampledFrom([]float64{1, -1}).Draw(t, name+" sign") * logUniform(t, name, low, high)
}

func drawLayer(t *rapid.T) layer {
	l := layer{ks: logUniform(t, "ks", 1e-3, 1e2), depth: logUniform(t, "depth", 0.5, 500), cells: rapid.IntRange(1, 3).Draw(t, "cells")}
	switch alpha := logUniform(t, "alpha", 0.002, 0.3); rapid.IntRange(0, 2).Draw(t, "model") {
	case 0:
		l.soil = textures[rapid.IntRange(0, len(textures)-1).Draw(t, "texture")].soil
	case 1:
		l.soil = Soil{VanGenuchten, alpha, 1 + logUniform(t, "n", 0.03, 8), 0.05, 0.4}
	default:
		l.soil = gardner(alpha)
	}
	return l
}

func drawHead(t *rapid.T, x float64) End {
	psi := 0.0
	switch rapid.IntRange(0, 3).Draw(t, "wetness") {
	case 0, 1:
		psi = -logUniform(t, "suction", 0.01, 15000)
	case 2:
		psi = logUniform(t, "ponding", 0.01, 500)
	}
	if rapid.Bool().Draw(t, "resistor") {
		return Head(psi+x, logUniform(t, "resistance", 1e-2, 1e7))
	}
	return Pressure(psi)
}

func drawProblem(t *rapid.T) problem {
	p := stack(End{}, End{}, rapid.SliceOfN(rapid.Custom(drawLayer), 1, 4).Draw(t, "layers")...)
	p.bottom, p.top = drawHead(t, 0), drawHead(t, p.X[len(p.ks)])
	switch rapid.IntRange(0, 3).Draw(t, "ends") {
	case 2:
		p.top = Inflow(signed(t, "inflow", 1e-6, 10))
	case 3:
		p.bottom = Inflow(signed(t, "inflow", 1e-6, 10))
	}
	for range rapid.IntRange(0, 4).Draw(t, "sources") {
		p.Load[rapid.IntRange(0, len(p.ks)).Draw(t, "node")] = signed(t, "load", 1e-6, 1)
	}
	return p
}

func TestRandomColumnsConvergeOrHaveNoSteadyState(t *testing.T) {
	var solved, dry int
	rapid.Check(t, func(t *rapid.T) {
		p := drawProblem(t)
		s, err := p.solve()
		switch {
		case err == nil:
			verify(t, p, s)
			solved++
		case errors.Is(err, ErrNoSteadyState) && p.oracleDriesOut():
			dry++
		default:
			t.Fatalf("%+v: %v", p, err)
		}
	})
	t.Logf("%d solved, %d with no steady state", solved, dry)
	if solved == 0 || dry == 0 {
		t.Error("both outcomes must occur")
	}
}

// Inputs far outside physics may fail, but must end, and never give a NaN.
func TestExtremeInputsGiveNumbersOrAnError(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := drawProblem(t)
		factor := logUniform(t, "factor", 1e-150, 1e150)
		factor *= factor
		switch i := rapid.IntRange(0, len(p.ks)-1).Draw(t, "cell"); rapid.IntRange(0, 5).Draw(t, "input") {
		case 0:
			p.ks[i] *= factor
		case 1:
			p.Soils[i].Alpha *= factor
		case 2:
			p.Soils[i].N = 1 + factor
		case 3:
			p.Load[i] = factor
		case 4:
			p.top.value *= factor
		default:
			p.bottom.value *= factor
		}
		s, err := p.solve()
		if err != nil {
			return
		}
		for _, v := range slices.Concat(s.Psi, s.Saturation, []float64{s.InflowBottom, s.InflowTop, s.Resistance, s.Offset}) {
			if !finite(v) {
				t.Fatalf("%+v gives %+v", p, s)
			}
		}
	})
}
