package job_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

// valuesFile saves a file, and returns the moment that names it.
func valuesFile(t *testing.T, content, name string) (moment, path string) {
	path = filepath.Join(t.TempDir(), "values")
	writeFile(t, path, content)
	if name != "" {
		name = fmt.Sprintf(",name=%q", name)
	}
	return fmt.Sprintf("{file=%q%s}", path, name), path
}

func fromFile(t *testing.T, key, content, name string) string {
	moment, _ := valuesFile(t, content, name)
	return key + "=" + moment
}

func npyText(t *testing.T, rows, columns int, values ...float64) string {
	var out bytes.Buffer
	w, err := npy.NewRowWriter[float64](&out, rows, columns)
	must(t, err)
	for row := range slices.Chunk(values, columns) {
		must(t, w.WriteRow(row))
	}
	must(t, w.Close())
	return out.String()
}

// threeByTwo is a box of unit squares with a head of 1 across it.
func threeByTwo(sets ...string) job.Options {
	return slipCase("xz-section", append([]string{"mesh.size=[3,2]; mesh.cells=[3,2]; field.log_std=0"}, sets...)...)
}

func TestEachFormOfArrayRunsWithXFastest(t *testing.T) {
	// The upper row is three times the lower, so the two are resistances in series, side by side.
	const flow = 4 / (1 + 1/2.0 + 1/8.0)
	for _, set := range []string{
		fromFile(t, "field.median", "-- two layers\nPORO\n6*0.2 /\nPERMX\n1 2 8\n3 6 24 /\n", "permx"),
		fromFile(t, "field.median", "1,2,8\r\n3,6,24\r\n", ""),
		fromFile(t, "field.median", npyText(t, 2, 3, 1, 2, 8, 3, 6, 24), ""),
		fromFile(t, "field.median", "id;K (m/d)\na;1,0\nb;2,0\nc;8\nd;3\ne;6\nf;24\n", "k"),
		fromFile(t, "field.median", "x,y,k\n0.5,0.5,1\n0.5,1.5,3\n1.5,0.5,2\n1.5,1.5,6\n2.5,0.5,8\n2.5,1.5,24\n", ""),
		fromFile(t, "field.log10_mean", fmt.Sprintln(0, math.Log10(2), math.Log10(8), math.Log10(3), math.Log10(6), math.Log10(24)), ""),
		// No data under a zone, and a zone's file for its own cells or for all.
		fromFile(t, "field.median", "1 -9999 NaN 3 0 1e30", "") + "; zone=[{min=[1,0],max=[3,2],log_std=0}]; " + fromFile(t, "zone.0.median", "2 8 6 24", ""),
		"field.median=1; zone=[{min=[0,1],max=[3,2],log_std=0},{min=[1,0],max=[3,1],log_std=0}]; " +
			fromFile(t, "zone.0.median", "3* 3 6 24", "") + "; " + fromFile(t, "zone.1.median", "2 8", ""),
	} {
		r := run(t, threeByTwo(set))
		near(t, "the flow with "+set, r.Summary.Fluxes[0].Mean, flow, 1e-12)
		near(t, "ln a in the upper left cell", r.LogMean[1], math.Log(3), 1e-12)
	}
}

func TestFaultsInArraysNameTheirPlace(t *testing.T) {
	for set, cause := range map[string]string{
		fromFile(t, "field.median", "1 2 3\n4 5", ""):                                                      "values has 5 values, in rows 1 to 2, but the mesh has 6 cells",
		fromFile(t, "field.median", "12*1", ""):                                                            "a value a node",
		fromFile(t, "field.median", "1 2 3\n0 5 6", ""):                                                    "values, row 2, value 4: median must be positive, not 0, for the cell at [0.5 1.5]",
		fromFile(t, "field.log_mean", "k\n1\n2\n-9999\n4\n5\n6", "k"):                                      "values, row 4, value 3: -9999 is a no-data value",
		fromFile(t, "field.log_mean", "5*1 400", ""):                                                       "value 6: ln a would have mean 400",
		fromFile(t, "field.median", npyText(t, 2, 3, 1, 2, 3, 4, math.NaN(), 6), ""):                       "values, index [1, 1]: there is no number",
		fromFile(t, "field.median", npyText(t, 3, 2, 1, 2, 3, 4, 5, 6), ""):                                "shape [3 2], but x runs fastest, so this box needs [2 3]",
		"field.median=1; " + fromFile(t, "field.log_std", "5*1 -1", ""):                                    "field.log_std: ",
		fromFile(t, "field.median", "$ElementData\n1\n\"k\"\n0\n3\n0\n1\n1\n1 2.0\n$EndElementData\n", ""): "needs the Gmsh mesh",
		`field.median={file="absent.npy"}`:                                                                 "there is no file",
		`field.median={path="k.npy"}`:                                                                      `unknown key "path"`,
		`field.median="k.npy"`:                                                                             "is written as { file",
	} {
		_, err := job.Run(threeByTwo(set))
		wantFailure(t, err, 2, cause)
	}
	r := run(t, threeByTwo(fromFile(t, "field.median", "1 3\n2 6\n8 24\n", "")))
	if len(r.Summary.Warnings) != 1 || !strings.Contains(r.Summary.Warnings[0], "transpose it") {
		t.Errorf("a transposed text brings the warnings %q", r.Summary.Warnings)
	}
}

func TestValuesFollowAGmshFilesElements(t *testing.T) {
	// A square, and then two triangles, which the mesh puts first.
	m := new(meshText)
	for i := range 6 {
		m.node([3]float64{float64(i % 3), float64(i / 3)})
	}
	m.element(3, 1, 2, 5, 4)
	m.element(2, 2, 3, 6)
	m.element(2, 2, 6, 5)
	o := slipCase("xz-section", m.override(t), "field.log_std=0")
	data := func(rows string) string {
		return fmt.Sprintf("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$ElementData\n1\n\"K x\"\n1\n0.0\n3\n0\n1\n%d\n%s$EndElementData\n", strings.Count(rows, "\n"), rows)
	}
	for _, set := range []string{fromFile(t, "field.median", "1 2*4", ""), fromFile(t, "field.median", data("3 4\n1 1\n9 -1\n2 4\n"), "k x")} {
		near(t, "the flow with "+set, run(t, with(o, set)).Summary.Fluxes[0].Mean, 0.8, 1e-12)
	}
	for rows, cause := range map[string]string{"3 4\n1 1\n": "none for element 2", "1 1\n2 -9999\n3 4\n": "element 2: -9999 is a no-data value", "1 1\n1 2\n": "two values"} {
		_, err := job.Run(with(o, fromFile(t, "field.median", data(rows), "")))
		wantFailure(t, err, 2, cause)
	}
}

// patchwork gives the small case a mean over four decades and a std of its own in each cell, as
// files and as a zone for each cell.
func patchwork(t *testing.T) (files, zones job.Options, meanPath string) {
	var means, stds string
	var each []string
	for cell := range 72 {
		mean := math.Pow(10, 2*math.Sin(float64(cell*cell)))
		std := mean * 0.1 * float64(cell%5)
		means, stds = means+fmt.Sprintln(mean), stds+fmt.Sprintln(std)
		x, y := float64(cell%12)/3, float64(cell/12)/3
		each = append(each, fmt.Sprintf("{min=[%g,%g],max=[%g,%g],mean=%g,std=%g}", x, y, x+1./3, y+1./3, mean, std))
	}
	moment, meanPath := valuesFile(t, means, "")
	return small("field.mean="+moment, fromFile(t, "field.std", stds, "")), small("zone=[" + strings.Join(each, ",") + "]"), meanPath
}

func TestEveryMethodGivesWithArraysWhatZonesGive(t *testing.T) {
	files, zones, _ := patchwork(t)
	want := run(t, with(zones, "method.name=collocation; method.subdomains=1"))
	eachMethod(t, append([]string{"auto", "multilevel"}, methods...), func(t *testing.T, method string) {
		wantWithin(t, run(t, with(files, method, "method.subdomains=[3,2]; method.tolerance=0.01; method.output_tolerance=0.5")), want.Fields(), 0.003, 0.015)
	})
}

func TestResultsKeepArraysAndCheckpointsNoticeThem(t *testing.T) {
	files, _, meanPath := patchwork(t)
	o := into(t.TempDir(), with(files, "method.name=mc; method.samples=400; method.subdomains=2", "zone=[{min=[0,0],max=[1,1],log_std=0}]", fromFile(t, "zone.0.median", "9*7", "")))
	whole, err := job.RunApart(2, o) // only rank 0 reads the files
	if !errors.Is(err, job.ErrTolerance) {
		must(t, err)
	}

	var stop atomic.Bool
	stop.Store(true)
	stopped := into(t.TempDir(), o)
	stopped.Resume, stopped.Stop, stopped.CheckpointEvery = true, &stop, time.Hour
	if _, err := job.Run(stopped); !errors.Is(err, spmd.ErrStopped) {
		t.Fatalf("the run does not stop: %v", err)
	}
	stopped.Stop = nil
	original := string(readFile(t, meanPath))
	writeFile(t, meanPath, "72*1")
	_, err = job.Run(stopped)
	wantFailure(t, err, 2, "to start afresh")
	must(t, os.Remove(meanPath))
	if resumed := run(t, with(stopped, fromFile(t, "field.mean", original, ""))); !resumed.Summary.Resumed || !slices.Equal(resumed.Mean, whole.Mean) {
		t.Error("a moved array does not resume to the same result")
	}

	points := filepath.Join(t.TempDir(), "xi.csv")
	writeFile(t, points, "0,0,0,0\n")
	realizations, err := job.Evaluation{Result: o.Dir, Points: points, Coefficient: true, Threads: 1}.Realizations()
	must(t, err)
	medians := make([]float64, 72)
	must(t, realizations.Fill(0, medians))
	for cell, median := range medians {
		near(t, "ln of the stored median", math.Log(median), whole.LogMean[cell], 1e-12)
	}
	near(t, "the zone's median", medians[0], 7, 1e-12)
}
