package job_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/examples"
	"github.com/ddsolve/ddsolve/internal/job"
)

// slipWarning matches a warning that names a key, as those for likely slips do.
var slipWarning = regexp.MustCompile(`\.toml.*: (mesh\.file|field\.measurements|\w+\[\d+\]\.\w+): `)

type slipLog []string

func (*slipLog) Step(string, int, int) {}

func (l *slipLog) Note(text string) {
	if warning, is := strings.CutPrefix(text, "warning: "); is && slipWarning.MatchString(warning) {
		*l = append(*l, warning)
	}
}

// wantSlips checks a case, which must bring a warning for each pattern and no others.
func wantSlips(t *testing.T, o job.Options, patterns ...string) []string {
	t.Helper()
	var log slipLog
	o.Progress = &log
	_, err := job.Check(o)
	must(t, err)
	if !slices.EqualFunc(log, patterns, func(warning, pattern string) bool { return regexp.MustCompile(pattern).MatchString(warning) }) {
		t.Errorf("%s with %q warns of\n%q\nwant\n%q", o.Path, o.Sets, log, patterns)
	}
	return log
}

func slipCase(name string, sets ...string) job.Options {
	return with(job.Options{Path: inProject("testdata/faults/" + name + "/case.toml"), Threads: 1}, sets...)
}

func TestCheckAndRunWarnOfSlipsAlike(t *testing.T) {
	for name, pattern := range map[string]string{
		"unmerged-nodes":            `:2: mesh.file: .*touch at \[1 0\.\d+\] without sharing nodes.*Coherence`,
		"boreholes-swapped-xy":      `:10: field.measurements: no measurement is near the mesh.*2 of the 2 .*x and y swapped`,
		"boreholes-close-overshoot": `:10: field.measurements: .* 9 standard deviations beyond the data .*rows 2 and 3.*log_error.*nugget`,
		"xmin-partial-side":         `:9: boundary\[0\].on: xmin takes only 20% .*physical group`,
		"thin-wall-zone":            `:16: zone\[0\].min: .* 5 times its stated volume.*refine`,
		"probe-on-well":             `:20: probe\[0\].at: .*"well" is on the point source\[0\] at \[50 25\].*no limit.*move`,
	} {
		o := slipCase(name, "method.name=qmc; method.samples=8")
		for _, warning := range wantSlips(t, o, pattern) {
			if got := run(t, o).Summary.Warnings; !slices.Contains(got, warning) {
				t.Errorf("%s: run warns of %q, and check of %q", name, got, warning)
			}
		}
	}
}

func TestConflictingMeasurementsAreBlamedByRow(t *testing.T) {
	for _, o := range []job.Options{slipCase("boreholes-close-wrong-key"), slipCase("boreholes-close-wrong-key", "field.modes=5")} {
		_, err := job.Check(o)
		wantFailure(t, err, 2, "case.toml:10: field.measurements: ")
		wantFailure(t, err, 2, "rows 2 and 3")
	}
}

func TestNoExampleHasASlip(t *testing.T) {
	list, err := examples.List()
	if must(t, err); len(list) == 0 {
		t.Fatal("no examples")
	}
	for _, e := range list {
		wantSlips(t, example(e.Name))
	}
}

func TestLog10StdIsRead(t *testing.T) {
	r := run(t, slipCase("log10-hint", "method.name=qmc; method.samples=8"))
	near(t, "log_std", r.Case.Field.LogStd, math.Log(math.Sqrt(10)), 1e-15)
}

func TestZoneAndProbeSlips(t *testing.T) {
	onTriangles := "mesh.file=" + inProject("testdata/faults/xmin-partial-side/m.msh") + "; boundary.0.on=ymin; field.length=1; "
	for sets, patterns := range map[string][]string{
		"zone.0.min=[50,0]; zone.0.max=[52.5,50]":               nil,
		"zone.0.min=[31,-99]; zone.0.max=[37,999]":              nil, // only what is in the mesh counts
		"zone.0.min=[49,0]; zone.0.max=[53.5,50]":               {"0.56 times"},
		onTriangles + "zone.0.min=[0.5,-9]; zone.0.max=[0.8,9]": nil,
		onTriangles + "zone.0.min=[0.5,0]; zone.0.max=[0.57,1]": {"0.07 thick along x .* gaps"},
	} {
		wantSlips(t, slipCase("thin-wall-zone", sets), patterns...)
	}
	for sets, patterns := range map[string][]string{
		"probe.0.at=[52.5,25]":                                        nil,
		"source.0.rate=0":                                             nil,
		"probe.0.at=[0,25]; source.0.at=[0,25]":                       nil, // the boundary sets the head
		"probe.0.at=[50.2,24.9]":                                      {"within a cell"},
		"probe.0.at=[51,26]; source.0.at=[51,26]":                     {"no limit"},
		"mesh.size=100; mesh.cells=40; probe.0.at=50; source.0.at=50": nil,
		"mesh.size=[9,9,9]; mesh.cells=[3,3,3]; probe.0.at=[4,4,4]; source.0.at=[4,4,4]": {"no limit"},
	} {
		wantSlips(t, slipCase("probe-on-well", sets), patterns...)
	}
	var wells []string
	for i := range 6 {
		wells = append(wells, fmt.Sprintf("source.%d={at=[%d,20],rate=1}; probe.%[1]d={at=[%[2]d,20]}", i, 10+10*i))
	}
	wantSlips(t, slipCase("probe-on-well", wells...), `source\[0\]`, `source\[1\]`, `source\[2\].*and 3 more`)
}

// measured has a table for a mesh from (0, 0) to (1000, 400), a median of 1 and a length of 300.
func measured(t *testing.T, rows string) job.Options {
	path := filepath.Join(t.TempDir(), "k.csv")
	writeFile(t, path, "x,y,value,log_error\n"+strings.ReplaceAll(rows, " ", "\n"))
	return slipCase("boreholes-swapped-xy", "mesh.origin=[0,0]; mesh.size=[1000,400]; mesh.cells=[20,8]; field.log_mean=0; field.modes=4", "field.measurements="+path)
}

func TestMeasurementSlips(t *testing.T) {
	for rows, patterns := range map[string][]string{
		"100,100,2,0 -200,500,0.5,0 9000,-7000,1e9,0":     nil, // a regional table
		"500,200,1,0 510,200,2,0.3":                       nil,
		"500,200,1,0 500,200,2,0":                         nil,
		"500,200,200,2":                                   nil,
		"8.5,48.1e3,1,0 8.6,48.2e3,2,0":                   {"no measurement is near.*row 2.*coordinate system"},
		"100,100,2,0 5e5,300,1,0":                         {`row 3 at \[500000 300\] is far`},
		"50,600,1,0 200,900,1,0 390,700,1,0 100,100,1,0":  {`row 2 .*like 2 more.*swapped`},
		"100,100,1,0 800,300,86400,0":                     {"8.64e.04 in row 3 is 11.4 standard deviations.*median there is 1 .*unit"},
		"100,100,40,0 500,300,45,0 900,100,42,0":          {"3 of 3"},
		"100,100,1,0 500,200,2,0 900,300,1,0 510,200,1,0": {"beyond the data.*rows 3 and 5"},
	} {
		wantSlips(t, measured(t, rows), patterns...)
	}
}

func TestMeasurementsOfTheStatedFieldBringNoWarning(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 30 {
		// A sum of many waves with normal wave numbers has the Gaussian kernel.
		waves := make([][3]float64, 200)
		for i := range waves {
			waves[i] = [3]float64{random.NormFloat64() * math.Sqrt2 / 300, random.NormFloat64() * math.Sqrt2 / 300, 2 * math.Pi * random.Float64()}
		}
		var rows []string
		for range 1 + random.IntN(30) {
			x, y, g := 1200*random.Float64()-100, 600*random.Float64()-100, 0.0
			for _, w := range waves {
				g += math.Cos(w[0]*x+w[1]*y+w[2]) * math.Sqrt(2/float64(len(waves)))
			}
			rows = append(rows, fmt.Sprintf("%v,%v,%v,0", x, y, math.Exp(g)))
		}
		wantSlips(t, measured(t, strings.Join(rows, " ")))
	}
}

func TestMeshSlips(t *testing.T) {
	for name, patterns := range map[string][]string{
		"merged":   nil,
		"ordinary": nil,
		"slit":     nil,
		"hanging":  {`touch at \[1 `},
		"cubes":    {`touch at \[1 `},
		"inlay":    {"overlap"},
		"twice":    {"overlap"},
		"fracture": {`not attached`, `group "fault" .*unused`},
		"step":     {`xmin takes only 50%`},
	} {
		wantSlips(t, onMesh(name), patterns...)
	}
	wantSlips(t, with(onMesh("fracture"), `boundary.2={on="fault",value=1}`), "not attached")
	near(t, "the flow through the merged squares", run(t, onMesh("merged")).Summary.Fluxes[0].Mean, 0.5, 1e-12)
	_, err := job.Check(slipCase("unmerged-nodes", `boundary.1={on="xmax",flux=1}`))
	wantFailure(t, err, 2, "Coherence")
}

func onMesh(name string) job.Options {
	return slipCase("unmerged-nodes", "mesh.file="+inProject("internal/job/testdata/slips/"+name+".msh"))
}
