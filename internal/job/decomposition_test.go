package job_test

import (
	"flag"
	"fmt"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

// seeded checks a property on the same draws every time, unless -rapid.seed asks for others.
func seeded(t *testing.T, property func(*rapid.T)) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		must(t, flag.Set("rapid.seed", "1"))
	}
	must(t, flag.Set("rapid.nofailfile", "true"))
	rapid.Check(t, property)
}

func list[T int | float64](values []T) string {
	text := "["
	for _, v := range values {
		text += fmt.Sprint(v, ",")
	}
	return text + "]"
}

// A site is a random case without its method.
type site struct {
	options    job.Options
	subdomains string
	inflow     float64 // of all sources
}

func drawBox(t *rapid.T) site {
	dim := rapid.IntRange(1, 3).Draw(t, "dim")
	var size, half, well []float64
	var cells, cuts []int
	volume, total := 1.0, 1
	for range dim {
		side, n := rapid.Float64Range(1, 5).Draw(t, "size"), rapid.IntRange(2, 16/dim).Draw(t, "cells")
		size, half, cells = append(size, side), append(half, 0.6*side), append(cells, n)
		well = append(well, side*float64(rapid.IntRange(0, 6).Draw(t, "well"))/6)
		cuts = append(cuts, rapid.IntRange(1, min(n, 3)).Draw(t, "cuts"))
		volume, total = volume*side, total*n
	}
	boundaries := `{on="xmin",value=2},`
	for _, side := range []string{"xmax", "ymin", "ymax", "zmin", "zmax"}[:2*dim-1] {
		if kind := rapid.SampledFrom([]string{"", "value", "flux"}).Draw(t, side); kind != "" {
			boundaries += fmt.Sprintf("{on=%q,%s=%d},", side, kind, rapid.IntRange(-3, 3).Draw(t, kind))
		}
	}
	s := site{subdomains: list(cuts), inflow: 0.25*volume - 0.5}
	if rapid.Bool().Draw(t, "by total") {
		s.subdomains = fmt.Sprint(rapid.IntRange(2, min(total, 11)).Draw(t, "total"))
	}
	s.options = small("mesh.size="+list(size), "mesh.cells="+list(cells), "field.modes=2", "boundary=["+boundaries+"]",
		fmt.Sprintf("zone=[{min=%s,max=%s,log_mean=%d,log_std=1}]", list(make([]int, dim)), list(half), rapid.IntRange(-4, 4).Draw(t, "zone")),
		fmt.Sprintf("source=[{at=%s,rate=-0.5},{density=0.25}]", list(well)), fmt.Sprintf("probe=[{at=%s},{at=%s}]", list(well), list(half)))
	return s
}

// gmshSites have triangles, quadrilaterals, holes, separate pieces, inner boundaries and tetrahedra.
var gmshSites = []job.Options{
	small("mesh.file=islands.msh", `boundary=[{on="xmin",value=2},{on="xmax",flux=0.3}]`, "probe.0.at=[1,3]"),
	small("mesh.file="+inProject("internal/mesh/testdata/site-41-text.msh"), "field.length=8",
		`boundary=[{on="west side",value=2},{on="well",value=1},{on="rivière",value=3},{on=77,flux=0.1}]`,
		`zone=[{group="east",log_mean=2,log_std=0.3}]`, "source.0.at=[5000015,4000005]", "probe.0.at=[5000012,4000003]"),
	small("mesh.file="+inProject("internal/mesh/testdata/cube-22-binary.msh"),
		`boundary=[{on="drain",value=2},{on="zmax",flux=0.3},{on="xmin",value=1}]`, "source.0.at=[1,1,0.5]", "probe.0.at=[1,2,0.5]"),
}

func drawSite(t *rapid.T) site {
	if rapid.Bool().Draw(t, "box") {
		return drawBox(t)
	}
	return site{gmshSites[rapid.IntRange(0, len(gmshSites)-1).Draw(t, "mesh")], fmt.Sprint(rapid.IntRange(2, 30).Draw(t, "subdomains")), -0.5}
}

func wantSameAnswer(t failer, got, want *result.Result, allowed float64) {
	t.Helper()
	wantWithin(t, got, want.Fields(), allowed, allowed)
	for i, probe := range want.Summary.Probes {
		near(t, "the mean at "+probe.Name, got.Summary.Probes[i].Mean, probe.Mean, allowed*(1+math.Abs(probe.Mean)))
		near(t, "the std at "+probe.Name, got.Summary.Probes[i].Std, probe.Std, allowed*(1+probe.Std))
	}
	for i, flow := range want.Summary.Fluxes {
		near(t, "the mean flow through "+flow.On, got.Summary.Fluxes[i].Mean, flow.Mean, allowed*(1+math.Abs(flow.Mean)))
		near(t, "the std of the flow through "+flow.On, got.Summary.Fluxes[i].Std, flow.Std, allowed*(1+flow.Std))
	}
}

func TestSubdomainSolvesEqualTheWholeSolve(t *testing.T) {
	seeded(t, func(t *rapid.T) {
		s := drawSite(t)
		sampled := with(s.options, "method.name=mc; method.samples=11")
		whole, cut := run(t, with(sampled, "method.subdomains=1")), run(t, with(sampled, "method.subdomains="+s.subdomains))
		wantSameAnswer(t, cut, whole, 1e-9)
		balance := s.inflow
		for _, flow := range cut.Summary.Fluxes {
			balance += flow.Mean
		}
		near(t, "the sum of flows and sources", balance, 0, 1e-8)
	})
}

func TestZeroStdGivesTheDeterministicSolution(t *testing.T) {
	// −(2u′)′ = 3 on [0, 4] with u = 2 and 1 at the ends. Linear elements are exact at the nodes.
	eachMethod(t, append([]string{"auto"}, methods...), func(t *testing.T, method string) {
		for _, subdomains := range []string{"1", "[3,2]"} {
			r := run(t, small(method, "field.mean=2; field.std=0; source=[{density=3}]; method.subdomains="+subdomains))
			for node, mean := range r.Mean {
				x := r.Mesh.Node(node)[0]
				near(t, "the mean", mean, 2-x/4+0.75*x*(4-x), 1e-6)
				near(t, "the std", r.Std[node], 0, 0)
			}
			near(t, "the inflow", r.Summary.Fluxes[0].Mean, -11, 1e-5)
			near(t, "the exceedance", r.Summary.Probes[0].Exceedance[0].Probability, 1, 0)
		}
	})
}

func TestSurrogatesOnGmshMeshes(t *testing.T) {
	for _, site := range gmshSites {
		want := run(t, with(site, "method.name=collocation; method.order=5; method.level=6; method.samples=8")).Fields()
		for _, method := range []string{"condensed", "adapted"} {
			for _, solver := range []string{"direct", "neumann-neumann"} {
				r := run(t, with(site, "method.subdomains=7", "method.name="+method, "method.interface="+solver))
				wantWithin(t, r, want, 0.001, 0.005)
			}
		}
	}
}

func TestNeumannNeumannAgreesWithDirect(t *testing.T) {
	eachMethod(t, []string{"adapted", "condensed"}, func(t *testing.T, method string) {
		o := small(method, "mesh.cells=[24,12]; method.subdomains=[4,3]; method.order=2; method.samples=256")
		direct, iterative := run(t, o), run(t, with(o, "method.interface=neumann-neumann"))
		wantSameAnswer(t, iterative, direct, 1e-6)
		if direct.Summary.Work.Iterations != 0 || iterative.Summary.Work.Iterations < 2 {
			t.Errorf("direct reports %d iterations, and neumann-neumann %d", direct.Summary.Work.Iterations, iterative.Summary.Work.Iterations)
		}
	})
}

func TestNeumannNeumannIterationsStayFlat(t *testing.T) {
	var iterations []int
	for _, n := range []int{2, 4, 6, 8} {
		r := run(t, small("mesh.size=[4,4]; method.name=adapted; method.interface=neumann-neumann; method.dimension=1; method.order=1; method.samples=8; method.checks=0",
			fmt.Sprintf("mesh.cells=[%d,%[1]d]; method.subdomains=[%d,%[2]d]", 8*n, n)))
		iterations = append(iterations, r.Summary.Work.Iterations)
	}
	t.Log("iterations with 4, 16, 36 and 64 subdomains:", iterations)
	// Without a coarse space they would grow with the subdomains on a side. With 4, none is floating.
	if iterations[3] > 2*iterations[0] || iterations[3] > iterations[1]+3 {
		t.Errorf("the iterations grow: %v", iterations)
	}
}
