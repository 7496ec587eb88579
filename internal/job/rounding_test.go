package job_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

func faultCase(name string, sets ...string) job.Options {
	return with(job.Options{Path: inProject("testdata/faults/" + name + "/case.toml"), Threads: 2}, sets...)
}

func TestSandBetweenClayPlugsInThinCells(t *testing.T) {
	const flow = 10 * 10 / (2000/1e-10 + 48000/1e-3)
	eachMethod(t, append(methods, "auto"), func(t *testing.T, method string) {
		for _, subdomains := range []string{"1", "[3, 2]"} {
			s := run(t, faultCase("thin-cells-rounding", method, "field.modes=2; method.subdomains="+subdomains)).Summary
			near(t, "the head", s.Probes[0].Mean, 105, 1e-5)
			near(t, "the inflow", s.Fluxes[0].Mean, flow, 1e-18)
			near(t, "the outflow", s.Fluxes[1].Mean, -flow, 1e-18)
		}
	})
}

// A core is a row of slabs, each one cell long, between two given heads. Elements solve it exactly.
type core struct {
	dim         int
	triangles   bool
	aspect      float64 // a cell's length; it is 1 across
	slabs       []float64
	left, right float64
	// The slab that is uncertain has this log_std, and one value throughout.
	uncertain int
	logStd    float64
	well      float64 // a rate, spread evenly over slab wellSlab
	wellSlab  int
}

const coreCellsAcross = 4

func (c core) area() float64 { return math.Pow(coreCellsAcross, float64(c.dim-1)) }

// point writes a position, with the same value on every axis but the first.
func (c core) point(x, rest float64) string {
	return fmt.Sprintf("[%v%s]", x, strings.Repeat(fmt.Sprint(", ", rest), c.dim-1))
}

func (c core) options(t *testing.T, sets ...string) job.Options {
	var text strings.Builder
	dir, n := t.TempDir(), float64(len(c.slabs))
	if c.triangles {
		writeFile(t, filepath.Join(dir, "core.msh"), c.gmsh())
		text.WriteString("[mesh]\nfile = 'core.msh'\n")
	} else {
		fmt.Fprintf(&text, "[mesh]\nsize = %s\ncells = %s\n", c.point(n*c.aspect, coreCellsAcross), c.point(n, coreCellsAcross))
	}
	fmt.Fprintf(&text, "[field]\nlog_mean = 0\nlog_std = 0\nkernel = 'gaussian'\nlength = %v\nmodes = 1\n", 1e5*n*c.aspect)
	slab := func(i int) string {
		return fmt.Sprintf("min = %s\nmax = %s\n", c.point(float64(i)*c.aspect, 0), c.point(float64(i+1)*c.aspect, coreCellsAcross))
	}
	for i, a := range c.slabs {
		logStd := 0.0
		if i == c.uncertain {
			logStd = c.logStd
		}
		fmt.Fprintf(&text, "[[zone]]\n%slog_mean = %v\nlog_std = %v\n", slab(i), math.Log(a), logStd)
	}
	if c.well != 0 {
		fmt.Fprintf(&text, "[[source]]\nzone = 'zone%d'\ndensity = %v\n", c.wellSlab, c.well/c.area()/c.aspect)
	}
	fmt.Fprintf(&text, "[[boundary]]\non = 'xmin'\nvalue = %v\n[[boundary]]\non = 'xmax'\nvalue = %v\n", c.left, c.right)
	return with(job.Options{Path: filepath.Join(dir, "core.toml"), Text: []byte(text.String()), Threads: 2}, sets...)
}

func (c core) gmsh() string {
	var text strings.Builder
	const across = coreCellsAcross + 1
	nodes := (len(c.slabs) + 1) * across
	fmt.Fprintf(&text, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n", nodes)
	for i := range nodes {
		fmt.Fprintln(&text, i+1, float64(i/across)*c.aspect, i%across, 0)
	}
	fmt.Fprintf(&text, "$EndNodes\n$Elements\n%d\n", 2*len(c.slabs)*coreCellsAcross)
	for i := range len(c.slabs) * coreCellsAcross {
		first := 1 + i/coreCellsAcross*across + i%coreCellsAcross
		fmt.Fprintln(&text, 2*i+1, "2 2 1 1", first, first+across, first+across+1)
		fmt.Fprintln(&text, 2*i+2, "2 2 1 1", first, first+across+1, first+1)
	}
	return text.String() + "$EndElements\n"
}

// exact returns the height above the right end of each slab's left face, and then the inflow at
// each end. It adds up resistances, so it loses nothing to their contrast.
func (c core) exact(xi float64) []float64 {
	n := len(c.slabs)
	before, after := make([]float64, n+1), make([]float64, n+1)
	resistance := func(i int) float64 {
		if i == c.uncertain {
			return c.aspect / c.area() / c.slabs[i] / math.Exp(c.logStd*xi)
		}
		return c.aspect / c.area() / c.slabs[i]
	}
	for i := range n {
		before[i+1], after[n-1-i] = before[i]+resistance(i), after[n-i]+resistance(n-1-i)
	}
	total, fall := after[0], c.left-c.right
	values := make([]float64, n+3)
	values[n+1], values[n+2] = fall/total, -fall/total
	for i := range n + 1 {
		values[i] = fall * after[i] / total
	}
	for _, face := range []int{c.wellSlab, c.wellSlab + 1} {
		for i := range n + 1 {
			values[i] += c.well / 2 * before[min(i, face)] * (after[max(i, face)] / total)
		}
		values[n+1] -= c.well / 2 * after[face] / total
		values[n+2] -= c.well / 2 * before[face] / total
	}
	return values
}

// wantExact compares the means and stds with the closed form, as shares of the largest height or flow.
func (c core) wantExact(t *testing.T, r *result.Result, allowed float64) {
	t.Helper()
	n := len(c.slabs)
	mean, std := make([]float64, n+3), make([]float64, n+3)
	expect := func(f func(xi float64) float64) float64 {
		return quad.Fixed(func(x float64) float64 { return f(math.Sqrt2*x) / math.SqrtPi }, math.Inf(-1), math.Inf(1), 20, quad.Hermite{}, 0)
	}
	for i := range mean {
		mean[i] = expect(func(xi float64) float64 { return c.exact(xi)[i] })
		std[i] = math.Sqrt(expect(func(xi float64) float64 { return math.Pow(c.exact(xi)[i]-mean[i], 2) }))
	}
	height, flow := slices.Max(mean[:n+1])-slices.Min(mean[:n+1]), max(math.Abs(mean[n+1]), math.Abs(mean[n+2]))
	var headError, flowError float64
	for node, got := range r.Mean {
		i := int(math.Round(r.Mesh.Node(node)[0] / c.aspect))
		headError = max(headError, math.Abs(got-c.right-mean[i])/height, math.Abs(r.Std[node]-std[i])/height)
	}
	for b, got := range r.Summary.Fluxes {
		flowError = max(flowError, math.Abs(got.Mean-mean[n+1+b])/flow, math.Abs(got.Std-std[n+1+b])/flow)
	}
	if !(headError <= allowed && flowError <= allowed) {
		t.Errorf("%s on %d subdomains is off by %.2g in the heads and %.2g in the flows, above %.2g, for %+v; %q",
			r.Summary.Method, r.Summary.Subdomains, headError, flowError, allowed, c, r.Summary.Notes)
	}
}

// randomCore has sand with plugs of clay, which may or may not lie at the ends.
func randomCore(random *rand.Rand, contrast, aspect float64) core {
	n := 8 + random.IntN(8)
	c := core{dim: 1 + random.IntN(3), aspect: aspect, right: []float64{-3, 100, 1e6}[random.IntN(3)], wellSlab: random.IntN(n)}
	c.left, c.triangles = c.right+5, c.dim == 2 && random.IntN(2) == 0
	for range n {
		c.slabs = append(c.slabs, 1e-3*(1+random.Float64()))
	}
	for _, i := range random.Perm(n)[:2+random.IntN(2)] {
		c.slabs[i], c.uncertain = c.slabs[i]/contrast, i
	}
	if random.IntN(2) == 0 && !c.triangles { // triangles share a source unevenly among their nodes
		c.well = 1e-2 / contrast * c.area() / aspect
	}
	return c
}

func TestExactSolvesLoseNothingToContrast(t *testing.T) {
	random := rand.New(rand.NewPCG(15, 1))
	for _, contrast := range []float64{1e4, 1e8, 1e12, 1e20, 1e60} {
		for _, aspect := range []float64{1, 1, 70, 5000} {
			c := randomCore(random, contrast, aspect)
			for _, subdomains := range []int{1, 2 + random.IntN(7)} {
				// 1e-10 is the spacing of numbers near the highest datum.
				c.wantExact(t, run(t, c.options(t, fmt.Sprint("method.subdomains=", subdomains))), 1e-10+2e-14*aspect*aspect)
			}
		}
	}
}

func TestEveryMethodIsRightAtAnyContrast(t *testing.T) {
	choices := append(slices.Clone(methods), "condensed; method.interface=neumann-neumann", "adapted; method.interface=neumann-neumann")
	eachMethod(t, choices, func(t *testing.T, method string) {
		random := rand.New(rand.NewPCG(15, 2))
		for _, contrast := range []float64{1e3, 1e6, 1e9, 1e12, 1e20} {
			for _, aspect := range []float64{1, 30, 3000} {
				c, allowed := randomCore(random, contrast, aspect), 1e-6
				if random.IntN(3) > 0 {
					c.logStd, allowed = 0.3, 0.01
				}
				c.wantExact(t, run(t, c.options(t, method, fmt.Sprint("method.tolerance=0.03; method.subdomains=", 2+random.IntN(5)))), allowed)
			}
		}
	})
}

// statedRounding is the error that a run owns up to.
func statedRounding(t *testing.T, r *result.Result) float64 {
	found := regexp.MustCompile(`rounding moves the solution by about (\S+)`).FindStringSubmatch(strings.Join(r.Summary.Warnings, "\n"))
	if found == nil {
		return 1e-6
	}
	share, err := strconv.ParseFloat(found[1], 64)
	must(t, err)
	return share
}

func TestVeryFlatCellsAreRightOrWarnedOfOrRefused(t *testing.T) {
	random := rand.New(rand.NewPCG(15, 3))
	var silent, warned, refused int
	for i := range 150 {
		c := randomCore(random, math.Pow(10, 14*random.Float64()), math.Pow(10, 3+float64(i)/20))
		r, err := job.Run(c.options(t, fmt.Sprint("method.subdomains=", 1+3*random.IntN(2))))
		if err != nil {
			wantFailure(t, err, 1, "times as long as they are thick")
			if refused++; c.aspect < 3e5 || c.dim == 1 {
				t.Errorf("%+v is refused: %v", c, err)
			}
			continue
		}
		stated := statedRounding(t, r)
		if c.wantExact(t, r, 5*stated); stated > 1e-6 {
			warned++
		} else {
			silent++
		}
	}
	if min(silent, warned, refused) < 5 {
		t.Errorf("%d were silent, %d warned of and %d refused; want some of each", silent, warned, refused)
	}
}

// sealedSand has two bodies of sand in clay, which the faces between subdomains cut across.
func sealedSand(contrast float64, sets ...string) job.Options {
	text := fmt.Sprintf(`
mesh = { size = [24, 16], cells = [24, 16] }
field = { log_mean = %v, log_std = 0.4, kernel = "gaussian", length = 12, modes = 3 }
zone = [{ min = [3, 2], max = [15, 6], log_mean = 0, log_std = 0.4 }, { min = [7, 9], max = [22, 13], log_mean = 0, log_std = 0.4 }]
boundary = [{ on = "xmin", value = 1010 }, { on = "xmax", value = 1000 }, { on = "ymax", value = 1003 }]
method = { subdomains = [3, 2], tolerance = 0.02 }
`, -math.Log(contrast))
	return with(job.Options{Path: "sand.toml", Text: []byte(text), Threads: 2}, sets...)
}

// Beyond a contrast of 1e5 the sand is level, so the heads stay put and the flows go with the clay.
// That case is mild enough for plain Cholesky.
func TestSealedSandKeepsItsLevel(t *testing.T) {
	const mild = 1e5
	want := run(t, sealedSand(mild, "method.name=collocation"))
	eachMethod(t, methods, func(t *testing.T, method string) {
		for _, contrast := range []float64{1e12, 1e18} {
			r := run(t, sealedSand(contrast, method))
			for node, mean := range r.Mean {
				near(t, "a mean", mean, want.Mean[node], 0.05)
				near(t, "a std", r.Std[node], want.Std[node], 0.05)
			}
			for b, flow := range want.Summary.Fluxes {
				near(t, "a flow", r.Summary.Fluxes[b].Mean*contrast/mild, flow.Mean, 0.1*flow.Std)
			}
			if condensed := r.Summary.Method == "condensed"; method == "method.name=condensed" && condensed != (contrast < 1e13) {
				t.Errorf("at a contrast of %g the method is %s", contrast, r.Summary.Method)
			}
		}
	})
}

func TestWellsThatCancelInSealedSand(t *testing.T) {
	wells := "source=[{at=[4,4],rate=1},{at=[14,4],rate=-1}]; probe=[{at=[9,4]}]; method.name=qmc; field.log_std=0; zone.0.log_std=0; zone.1.log_std=0"
	want := run(t, sealedSand(1e5, wells)).Summary.Probes[0].Mean
	for _, subdomains := range []string{"method.subdomains=1", "method.subdomains=5"} {
		near(t, "the level", run(t, sealedSand(1e9, wells, subdomains)).Summary.Probes[0].Mean, want, 1e-3)
		_, err := job.Run(sealedSand(1e17, wells, subdomains))
		wantFailure(t, err, 1, "sources and sinks cancel")
	}
}

func TestHighContrastGivesTheSameBytesOnAnyRanks(t *testing.T) {
	eachMethod(t, []string{"qmc", "condensed"}, func(t *testing.T, method string) {
		o := sealedSand(1e11, method, "source=[{at=[4,4],rate=1},{at=[14,4],rate=-1}]")
		want := run(t, o)
		o.Threads = 1
		got, err := job.RunApart(4, o)
		must(t, err)
		g, w := got.Summary, want.Summary
		if !slices.Equal(got.Mean, want.Mean) || !reflect.DeepEqual(g.Fluxes, w.Fluxes) || !slices.Equal(g.Warnings, w.Warnings) {
			t.Errorf("got\n%s%q\nwant\n%s%q", g.Text(), g.Warnings, w.Text(), w.Warnings)
		}
	})
}

func TestRoundingIsMeasuredWithoutACompleteFieldsNoise(t *testing.T) {
	o := faultCase("thin-cells-rounding", "field.kernel=exponential; field.std=1e-3; method.name=qmc; method.samples=16")
	o.Text = []byte(strings.Replace(string(readFile(t, o.Path)), "modes = 10", "", 1))
	s := run(t, o).Summary
	near(t, "the head", s.Probes[0].Mean, 105, 1e-3)
	if warnings := strings.Join(s.Warnings, "\n"); s.Field.Energy != 1 || strings.Contains(warnings, "rounding") {
		t.Errorf("the field has the energy %v, and the warnings are %q", s.Field.Energy, warnings)
	}
}
