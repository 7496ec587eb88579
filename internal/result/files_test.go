package result

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/gmsh"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

func TestMeshioReadsEveryKindOfCell(t *testing.T) {
	sample := func(name string) *mesh.Mesh {
		return must(gmsh.Read("../mesh/testdata/"+name+"-41-text.msh", 1<<20, 1<<20))
	}
	meshes := map[string]*mesh.Mesh{
		"line": box(5), "quad": box(200, 130), "hexahedron": box(3, 2, 2), "quad-triangle": sample("site"), "tetra": sample("cube"),
		"hexahedron-pyramid-tetra-wedge": must(gmsh.Read("../mesh/testdata/mixed.msh", 1<<20, 1<<20)),
	}
	dir := t.TempDir()
	for name, m := range meshes {
		r := linear(m, 0)
		if m.Dim == 1 {
			r.SaturationMean, r.SaturationStd = r.LogStd, r.LogMean
		}
		check(t, save(r, filepath.Join(dir, name), 2))
	}
	python(t, dir, `
for name in sys.argv[1:]:
    m = meshio.read(name + "/fields.vtu")
    assert sorted({c.type for c in m.cells}) == name.split("-"), name
    for c in m.cells:  # meshio orders a solid's nodes as Gmsh does, so that its first facet faces the next node
        if corners := {"tetra": (2, 3), "wedge": (2, 3), "pyramid": (3, 4), "hexahedron": (3, 4)}.get(c.type):
            assert (np.linalg.det(m.points[c.data[:, [1, *corners]]] - m.points[c.data[:, :1]]) > 0).all(), c.type
    nodes, cells = (np.genfromtxt(f"{name}/{f}.csv", delimiter=",", names=True) for f in ("fields", "cells"))
    centres = np.concatenate([m.points[c.data].mean(axis=1) for c in m.cells])
    data = {key: np.concatenate(blocks) for key, blocks in m.cell_data.items()}
    close = lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-13, atol=1e-13)
    close(m.point_data["mean"], m.points @ [1, 2, 3] / 3)
    close(m.point_data["std"], m.points @ [1, 2, 3] / 7)
    close(data["log_mean"], -centres @ [1, 2, 3] / 3)
    close(data["log_std"], centres @ [1, 2, 3] / 11)
    assert (data.pop("subdomain") == np.arange(len(centres)) % 3).all()
    assert ("saturation_std" in data) == (name == "line")
    axes = nodes.dtype.names[:-2]
    assert nodes.dtype.names == axes + ("mean", "std") and cells.dtype.names == axes + tuple(data)
    for i, axis in enumerate(axes):
        assert axis == "xyz"[i] and (nodes[axis] == m.points[:, i]).all()
        close(cells[axis], centres[:, i])
    assert all((nodes[k] == v).all() for k, v in m.point_data.items()) and all((cells[k] == v).all() for k, v in data.items())
`, slices.Sorted(maps.Keys(meshes))...)
}

func TestBytesDoNotDependOnThreads(t *testing.T) {
	r := linear(box(200, 130), 0)
	one, five := t.TempDir(), t.TempDir()
	check(t, errors.Join(save(r, one, 1), save(r, five, 5)))
	if !maps.Equal(snapshot(t, one), snapshot(t, five)) {
		t.Error("the files differ")
	}
}

type fullDisk struct{ room int }

func (d *fullDisk) Write(p []byte) (int, error) {
	if d.room -= len(p); d.room < 0 {
		return 0, errors.New("no space left")
	}
	return len(p), nil
}

func TestChunksComeInOrderOrFail(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOf(rapid.Byte()).Draw(t, "data")
		chunk, threads := rapid.IntRange(1, 5).Draw(t, "chunk"), rapid.IntRange(0, 6).Draw(t, "threads")
		copier := func() appender { return func(buf []byte, from, to int) []byte { return append(buf, data[from:to]...) } }
		var out bytes.Buffer
		if err := writeChunks(&out, len(data), chunk, threads, copier); err != nil || !bytes.Equal(out.Bytes(), data) {
			t.Fatalf("wrote %v, %v", out.Bytes(), err)
		}
		room := rapid.IntRange(0, len(data)).Draw(t, "room")
		if err := writeChunks(&fullDisk{room}, len(data), chunk, threads, copier); (err != nil) != (room < len(data)) {
			t.Fatalf("with room for %d bytes: %v", room, err)
		}
	})
}

func TestNumbersHaveStrconvsDigits(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var got, want []byte
	for range 200_000 {
		size := math.Pow10(random.IntN(19) - 4)
		full := size * (1 + 8.9*random.Float64())
		short := float64(1+random.IntN(9999)) / math.Pow10(random.IntN(4))
		fewBits := math.Float64frombits(math.Float64bits(full) &^ (1<<random.IntN(50) - 1)) // has exact ties
		edge := math.Ldexp(1, random.IntN(62)-12)
		for _, v := range []float64{full, -short, math.Nextafter(short, 0), max(fewBits, size), size, math.Nextafter(size, 1e15), edge, math.Nextafter(edge, 0)} {
			if got, want = appendNumber(got[:0], v), strconv.AppendFloat(want[:0], v, 'f', -1, 64); !bytes.Equal(got, want) {
				t.Fatalf("got %s, want %s", got, want)
			}
		}
	}
}

func TestCachedNumbersReadBack(t *testing.T) {
	cache := new(numberCache)
	rapid.Check(t, func(t *rapid.T) {
		for _, v := range append(rapid.SliceOf(rapid.Float64()).Draw(t, "values"), 0, -2.2250738585072014e-308) {
			if text := string(cache.append(nil, v)); must(strconv.ParseFloat(text, 64)) != v {
				t.Fatalf("%g is written as %s", v, text)
			}
		}
	})
}

func TestNamesStayText(t *testing.T) {
	for name, want := range map[string]string{
		"well 1": "well 1", "=1+1": "'=1+1", " @a": "' @a", "\t-2": "' -2", `a,"b"`: `"a,""b"""`, "a;=b": `"a;'=b"`, "a\nb\x1b": "a b�", "é": "é",
	} {
		if got := CSVText(name); got != want {
			t.Errorf("CSVText(%q) = %s, want %s", name, got, want)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.StringOf(rapid.RuneFrom([]rune("=+-@;,\"' \t\r\n\x1b\u009b\u202ea"))).Draw(t, "name")
		cells := must(csv.NewReader(strings.NewReader(csvHeader([]string{name, "next"}))).Read())
		if len(cells) != 2 || strings.IndexAny(strings.TrimSpace(cells[0]), "=+-@") == 0 {
			t.Fatalf("the cells are %q", cells)
		}
		s := Summary{Title: name, Probes: []Probe{{Name: name}}, Fluxes: []Flux{{On: name}}}
		lines := strings.Split(s.Text(), "\n")
		if len(lines) > 9 || strings.ContainsFunc(strings.Join(lines, ""), func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Fatalf("the closing summary is %q", lines)
		}
	})
}

// full returns a result that uses every key of the summary.
func full() *Result {
	r := linear(box(2, 1), 10)
	r.Summary = Summary{
		Version: "1.0.0", Method: "adapted", Unknowns: 6, Ranks: 2, Subdomains: 3, Threads: 1, Resumed: true,
		Error:    Estimate{Mean: 5e-5, Std: 0.0026, Sample: casefile.Some(0.0), Tolerance: 0.005, Met: true, Sampling: 0.001, Surrogate: 0.0024},
		Warnings: []string{"a warning"}, Notes: []string{"a note"},
		Field:     Field{Modes: 2, Energy: 0.58, Eigenvalues: []float64{2, 1}},
		Work:      Work{1, 2, 3, 4, 5, 6, 7, 8, 0},
		Local:     []Local{{1, 4, 5, []float64{3, 0.1}}},
		CostModel: &CostModel{ReferenceFlops: 8e13, SolveFlops: 5e10, ProjectionFlops: 1e10, Ratio: 1333.3, RatioWithoutProjection: 1600, MeasuredSeconds: 0.25},
		Exchange:  Exchange{1_830_000, 612_000}, ByRank: []Rank{{300, 0.2, 1e9, 4096}},
		Seconds: Seconds{0.5, []Phase{{"mesh", 0.1}, {"field", 0.3}}},
	}
	samples := []float64{3, 1, 2, 5, 4}
	return must(r, r.SetStatistics(Sampled{
		Probes: []Quantity{{Name: "=well", At: []float64{24, 45}, Output: estimate.Output{
			Mean: 3, Std: 1.5, Samples: samples, Count: 100, Thresholds: []float64{0, 4.5, 9}, Exceeded: []int{100, 10, 0},
		}}},
		Flows: []Quantity{{Name: "xmin", Output: estimate.Output{Mean: 1, Samples: []float64{1, 1, 1, 1, 1}}}},
	}, 1))
}

func TestSummaryReadsBack(t *testing.T) {
	r, dir := full(), t.TempDir()
	r.Summary.Probes[0].Sobol = &Sobol{First: []float64{0.7, 0.2}, Total: []float64{0.8, 0.3}}
	check(t, save(r, dir, 1))
	got, want := must(ReadSummary(dir)), r.Summary
	if got.Case.Method.Dimension.Value != 5 {
		t.Errorf("the case is %+v", got.Case)
	}
	if got.Case = want.Case; !reflect.DeepEqual(*got, want) {
		t.Errorf("read %+v\nwant %+v", *got, want)
	}
	text := strings.Join(strings.Fields(snapshot(t, dir)[SummaryFile]), "")
	for _, piece := range []string{`"seconds":{"total":0.5,"mesh":0.1,"field":0.3}`, `{"1":1.04,"5":1.2,"25":2,"50":3,"75":4,"95":4.8,"99":4.96}`, `"sample":0,`} {
		if !strings.Contains(text, piece) {
			t.Errorf("no %s in %s", piece, text)
		}
	}
}

func TestBareSummaryHasNoNull(t *testing.T) {
	r, dir := linear(box(1), 0), t.TempDir()
	r.Summary.Local, r.Summary.Probes = make([]Local, 1), make([]Probe, 1)
	check(t, save(r, dir, 1))
	if text := snapshot(t, dir)[SummaryFile]; strings.Contains(text, "null") || strings.Contains(text, `"sample"`) {
		t.Error(text)
	}
}

func TestForeignSummariesAreRefused(t *testing.T) {
	for text, want := range map[string]string{`{"format": 2, "error": []}`: "newer ddsolve", `{"a": 1}`: "no format", `{"format": 1`: "damaged"} {
		path := filepath.Join(t.TempDir(), SummaryFile)
		check(t, os.WriteFile(path, []byte(text), 0o666))
		_, err := ReadSummary(path)
		wantError(t, err, path, want)
	}
}

// testdata/format1 is what full() gave when format 1 was fixed. It must stay readable.
func TestFormat1Sample(t *testing.T) {
	const want = `Flow past a sink, 10 random modes
method    adapted on 6 unknowns, 3 subdomains, 2 ranks, 1 thread
error     estimated 0.005% in the mean, 0.26% in the std; within the tolerance of 0.5%
          ` + ErrorCovers + `
field     2 modes kept, with 58% of the variance
probe     =well: mean 3.00 ± ?, std 1.50 ± ?, 90% between 1.20 ± ? and 4.80 ± ?
            P(u > 0) > 96.4% (every sample exceeded it)
            P(u > 4.5) = 10% (95% interval 5% to 18%)
            P(u > 9) < 3.62% (no sample exceeded it)
inflow    xmin: mean 1, std 0
exchange  1.83 MB before compression, 612 kB after
cost      flop model: full collocation costs 1333 times as much (1600 without projection); measured: 0.25 s
time      0.5 s
`
	if got := must(ReadSummary("testdata/format1")).Text(); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	if c := must(full().Fields().Compare(must(ReadFields("testdata/format1")))); !(c.Mean <= 1e-15 && c.Std <= 1e-15) || c.Nodes != 6 {
		t.Errorf("fields: %+v", c)
	}
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	check(t, save(full(), dir, 1)) // it is known as ddsolve's own
	if got := snapshot(t, dir)[SamplesFile]; got != "'=well,flow xmin\n3,1\n1,1\n2,1\n5,1\n4,1\n" {
		t.Errorf("samples: %q", got)
	}
}

func TestNumbersKeepTheDigitsThatMatter(t *testing.T) {
	got := []string{Percent(0.999991), Percent(1), Percent(0), Value(101325.01234, 0.002), Value(math.Copysign(0, -1), 0), Size(999_999), Duration(4321.4)}
	if want := []string{"99.9991%", "100%", "0%", "101325.01234", "0", "1 MB", "4321 s"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestRealizations(t *testing.T) {
	dir := t.TempDir()
	fill := func(i int, dst []float64) error {
		for j := range dst {
			dst[j] = float64(i) + float64(j)/3
		}
		return nil
	}
	field := Realizations{Count: 11, Mesh: box(3, 2), Fill: fill}
	probes := Realizations{Count: 11, Probes: []string{"a, b", "=c"}, Fill: fill}
	for name, r := range map[string]Realizations{"f.csv": field, "f.npy": field, "f.VTU": field, "p.csv": probes, "p.npy": probes} {
		check(t, r.WriteFile(filepath.Join(dir, name)))
	}
	before := snapshot(t, dir)
	wantError(t, probes.WriteFile(filepath.Join(dir, "p.vtu")), ".csv or .npy")
	wantError(t, field.WriteFile(filepath.Join(dir, "none", "f.csv")), "no such file")
	field.Fill = func(i int, dst []float64) error {
		dst[1] = 1 / float64(5-i)
		return nil
	}
	for _, name := range []string{"f.csv", "f.npy", "f.VTU", "new.csv"} {
		wantError(t, field.WriteFile(filepath.Join(dir, name)), "realization 5", "node 1")
	}
	if !maps.Equal(snapshot(t, dir), before) {
		t.Error("a failure changed the folder")
	}
	python(t, dir, `
want = np.arange(11)[:, None] + np.arange(12) / 3
m, table = meshio.read("f.VTU"), np.loadtxt("f.csv", delimiter=",", skiprows=1).reshape(11, 12, 4)
assert open("f.csv").readline() == "realization,x,y,value\n" and open("p.csv").readline() == "\"a, b\",'=c\n"
assert (table[:, :, 0].T == np.arange(11)).all() and (table[:, :, 1:3] == m.points[:, :2]).all()
for got in np.load("f.npy"), table[:, :, 3], [m.point_data[f"u_{i:02}"] for i in range(11)]:
    assert np.array_equal(got, want)
for got in np.load("p.npy"), np.loadtxt("p.csv", delimiter=",", skiprows=1):
    assert np.array_equal(got, want[:, :2])`)
}

func BenchmarkSave(b *testing.B) {
	r := linear(box(960, 240), math.Pi)
	for _, threads := range []int{1, 2} {
		b.Run(fmt.Sprint(threads, " threads"), func(b *testing.B) {
			dir := b.TempDir()
			for b.Loop() {
				check(b, save(r, dir, threads))
			}
		})
	}
}
