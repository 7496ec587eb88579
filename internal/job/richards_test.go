package job_test

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
)

func TestRichardsGardnerExample(t *testing.T) {
	r := run(t, example("richards-gardner"))
	wantWithin(t, r, reference(t, "richards-gardner"), 0.0001, 0.0005)
	// The head is continuous at 6 m, and alpha halves there, so saturation goes to its square root.
	const above = 120
	below := r.SaturationMean[above-1]
	near(t, "the saturation above 6 m", r.SaturationMean[above], math.Sqrt(below), 0.02)
	for cell := 1; cell < len(r.SaturationMean); cell++ {
		if step := math.Abs(r.SaturationMean[cell] - r.SaturationMean[cell-1]); math.IsNaN(step) || (step > 0.1) != (cell == above) {
			t.Errorf("saturation changes by %.3g into cell %d", step, cell)
		}
	}
}

func TestRichardsVanGenuchtenExample(t *testing.T) {
	wantWithin(t, run(t, example("richards-van-genuchten")), reference(t, "richards-van-genuchten"), 0.01, 0.015)
}

func TestRichardsClosedForm(t *testing.T) {
	eachMethod(t, append([]string{"auto"}, methods...), func(t *testing.T, method string) {
		for inflow, heads := range map[float64][2]float64{0.1: {-23.0218, -46.0476}, 0.9: {-1.0536, -24.0754}} {
			s := run(t, testCase("layers", method, "method.subdomains=3", fmt.Sprint("boundary.xmax.flux=", inflow))).Summary
			for i, probe := range s.Probes {
				near(t, "the head at "+probe.Name, probe.Mean, heads[i], 5e-5)
				near(t, "its std", probe.Std, 0, 0)
			}
			near(t, "the inflow at the base", s.Fluxes[0].Mean, -inflow, 1e-8)
		}
	})
}

func TestMethodsAgreeOnRichards(t *testing.T) {
	for name, c := range map[string]struct {
		sets    string
		sources float64
	}{
		"flux at the top":  {"boundary.xmax.flux=0.2", 0},
		"flux at the base": {`boundary=[{on="xmin",flux=-0.1},{on="xmax",value=-5}]`, 0},
		"two values":       {"boundary.xmax.value=-40", 0},
		"sources":          {"source=[{density=0.001},{at=[130],rate=-0.05}]", 0.15},
		"van Genuchten":    {`soil={model="van-genuchten",alpha=0.02,n=1.6,theta_r=0.1,theta_s=0.4}; source=[{at=[50],rate=0.05}]`, 0.05},
	} {
		t.Run(name, func(t *testing.T) {
			column := testCase("layers", "field.std=0.2; zone.0.std=2; method.subdomains=4", c.sets)
			want := run(t, with(column, "method.name=qmc; method.samples=8192"))
			for _, method := range methods {
				r := run(t, with(column, "method.tolerance=0.02; method.name="+method))
				allowed := 0.01
				if method == "mc" || method == "qmc" || method == "condensed" {
					allowed = 0.03 // they stop at the tolerance
				}
				wantWithin(t, r, want.Fields(), allowed/4, allowed)
				flows := r.Summary.Fluxes
				near(t, method+"'s sum of flows and sources", flows[0].Mean+flows[1].Mean+c.sources, 0, 1e-5)
			}
		})
	}
}

func TestNoSteadyStateSaysWhere(t *testing.T) {
	eachMethod(t, methods, func(t *testing.T, method string) {
		_, err := job.Run(testCase("layers", method, "method.subdomains=4; boundary.xmax.flux=-0.5"))
		wantFailure(t, err, 1, "no steady state")
		place := regexp.MustCompile(`x = ([\d.]+)`).FindStringSubmatch(fmt.Sprint(err))
		if place == nil {
			t.Fatalf("%v names no place", err)
		}
		x, err := strconv.ParseFloat(place[1], 64)
		must(t, err)
		near(t, "the height that the soil can lift to", x, math.Log(1+1/0.5)/0.1, 1e-3)
	})
}

func TestTooFewRoundsIsAFailure(t *testing.T) {
	_, err := job.Run(testCase("layers", "field.std=0.4; method.name=adapted; method.subdomains=4; method.rounds=1"))
	wantFailure(t, err, 1, "method.rounds")
}
