package job_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

// plots runs the starting case of a small model's second period.
func plots(t *testing.T, sets ...string) (dir string, r *result.Result) {
	text, _, err := job.StartingCase("testdata/plots/mfsim.nam", 2)
	must(t, err)
	o := with(job.Options{Path: filepath.Join(t.TempDir(), "case.toml"), Text: []byte(text), Dir: t.TempDir(), Threads: 1}, sets...)
	return o.Dir, run(t, with(o, "method.samples=32"))
}

func TestAStartingCaseRunsWithTheModelsObservations(t *testing.T) {
	_, r := plots(t)
	c := r.Case
	if got := fmt.Sprint(c.Probes[0].Name, c.Probes[0].Cell, c.Probes[1].Name, c.Probes[1].Cell); len(c.Probes) != 2 || got != "deep[2 2 2]deep-2[2 1 3]" {
		t.Errorf("the probes are %v", c.Probes)
	}
	if c.Mesh.Period != 2 || !slices.Equal(c.Field.Length, []float64{30, 30}) {
		t.Errorf("the period is %d and the length %v", c.Mesh.Period, c.Field.Length)
	}
	text, _, err := job.StartingCase("testdata/plots", 0)
	must(t, err)
	for _, line := range []string{"[[factor]]", "on =", "log_std = 0.3"} {
		text = strings.ReplaceAll(text, "# "+line, line)
	}
	if r = run(t, job.Options{Text: []byte(text), Sets: []string{"method.samples=8"}, Threads: 1}); len(r.Case.Factors) != 1 || r.Case.Mesh.Period != 1 {
		t.Errorf("with its factors the case is %+v", r.Case)
	}
	_, _, err = job.StartingCase("testdata/small.toml", 0)
	wantFailure(t, err, 2, "small.toml")
}

func TestAModelsFilesNameItsCells(t *testing.T) {
	dir, r := plots(t)
	// The constant head's cell has its centre at x = 50 and y = 60, before the grid is turned.
	if table := string(readFile(t, dir, "fields.csv")); !strings.HasPrefix(table, "x,y,z,mean,std,layer,row,column,dry\n940,2050,-5,6,0,1,1,1,0\n") || strings.Count(table, "\n") != 12 {
		t.Errorf("fields.csv is\n%s", table)
	}
	for name, values := range map[string][]float64{"mean.hds": r.Mean, "std.hds": r.Std} {
		var layers [2]struct {
			Step, Period int32
			Times        [2]float64
			Text         [16]byte
			Size         [3]int32
			Heads        [6]float64
		}
		data := readFile(t, dir, name)
		must(t, binary.Read(bytes.NewReader(data), binary.LittleEndian, &layers))
		last, want := layers[1], slices.Insert(slices.Clone(values), 7, 1e30)
		if len(data) != binary.Size(layers) || last.Period != 2 || last.Size != [3]int32{3, 2, 2} || !slices.Equal(append(layers[0].Heads[:], last.Heads[:]...), want) {
			t.Errorf("%s holds %v; want %v", name, layers, want)
		}
	}
	page := string(readFile(t, dir, "report.html"))
	for _, text := range []string{"Layer 1: mean head", "Layer 2: standard deviation of head", "Layer 2: median conductivity", "7 everywhere", "fixed value: chd", "leaky: ghb", "Budget by package"} {
		if !strings.Contains(page, text) {
			t.Errorf("the report lacks %q", text)
		}
	}

	const python = "/usr/bin/python3"
	if err := exec.Command(python, "-c", "import meshio").Run(); err != nil && os.Getenv("CI") != "true" {
		t.Skip("needs meshio for " + python)
	}
	script := exec.Command(python, "-c", `import meshio, numpy as np
m, rows = meshio.read("fields.vtu"), np.genfromtxt("fields.csv", delimiter=",", names=True)
corners = m.points[m.cells_dict["hexahedron"]]
np.testing.assert_allclose(corners.mean(axis=1).T, [rows[a] for a in "xyz"])
np.testing.assert_allclose(np.linalg.det(corners[:, [1, 3, 4]] - corners[:, :1]), 40000 * rows["layer"])
assert all((m.cell_data[k][0] == rows[k]).all() for k in rows.dtype.names[3:])`)
	script.Dir = dir
	if output, err := script.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}

func TestEvalNamesAModelsCells(t *testing.T) {
	dir, _ := plots(t, "method.name=collocation; field.modes=2")
	points := filepath.Join(t.TempDir(), "xi.csv")
	writeFile(t, points, "0,0\n")
	for coefficient, value := range map[bool]float64{false: 6, true: 2} { // from the surrogate, and from the stored model
		realizations, err := job.Evaluation{Result: dir, Points: points, Coefficient: coefficient, Threads: 1}.Realizations()
		must(t, err)
		var table strings.Builder
		must(t, realizations.WriteCSV(&table))
		var got float64
		if _, err := fmt.Sscanf(table.String(), "realization,x,y,z,value,layer,row,column\n0,940,2050,-5,%g,1,1,1\n", &got); err != nil || !strings.HasSuffix(table.String(), ",2,2,3\n") {
			t.Errorf("%v in\n%s", err, &table)
		}
		near(t, "the first cell's value", got, value, 1e-5)
	}
}

func TestCompareMatchesAModelsCells(t *testing.T) {
	dir, r := plots(t)
	against := func(table string) (result.Comparison, error) {
		path := filepath.Join(t.TempDir(), "heads.csv")
		writeFile(t, path, table)
		return result.Compare(dir, path)
	}
	c, err := against(fmt.Sprintf("period,column,row,layer,head\n1,1,1,1,8\n2,3,2,2,%v\n2,1,1,1,10\n", r.Mean[10]))
	must(t, err)
	near(t, "the error against period 2", c.Mean, 0.4/math.Sqrt2, 1e-12)
	c, err = against("x,y,z,mean,std,layer,row,column\n0,0,0,6,0,1,1,1\n") // in other axes
	must(t, err)
	near(t, "the error by cell", c.Mean+c.Std, 0, 1e-12)
	for table, cause := range map[string]string{
		"layer,row,column,head\n2,1,2,5\n":          "layer 2, row 1, column 2 of",
		"layer,cell,head\n1,1,5\n":                  "layer 1, cell 1 of",
		"layer,row,column,head\n1,1,1,5\n1,1,1,5\n": "is repeated",
		"period,layer,row,column,head\n1,1,1,1,5\n": "is of period 2",
		"layer,row,column,mean\n1,1,1,5\n":          "mean and std, or head",
	} {
		if _, err := against(table); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("%q gives the error %v; want %q", table, err, cause)
		}
	}
}
