package modflow

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
)

var small = Limits{Cells: 5000, FileBytes: 1 << 20}

// sample has every package, and a file for each way to give numbers as text.
func sample(t testing.TB) Files {
	archive, err := txtar.ParseFile("testdata/sample.txtar")
	if err != nil {
		t.Fatal(err)
	}
	return filesOf(archive)
}

func filesOf(archive *txtar.Archive) Files {
	files := Files{}
	for _, f := range archive.Files {
		files[f.Name] = f.Data
	}
	return files
}

// with replaces the first of each old text, given as file, old and new.
func (f Files) with(t *testing.T, edits ...string) Files {
	t.Helper()
	f = maps.Clone(f)
	for e := range slices.Chunk(edits, 3) {
		if !bytes.Contains(f[e[0]], []byte(e[1])) {
			t.Fatalf("%s has no %q", e[0], e[1])
		}
		f[e[0]] = bytes.Replace(f[e[0]], []byte(e[1]), []byte(e[2]), 1)
	}
	return f
}

func (f Files) read(period int) (*Model, error) {
	m, _, err := read(func(name string) (string, []byte, error) {
		if data, found := f[name]; found {
			return name, data, nil
		}
		return name, nil, fs.ErrNotExist
	}, place{file: simulationFile}, period, small)
	return m, err
}

func (f Files) mustRead(t *testing.T, period int) *Model {
	t.Helper()
	m, err := f.read(period)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s is %+v, want %+v", what, got, want)
	}
}

func TestTheSampleIsReadAsItIsMeant(t *testing.T) {
	m := sample(t).mustRead(t, 0)
	g := &m.Grid
	expect(t, "the cells", []int{g.Cells(), int(g.Below(0)), int(g.Below(1)), int(g.Below(2))}, []int{16, 6, 11, Absent})
	expect(t, "a centre", g.Centre(4), [3]float64{20, 20, 25})
	expect(t, "K", m.Flow.K[:7], []float64{2, 2, 2, 4, 6, 3000, 0.5})
	expect(t, "K33 over K", m.Flow.K33[3], 1.0)
	expect(t, "THICKSTRT", m.Flow.Thickness[5:7], []float64{10, 8})
	var labels []string
	for _, p := range m.Packages {
		labels = append(labels, p.Label)
	}
	expect(t, "the labels", labels, []string{"chd", "wel:town", "wel:wel-2", "rch", "riv", "ghb", "drn", "evt", "sfr"})
	// The last of the period's steps runs from 4 to 12, and the series bend at 8.
	expect(t, "the rates", m.Packages[1].Stresses, []Stress{{Cell: 3, Rate: -2 * 3.5}, {Cell: 4, Rate: -3}, {Cell: 5, Rate: -4}})
	expect(t, "the recharge", m.Packages[3].Stresses[:2], []Stress{{Cell: 0, Rate: 0.5 * 200}, {Cell: 1, Rate: 0.5 * 400}})
	expect(t, "the drain", m.Packages[6].Stresses, []Stress{{Cell: 1, Level: 23, Conductance: 5, Depth: 2}})
	expect(t, "the curve", m.Packages[7].Stresses[0].Curve, [][2]float64{{0, 1}, {0.25, 0.5}, {1, 0}})
	stream := m.Packages[8].Stream
	expect(t, "the order", stream.Order, []int32{2, 0, 1})
	expect(t, "a reach", stream.Reaches[2], Reach{
		Cell: 0, Top: 28, Bottom: 27.5, Conductance: 10, Conveyance: 64, Stage: 28, Inflow: 7, Lateral: 5,
		Diversions: []Diversion{{1, UpTo, 3}}, Outlets: []Outlet{{0, 1}},
	})
	expect(t, "the barriers", m.Barriers, []Barrier{{[2]int32{0, 1}, 0.01}})
	expect(t, "the observations", m.Observations, []Observation{{"Old well", 4}})
	expect(t, "the notes", len(m.Notes), 1)
}

func TestALaterPeriodKeepsWhatItDoesNotReplace(t *testing.T) {
	m := sample(t).mustRead(t, 3)
	expect(t, "the wells", m.Packages[1].Stresses, nil)
	expect(t, "the constant head", m.Packages[0].Stresses, []Stress{{Cell: 13, Level: 22}})
	expect(t, "the recharge, now into layer 2", m.Packages[3].Stresses[0], Stress{Cell: 6, Rate: 1 * 200})
	reach := m.Packages[8].Stream.Reaches[2]
	expect(t, "the stream", []float64{reach.Inflow, reach.Diversions[0].Amount}, []float64{9, 3})
}

func binaryOf(values ...any) []byte {
	var data []byte
	for _, v := range values {
		data, _ = binary.Append(data, binary.LittleEndian, v)
	}
	return data
}

func TestOtherFormsGiveTheSameModel(t *testing.T) {
	files := sample(t)
	want := files.mustRead(t, 0)
	header := binaryOf([2]int32{1, 1}, [2]float64{1, 1}, [16]byte{}, [3]int32{3, 2, 1})
	binaries := files.with(t, "dis", "CONSTANT 30", "OPEN/CLOSE top (BINARY) FACTOR 2", "dis", "CONSTANT 1\n", "OPEN/CLOSE active (binary)\n",
		"ghb", "3 1 1 21 4", "OPEN/CLOSE list (BINARY)")
	binaries["top"] = append(slices.Clone(header), binaryOf([6]float64{15, 15, 15, 15, 15, 15})...)
	binaries["active"] = append(slices.Clone(header), binaryOf([6]int32{1, 1, 1, 1, 1, 1})...)
	binaries["list"] = binaryOf([3]int32{3, 1, 1}, [2]float64{21, 4})
	expect(t, "the model with binary files", binaries.mustRead(t, 0), want)
	for name, change := range map[string]func(string) string{
		"Windows line ends": func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n") + "\x1a" },
		"tabs":              func(s string) string { return strings.ReplaceAll(s, "\n", " \t\n\t") },
		"comments":          func(s string) string { return strings.ReplaceAll(s, "\n", " # a remark\n") + "! one\n// more\n" },
		"lower case":        strings.NewReplacer("BEGIN", "begin", "END", "End", "CONSTANT", "constant", "PERIOD", "period").Replace,
	} {
		changed := Files{}
		for file, data := range files {
			changed[file] = []byte(change(string(data)))
		}
		expect(t, "the model with "+name, changed.mustRead(t, 0), want)
	}
}

func TestPathsFromWindowsAndArchivesAreFollowed(t *testing.T) {
	files, folder := sample(t).with(t, "npf", "'k of layer 1'", `.\Arrays\K.txt`), t.TempDir()
	files["arrays/k.TXT"] = files["k of layer 1"]
	err := os.Mkdir(filepath.Join(folder, "arrays"), 0o700)
	for name, data := range files {
		err = errors.Join(err, os.WriteFile(filepath.Join(folder, name), data, 0o600))
	}
	first, used, unread := Read(folder, 0, small)
	var packed bytes.Buffer
	archive, path := zip.NewWriter(&packed), filepath.Join(t.TempDir(), "model.zip")
	if err := errors.Join(err, unread, used.Pack(archive), archive.Close(), os.WriteFile(path, packed.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	second, _, err := Read(path, 0, small)
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "K", first.Flow.K[5], 3000.0)
	first.Notes, second.Notes = nil, nil // they name the files
	expect(t, "the model from the archive", second, first)
}

func TestAllThatIsNotSupportedIsNamedAtOnce(t *testing.T) {
	_, err := sample(t).with(t,
		"mfsim.nam", "END MODELS", "GWF6 nam second\nEND MODELS",
		"nam", "END PACKAGES", "LAK6 lak\nUZF6 uzf\nMAW6 maw\nEND PACKAGES",
		"npf", "THICKSTRT", "XT3D\nREWET WETFCT 1 IWETIT 1 IHDWET 0",
		"riv", "BEGIN DIMENSIONS", "BEGIN OPTIONS\nFANCY\nEND OPTIONS\nBEGIN DIMENSIONS",
	).read(2)
	for _, want := range []string{
		"for 8 reasons", "mfsim.nam, line 6: several models", "sto, line 5: period 2 is transient", "npf, line 2: XT3D", "npf, line 3: REWET",
		`riv, line 2: the option "FANCY"`, "nam, line 18: LAK", "nam, line 19: UZF", "nam, line 20: MAW",
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q is not in: %v", want, err)
		}
	}
}

func TestFaultsNameTheirCause(t *testing.T) {
	for _, c := range [][4]string{
		{"nam", "DIS6", "DISU6", "DISU (an unstructured grid) is not supported"},
		{"nam", "IC6 ic", "IC6 gone", `cannot read "gone"`},
		{"sto", "STEADY-STATE\nEND PERIOD\nBEGIN PERIOD 2\n  TRANSIENT\nEND PERIOD\nBEGIN PERIOD 3\n  STEADY-STATE", "TRANSIENT", "no steady period"},
		{"dis", "NROW 2", "NROW 2000000000", "there is room for 5000"},
		{"dis", "NCOL 3", "NCOL 4", `value 4 of the 4 in DELR must be a number, not "DELC"`},
		{"dis", "CONSTANT 30", "CONSTANT 20", "(layer 1, row 1, column 1) has its top at 20 and its bottom at 20"},
		{"dis", "END GRIDDATA", "", "has no END"},
		{"k of layer 1", "3*1", "3*0", "K must be positive in every active cell"},
		{"k of layer 1", "3*1", "2*1", "K has 5 values, and needs 6"},
		{"k of layer 1", "3*1", "3*NaN", "must be a number"},
		{"npf", "'k of layer 1'", "ic (BINARY)", "it is not a binary array of 6 values"},
		{"tdis", "NPER 3", "NPER 2000000000", "but 3 lines describe a period"},
		{"sfr", "NREACHES 3", "NREACHES 2000000000", "but 3 lines describe a reach"},
		{"sfr", "0.03 1 1 0", "0.03 1 0.5 0", "add up to 0.5"},
		{"sfr", "3 1 2 UPTO", "", "is not in DIVERSIONS"},
		{"sfr", "1 3\n", "1 -3\n", "in a circle"},
		{"ghb", "3 1 1 21 4", "2 1 2 21 4", "ghb, line 5: the cell (layer 2, row 1, column 2) is not active"},
		{"ghb", "3 1 1 21 4", "3 1 1 tide 4", `the name of a time series, not "tide"`},
		{"ghb", "3 1 1 21 4", "3 1 1 21", "the conductance is missing"},
		{"ghb", "3 1 1 21 4", "3 1 1 21 4\n3 1 1 21 4", "2 entries, but MAXBOUND is 1"},
		{"hfb", "1 1 2 1 1 1", "1 1 3 1 1 1", "must lie between neighbours"},
		{"rates", "12 -4 -4 -4\n100 0 0 0", "", "does not cover the time step from 4 to 12"},
	} {
		if _, err := sample(t).with(t, c[0], c[1], c[2]).read(0); err == nil || !strings.Contains(err.Error(), c[3]) {
			t.Errorf("%s with %q: %v", c[0], c[2], err)
		}
	}
}

func TestVerticesGiveFacesAndAreas(t *testing.T) {
	r := &reader{model: &Model{}, limits: small, files: Files{}, source: func(string) (string, []byte, error) { return "", sample(t)["disv"], nil }}
	r.readGrid(entry{kind: "DISV", file: "disv"})
	g := r.model.Grid
	expect(t, "the faults", r.faults, nil)
	expect(t, "the plan", g.Plan, []Column{{1, 1.5, 6}, {3, 1, 4.5}})
	if f := g.Faces; len(f) != 1 || f[0].Width != 3 || f[0].Distances != [2]float64{1, 1} || math.Abs(f[0].Normal[0]) != 1 {
		t.Errorf("the faces are %+v", f)
	}
}

// Whatever the files hold, reading ends with faults or with a model whose parts fit each other.
func FuzzRead(f *testing.F) {
	files := sample(f)
	names := slices.Sorted(maps.Keys(files))
	for i, name := range names {
		f.Add(uint8(i), files[name], uint8(i%4))
	}
	f.Fuzz(func(t *testing.T, which uint8, content []byte, period uint8) {
		changed, name := maps.Clone(files), names[int(which)%len(names)]
		if changed[name] = content; name == "disv" {
			changed["nam"] = bytes.Replace(files["nam"], []byte("DIS6 dis"), []byte("DISV6 disv"), 1)
		}
		m, err := changed.read(int(period % 4))
		if faults, _ := errors.AsType[Faults](err); len(faults) > 0 {
			return
		}
		cells := m.Grid.Cells()
		if len(m.Flow.K) != cells || len(m.Flow.K33) != cells || len(m.Start) != cells || !(slices.Min(m.Flow.K) > 0) || m.Period < 1 {
			t.Fatalf("the model has %d cells, K %v and period %d", cells, m.Flow.K, m.Period)
		}
		for _, p := range m.Packages {
			for _, s := range p.Stresses {
				if sum := s.Rate + s.Level + s.Conductance + s.Depth; int(s.Cell) >= cells || s.Cell < 0 || math.IsNaN(sum) || math.IsInf(sum, 0) {
					t.Fatalf("%s has %+v", p.Label, s)
				}
			}
		}
	})
}
