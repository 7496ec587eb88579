package job

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/ddsolve/ddsolve/internal/result"
)

// modflowCase runs a model with some more of a case after its [field].
func modflowCase(t *testing.T, folder, rest string, sets ...string) Options {
	t.Helper()
	text := fmt.Sprintf("[mesh]\nmodflow = %q\n[field]\nlog_std = 0\nkernel = \"exponential\"\nlength = 300\n%s", filepath.Join(folder, "mfsim.nam"), rest)
	return Options{Path: "case.toml", Text: []byte(text), Sets: sets, Threads: 2}
}

func runModflow(t *testing.T, o Options) *result.Result {
	t.Helper()
	r, err := Run(o)
	if err != nil && !errors.Is(err, ErrTolerance) {
		t.Fatal(err)
	}
	return r
}

func unpackModel(t *testing.T, archive *txtar.Archive) string {
	t.Helper()
	folder := t.TempDir()
	if err := txtar.Write(archive, folder); err != nil {
		t.Fatal(err)
	}
	return folder
}

func storedModel(t *testing.T, path string) string {
	t.Helper()
	archive, err := txtar.ParseFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return unpackModel(t, archive)
}

// periodRows returns the rows of a table that begin with a period, without it.
func periodRows(t *testing.T, path string, period int) (rows [][]string) {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	all, err := csv.NewReader(strings.NewReader(string(data))).ReadAll()
	for _, row := range all {
		if row[0] == strconv.Itoa(period) {
			rows = append(rows, row[1:])
		}
	}
	if err != nil || rows == nil {
		t.Fatalf("%s has no rows of period %d: %v", path, period, err)
	}
	return rows
}

func parsed(t *testing.T, text string) float64 {
	t.Helper()
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		t.Fatal(err)
	}
	return x
}

// matchesModflow holds a run with no spread to the heads.csv and the budget.csv beside its model.
func matchesModflow(t *testing.T, folder string, r *result.Result) {
	t.Helper()
	m, listed := r.Modflow, map[int32]bool{}
	for _, row := range periodRows(t, filepath.Join(folder, "heads.csv"), m.Period) {
		var index []int
		for _, text := range row[:len(row)-1] {
			index = append(index, int(parsed(t, text)))
		}
		cell, err := m.Grid.Find(index)
		if want := parsed(t, row[len(row)-1]); err != nil || !(math.Abs(r.Mean[cell]-want) <= 1e-4) {
			t.Fatalf("the head at %v is %.10g, and MODFLOW's %.10g (%v)", index, r.Mean[cell], want, err)
		}
		listed[cell] = true
	}
	for cell, dry := range r.Dry {
		if !listed[int32(cell)] && dry != 1 {
			t.Fatalf("%s is dry in MODFLOW, and wet here", m.Grid.Describe(cell))
		}
	}
	difference, total := map[string]float64{}, 0.0
	for _, flux := range r.Summary.Fluxes {
		kind, _, _ := strings.Cut(flux.On, ":")
		difference[kind] += flux.Mean
	}
	for _, row := range periodRows(t, filepath.Join(folder, "budget.csv"), m.Period) {
		difference[strings.ToLower(row[0])] -= parsed(t, row[1]) - parsed(t, row[2])
		total += parsed(t, row[1])
	}
	for kind, d := range difference {
		if !(math.Abs(d) <= 1e-4*total) {
			t.Errorf("the flow of %s is off by %g, of a total of %g", kind, d, total)
		}
	}
}

func TestOwnModelsMatchModflow(t *testing.T) {
	paths, _ := filepath.Glob("testdata/modflow/*.txtar")
	if len(paths) == 0 {
		t.Fatal("there are no models")
	}
	for _, path := range paths {
		for _, solver := range []string{"direct", "multigrid"} {
			t.Run(filepath.Base(path)+"/"+solver, func(t *testing.T) {
				folder := storedModel(t, path)
				matchesModflow(t, folder, runModflow(t, modflowCase(t, folder, "", "method.solver="+solver)))
			})
		}
	}
}

// The variable names a folder of models, each with MODFLOW's own heads.csv and budget.csv.
func TestPublicModelsMatchModflow(t *testing.T) {
	root := os.Getenv("DDSOLVE_MODFLOW_MODELS")
	if root == "" {
		t.Skip("DDSOLVE_MODFLOW_MODELS is not set")
	}
	paths, _ := filepath.Glob(filepath.Join(root, "*", "heads.csv"))
	if len(paths) == 0 {
		t.Fatalf("%s has no models", root)
	}
	for _, path := range paths {
		folder := filepath.Dir(path)
		t.Run(filepath.Base(folder), func(t *testing.T) {
			r, err := Run(modflowCase(t, folder, ""))
			// MODFLOW's budget tells whether the first period is transient: only then does storage flow.
			stores := slices.ContainsFunc(periodRows(t, filepath.Join(folder, "budget.csv"), 1), func(row []string) bool {
				return strings.HasPrefix(row[0], "STO") && parsed(t, row[1])+parsed(t, row[2]) > 0
			})
			switch {
			case err == nil:
				matchesModflow(t, folder, r)
			case !stores || ExitCode(err) != 2 || !strings.Contains(err.Error(), "no steady period"):
				t.Fatal(err)
			}
		})
	}
}

// strip is a confined row of 5 cells with a transmissivity of 20, held at its first.
const strip = `
-- mfsim.nam --
BEGIN TIMING
TDIS6 tdis
END TIMING
BEGIN MODELS
GWF6 nam strip
END MODELS
-- tdis --
BEGIN PERIODDATA
1 1 1
END PERIODDATA
-- nam --
BEGIN PACKAGES
DIS6 dis
NPF6 npf
IC6 ic
CHD6 chd
WEL6 wel town
WEL6 wel farm
END PACKAGES
-- dis --
BEGIN DIMENSIONS
NLAY 1
NROW 1
NCOL 5
END DIMENSIONS
BEGIN GRIDDATA
DELR
CONSTANT 100
DELC
CONSTANT 100
TOP
CONSTANT 10
BOTM
CONSTANT 0
END GRIDDATA
-- npf --
BEGIN GRIDDATA
ICELLTYPE
CONSTANT 0
K
CONSTANT 2
END GRIDDATA
-- ic --
BEGIN GRIDDATA
STRT
CONSTANT 10
END GRIDDATA
-- chd --
BEGIN DIMENSIONS
MAXBOUND 1
END DIMENSIONS
BEGIN PERIOD 1
1 1 1 10
END PERIOD
-- wel --
BEGIN DIMENSIONS
MAXBOUND 1
END DIMENSIONS
BEGIN PERIOD 1
1 1 5 -5
END PERIOD
`

// With one K for the whole strip, its end is drawn down by (1 + factor) / multiplier.
func TestEveryMethodGivesAModflowStripItsClosedForm(t *testing.T) {
	const rest = "modes = 1\n[[factor]]\non = \"wel:farm\"\nlog_std = 0.3\n[[probe]]\ncell = [1, 1, 5]\n"
	moment := func(logStd, power float64) float64 { return math.Exp(logStd * logStd * power * power / 2) }
	mean := (1 + moment(0.3, 1)) * moment(0.4, 1)
	std := math.Sqrt((1+2*moment(0.3, 1)+moment(0.3, 2))*moment(0.4, 2) - mean*mean)
	folder := unpackModel(t, txtar.Parse([]byte(strip)))
	for _, method := range []string{"mc", "qmc", "multilevel", "collocation"} {
		r := runModflow(t, modflowCase(t, folder, rest, "field.log_std=0.4", "field.length=1e9", "method.name="+method, "method.tolerance=0.01"))
		end, flows := r.Summary.Probes[0], r.Summary.Fluxes
		if r.Summary.Method != method || !(math.Abs(end.Mean-(10-mean)) < 0.02*std && math.Abs(end.Std-std) < 0.03*std) {
			t.Errorf("%s ran as %s: mean %g and std %g, want %g and %g", method, r.Summary.Method, end.Mean, end.Std, 10-mean, std)
		}
		if flows[0].On != "chd" || flows[1].On != "wel:town" || !(flows[1].Std < 1e-9 && math.Abs(flows[2].Mean+5*moment(0.3, 1)) < 0.05) ||
			!(math.Abs(flows[0].Mean+flows[1].Mean+flows[2].Mean) < 1e-6) {
			t.Errorf("%s: the budget is %+v", method, flows)
		}
	}
}

func TestModflowLayersHaveIndependentFieldsUnlessThereAreThreeLengths(t *testing.T) {
	for lengths, want := range map[string]float64{"[500, 300]": 0, "[500, 300, 1e4]": 1} {
		o := modflowCase(t, "../../examples/valley-model", "[[probe]]\ncell = [1, 12, 20]\n[[probe]]\ncell = [3, 12, 20]\n[[probe]]\ncell = [3, 12, 25]\n",
			"field.log_std=0.5", "field.length="+lengths, "method.samples=8")
		o.Dir = t.TempDir()
		runModflow(t, o)
		const samples = 1200
		k, err := Evaluation{Result: o.Dir, Samples: samples, Seed: 1, Probes: true, Coefficient: true, Threads: 1}.Realizations()
		var square, across, along float64
		for i, values := 0, make([]float64, 3); i < samples && err == nil; i++ {
			err = k.Fill(i, values)
			upper, lower, beside := math.Log(values[0]/8)/0.5, math.Log(values[1]/20)/0.5, math.Log(values[2]/20)/0.5
			square, across, along = square+upper*upper/samples, across+upper*lower/samples, along+lower*beside/samples
		}
		// Three standard errors are 0.12.
		if err != nil || !(math.Abs(square-1) < 0.13 && math.Abs(across-want) < 0.13 && math.Abs(along-math.Exp(-1)) < 0.1) {
			t.Errorf("lengths %s: variance %g, covariance %g across the layers and %g along one (%v)", lengths, square, across, along, err)
		}
	}
}

func TestModflowGivesTheSameOnAnyRanksAndWithEitherSolver(t *testing.T) {
	o := modflowCase(t, "../../examples/valley-model", "", "field.log_std=1", "method.samples=24", "method.solver=direct")
	alone := runModflow(t, o)
	if slices.Max(alone.Dry) == 0 || !(alone.Summary.LostPumping.Mean > 0) || alone.Summary.Failed != 0 {
		t.Fatalf("the farm's well should sometimes run dry: lost %+v, failed %g", alone.Summary.LostPumping, alone.Summary.Failed)
	}
	o.Threads = 1
	apart, err := RunApart(3, o)
	if apart == nil || !slices.Equal(apart.Mean, alone.Mean) || !slices.Equal(apart.Std, alone.Std) || !slices.Equal(apart.Dry, alone.Dry) {
		t.Errorf("3 ranks give another result (%v)", err)
	}
	o.Sets[2] = "method.solver=multigrid"
	iterated := runModflow(t, o)
	for cell, want := range alone.Mean {
		if !(math.Abs(iterated.Mean[cell]-want) < 1e-5 && math.Abs(iterated.Std[cell]-alone.Std[cell]) < 1e-5) || iterated.Summary.Work.SolverIterations == 0 {
			t.Fatalf("multigrid gives %.9g in cell %d, and the direct solver %.9g", iterated.Mean[cell], cell, want)
		}
	}
}

func TestSlipsInAModflowCaseAreNamed(t *testing.T) {
	folder := unpackModel(t, txtar.Parse([]byte(strip)))
	for rest, want := range map[string]string{
		"median = 3":                             "the model's K, K22 and K33 are the medians",
		"[[boundary]]\non = \"xmin\"\nvalue = 1": "the model gives the boundaries",
		"[[probe]]\nat = [1, 1]":                 "a probe needs its cell",
		"[[probe]]\ncell = [1, 2, 1]":            "there is no row 2: the grid has 1",
		"[[probe]]\ncell = [1, 2]":               "has the 3 numbers",
		"[[factor]]\non = \"riv\"\nlog_std = 1":  "it has chd, wel:town, wel:farm",
		"[[factor]]\non = \"chd\"\nlog_std = 1":  "no rate or conductance",
		"[equation]\nkind = \"richards\"":        "equation.kind",
		"[[factor]]\non = \"wel\"\nlog_std = 1\n[[factor]]\non = \"farm\"\nlog_std = 1": "already has factor[0]",
	} {
		if _, err := Run(modflowCase(t, folder, rest)); ExitCode(err) != 2 || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", rest, err)
		}
	}
	o := modflowCase(t, folder, "")
	o.Dir = folder
	if _, err := Run(o); ExitCode(err) != 2 || !strings.Contains(err.Error(), "never writes") {
		t.Errorf("results in the model's folder: %v", err)
	}
	unheld := unpackModel(t, txtar.Parse([]byte(strings.Replace(strip, "CHD6 chd\n", "", 1))))
	if _, err := Run(modflowCase(t, unheld, "")); ExitCode(err) != 2 || !strings.Contains(err.Error(), "no steady state") {
		t.Errorf("wells with nothing to feed them: %v", err)
	}
}
