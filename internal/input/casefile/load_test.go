package casefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"math"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// TestMain seeds the property tests; -rapid.seed on the command line still wins.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true", "rapid.checks": "2000"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

const plate = `title = "Plate"
[mesh]
size = [4, 2.0]
cells = [8, 4]
[field]
mean = 5
std = 2.5
kernel = "gaussian"
length = 1
modes = 6
[[zone]]
name = "clay"
min = [0, 0]
max = [1, 1]
log_mean = 0
log_std = 0
[[boundary]]
on = "xmin"
value = 0
[[boundary]]
on = "xmax"
flux = 1
[[source]]
density = 0
zone = "clay"
[[probe]]
name = "old well"
at = [1, 1]
[[probe]]
at = [4, 2]
thresholds = [0, 1]
[method]
name = "adapted"
order = 2
level = 3
seed = 0
`

const column = `mesh = { size = 10, cells = 20 }
equation.kind = "richards"
field = { mean = 1, std = 0, kernel = "matern", nu = 1.5, length = 2 }
boundary = [
  { on = "xmin", value = 0 },
  { on = "xmax", flux = 0.1 },
]
[soil]
model = "van-genuchten"
alpha = 1
n = 1.1
theta_r = 0.1
theta_s = 0.4
[[zone]]
min = 6
max = 10
[zone.soil]
model = "gardner"
alpha = 2
theta_s = 0.3
`

func parse(t *testing.T, text string, overrides ...string) *Case {
	t.Helper()
	c, err := Parse("c.toml", []byte(text), overrides)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), words) {
		t.Errorf("error %v\nwant an *Error with %s", err, words)
	}
}

func TestJSONHasTheFilesKeys(t *testing.T) {
	got, err := json.Marshal(parse(t, plate, "field.log_mean=1", "field.log_std=0.5", "method.subdomains=4"))
	want := `{"title":"Plate","mesh":{"size":[4,2],"cells":[8,4],"origin":[0,0]},"equation":{"kind":"diffusion"},` +
		`"field":{"log_mean":1,"log_std":0.5,"kernel":"gaussian","length":[1,1],"modes":6},` +
		`"zone":[{"name":"clay","min":[0,0],"max":[1,1],"log_mean":0,"log_std":0}],` +
		`"boundary":[{"on":"xmin","value":0},{"on":"xmax","flux":1}],"source":[{"density":0,"zone":"clay"}],` +
		`"probe":[{"name":"old well","at":[1,1]},{"name":"probe1","at":[4,2],"thresholds":[0,1]}],` +
		`"method":{"name":"adapted","subdomains":4,"order":2,"level":3,"seed":0}}`
	if err != nil || string(got) != want {
		t.Errorf("%s, %v", got, err)
	}
}

func TestMomentsAreThoseOfTheLognormal(t *testing.T) {
	f := parse(t, plate).Field
	mean := math.Exp(f.LogMean + f.LogStd*f.LogStd/2)
	if std := mean * math.Sqrt(math.Expm1(f.LogStd*f.LogStd)); !(math.Abs(mean-5) <= 1e-14 && math.Abs(std-2.5) <= 1e-14) {
		t.Errorf("mean %v, std %v", mean, std)
	}
}

func TestLegacyEncodingGivesANote(t *testing.T) {
	c := parse(t, strings.Replace(plate, "Plate", "S\xe8te", 1))
	if c.Title != "Sète" || len(c.Notes) != 1 || !strings.Contains(c.Notes[0], "Windows-1252") {
		t.Errorf("title %q, notes %v", c.Title, c.Notes)
	}
}

func TestColumn(t *testing.T) {
	c := parse(t, column)
	if c.Soil.Value != (Soil{VanGenuchten, 1, 1.1, 0.1, 0.4}) || c.Zones[0].Soil.Value != (Soil{Gardner, 2, 0, 0, 0.3}) ||
		c.Zones[0].LogMean.Set || !c.Field.Complete() || c.Field.LogStd != 0 || c.Method.Name != Auto {
		t.Errorf("%+v", c)
	}
	wantError(t, c.Errorf("boundary[1].flux", "odd"), "c.toml:6: boundary[1].flux: odd")
	wantError(t, c.Errorf("zone[0].soil.alpha", "odd"), "c.toml:19: ")
	wantError(t, c.Errorf("zone[0].group", "odd"), "c.toml:14: ")
	wantError(t, c.Errorf("method.level", "odd"), "c.toml: method.level: odd")
}

func TestFaultsInTheFile(t *testing.T) {
	for _, c := range [][4]string{
		{plate, "length", "lengh", `c.toml:9: field.lengh: unknown key; did you mean "length"?`},
		{plate, "[mesh]", "[mehs]", `:2: mehs: unknown key; did you mean "mesh"?`},
		{plate, "order = 2", "modes = 2", ":34: method.modes: unknown key here; it belongs under [field]"},
		{plate, "thresholds", "threshold", ":31: probe[1].threshold: unknown key"},
		{plate, "std = 2.5", "std = 2.5\nlog_std = 1", ":8: field.log_std: conflicts with mean"},
		{plate, "std = 2.5\n", "", ":5: field.std: missing"},
		{plate, "std = 2.5", "std = -1", ":7: field.std: must be zero or positive"},
		{plate, "std = 2.5", "std = nan", ":7: field.std: must be finite"},
		{plate, "std = 2.5", `std = "2.5"`, `:7: field.std: expected a number, not the string "2.5"`},
		{plate, "std = 2.5", "std = 2,5", "write decimals with a point"},
		{plate, "std = 2.5", "std = .5", "a digit on each side"},
		{plate, "std = 2.5", "std = 2.5\nstd = 1", "c.toml:8: "},
		{plate, `"gaussian"`, "“gaussian”", "straight quotation marks"},
		{plate, "[mesh]", "BEGIN options", "this is MODFLOW input"},
		{plate, `"gaussian"`, "gaussian", "needs quotation marks"},
		{plate, `"gaussian"`, `"gausian"`, `:8: field.kernel: unknown choice "gausian"; the nearest is "gaussian"`},
		{plate, "modes = 6", "modes = 6\nenergy = 0.9", "field.modes: conflicts with energy"},
		{plate, "modes = 6", "modes = 6\nnu = 1", ":11: field.nu: only the matern"},
		{plate, "value = 0", "flux = 0", ":17: boundary: no boundary has a value"},
		{plate, "flux = 1", "flux = 1\nvalue = 1", ":22: boundary[1].flux: conflicts with value"},
		{plate, "[[source]]", "[source]", ":23: source: write each one under [[source]]"},
		{plate, "[field]", "[[field]]", ":5: field: expected a table"},
		{plate, "log_std = 0\n", "", ":11: zone[0].log_std: missing"},
		{column, "alpha = 2", "alpha = 2\nn = 2", ":20: zone[0].soil.n: the gardner model takes only"},
		{column, "n = 1.1\n", "", ":8: soil.n: missing"},
		{column, `equation.kind = "richards"`, "", ":8: soil: only Richards"},
		{column, "[soil]", "[[zone]]\nmin = 0\nmax = 5\n[zone.soil]", "the cell at x = 5.25 has no soil"},
		{"", "", "", "c.toml: mesh.size: missing"},
	} {
		_, err := Parse("c.toml", []byte(strings.Replace(c[0], c[1], c[2], 1)), nil)
		wantError(t, err, c[3])
	}
	parse(t, strings.Replace(column, "[soil]", "[[zone]]\nmin = 0\nmax = 6\n[zone.soil]", 1))
}

func TestWildKeys(t *testing.T) {
	var many strings.Builder
	for i := range maxKeys + 1 {
		many.WriteString("k" + strconv.Itoa(i) + " = 1\n")
	}
	for _, text := range []string{many.String(), "a = [{" + strings.Repeat("a.", maxKeyParts) + "a = 1}]"} {
		_, err := Parse("c.toml", []byte(text), nil)
		wantError(t, err, "this is not a case")
	}
}

func TestFaultsInOverrides(t *testing.T) {
	for text, faults := range map[string]map[string]string{
		plate: {
			"method.order":              "write KEY=VALUE",
			"method.order=":             "the value is missing",
			"method.ordr=2":             `c.toml: --set method.ordr=2: method.ordr: unknown key; did you mean "order"?`,
			"method.order=3":            "--set method.order=3: method.order: level 3 is too low for order 3",
			"method.order=2.5":          "whole number",
			"method.dimension=7":        "above the field's 6 modes",
			"method.checks=1":           "0 or at least 2",
			"method.samples=1":          "at least 2",
			"method.samples=1e30":       "above the limit",
			"method.seed=-1":            "at least 0",
			"method.subdomains=33":      "more subdomains (33) than cells (32)",
			"method.subdomains=[2,5]":   "than cells (4) along y",
			"method.subdomains=[1,1,1]": "the mesh is 2D",
			"method.subdomains=[2,":     "not valid TOML",
			"method.subdomains=4,2":     "lists in brackets",
			"method.name=collocation field.modes=32 method.level=9":                  "limit of 10000000 grid points",
			"method.name=collocation field.modes=32 method.level=30 method.order=20": "limit of 1000000 chaos terms",
			"mesh.cells=[40000000,40000000]":                                         "above the limit",
			"mesh.cells=[8]":                                                         "has 1 number, but size has 2",
			"mesh.size=[]":                                                           "1 to 3 numbers",
			"mesh.size.x=1":                                                          `size has no entry "x"`,
			"mesh.file=absent.msh":                                                   "there is no file absent.msh",
			"title.a=1":                                                              "title is a single value",
			"field.modes=33":                                                         "32 cells cannot have 33 modes",
			"field.modes=4097":                                                       "limit of 4096",
			"field.energy=95":                                                        "a fraction",
			"field.mean=0":                                                           "must be positive",
			"field.mean=1e-300":                                                      "overflow",
			"field.length=[1,2,3]":                                                   "has 3 numbers, but the mesh is 2D",
			"field.kernel=matern":                                                    "field.nu: missing",
			"field.log_std=1":                                                        "field.log_mean: missing",
			"field.modes=2 field.energy=0.5":                                         "conflicts",
			"zone.clay.log_mean=800":                                                 "zone[0].log_mean: ln a would have mean 800",
			"zone.clay.max=[1,0]":                                                    "must be above min",
			"zone.clay.group=7":                                                      "a box has no Gmsh groups",
			"zone.sand.log_mean=1":                                                   "their names are clay",
			"source.0.zone=sand":                                                     `no zone is called "sand"; the zones are clay`,
			"source.0.rate=1":                                                        "source[0].at: missing",
			"boundary.1.on=xmin":                                                     `"xmin" is already taken by boundary[0]`,
			"boundary.1.on=zmax":                                                     "its sides are xmin, xmax, ymin, ymax",
			"boundary.3.value=1":                                                     "it has 2 entries",
			"boundary.0.value=inf":                                                   "must be finite",
			"probe.1.at=[4.1,1]":                                                     "probe[1].at: [4.1 1] is outside the mesh, which has x from 0 to 4",
			"probe.1.at=1":                                                           "has 1 number, but the mesh is 2D",
			"probe.0.name=1 probe.1.name=twice":                                      "could be the probe at that index",
			"equation.kind=richards":                                                 "1D only",
		},
		column: {
			"soil.n=1":         "must be above 1",
			"soil.theta_r=0.4": "below theta_s",
			"soil.theta_s=40":  "a fraction",
			"soil.alpha=0":     "positive",
			"field.angle=30":   "2D only",
		},
	} {
		for overrides, words := range faults {
			_, err := Parse("c.toml", []byte(text), strings.Fields(overrides))
			wantError(t, err, words)
		}
	}
}

func TestOverrides(t *testing.T) {
	c := parse(t, plate, "title=2024", "field.energy=.9", "boundary.xmax.value=3", "boundary[0].value=-1",
		`boundary.2={on="ymin",flux=2}`, "probe.old well.at.1=0.5", "source.0.at=[1,1]", "source.0.rate=2",
		"method.subdomains=[4,2]", "method.fit=Regression", "method.level=1", "method.samples=1e4", "method.seed=9007199254740993")
	for i, pair := range [][2]any{
		{c.Title, "2024"},
		{[]float64{c.Field.Energy, float64(c.Field.Modes)}, []float64{0.9, 0}},
		{c.Boundaries, []Boundary{{On: "xmin", Value: Some(-1.0)}, {On: "xmax", Value: Some(3.0)}, {On: "ymin", Flux: Some(2.0)}}},
		{c.Probes[0].At, []float64{1, 0.5}},
		{c.Sources, []Source{{At: []float64{1, 1}, Rate: Some(2.0)}}},
		{c.Method, Method{Name: Adapted, Subdomains: Some(Counts{4, 2}), Order: Some(2), Level: Some(1), Fit: Some(Regression),
			Samples: Some(10000), Seed: Some[uint64](1<<53 + 1)}},
		{parse(t, column, "soil.model=gardner").Soil, Some(Soil{Model: Gardner, Alpha: 1, ThetaS: 0.4})},
		{parse(t, column, "equation.kind=diffusion").Soil.Set, false},
		{parse(t, column, "field.kernel=exponential").Field.Nu, 0.0},
		{parse(t, column, "probe.0.at=3").Probes, []Probe{{Name: "probe0", At: []float64{3}}}},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("%d: %+v, want %+v", i, pair[0], pair[1])
		}
	}
}

func TestUnusedMethodKeysGiveNotes(t *testing.T) {
	all := strings.Fields(`subdomains=2 dimension=2 variant=published fit=quadrature interface=direct samples=9
		checks=0 tolerance=0.1 output_tolerance=0.1 compression=0 rounds=3 ports=4 max_seconds=5 solver=multigrid solver_tolerance=1e-6`)
	for name, ignored := range map[string]string{
		"adapted": "ports max_seconds", "auto": "variant rounds", "condensed": "variant rounds",
		"collocation": "dimension variant fit interface compression rounds ports max_seconds",
		"mc":          "dimension order level variant fit interface checks compression rounds ports",
	} {
		overrides := []string{"method.name=" + name}
		for _, key := range all {
			overrides = append(overrides, "method."+key)
		}
		c := parse(t, plate, overrides...)
		kept, _ := json.Marshal(c.Method)
		for _, key := range knownKeys["method"] {
			noted := strings.Contains(strings.Join(c.Notes, "\n"), "method."+key+": ignored")
			if want := slices.Contains(strings.Fields(ignored), key); noted != want || bytes.Contains(kept, []byte(`"`+key+`":`)) == want {
				t.Errorf("%s, %s: notes %v, kept %s", name, key, c.Notes, kept)
			}
		}
	}
}
