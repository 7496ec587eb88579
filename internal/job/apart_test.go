package job_test

import (
	"bytes"
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

var pictures = regexp.MustCompile(`<image [^>]*>|<path fill="none" stroke="#fff"[^>]*>`)

// wantSameApart runs a case in one process, and on ranks that share nothing and write together.
func wantSameApart(t *testing.T, o job.Options, ranks int) *result.Result {
	t.Helper()
	whole, apart := filepath.Join(t.TempDir(), "whole"), filepath.Join(t.TempDir(), "apart")
	want := run(t, into(whole, o))
	o.OmitFields, o.Threads = true, 1
	got, err := job.RunApart(ranks, into(apart, o))
	if !errors.Is(err, job.ErrTolerance) {
		must(t, err)
	}
	if !slices.Equal(got.Summary.Files[:len(got.Summary.Files)-1], want.Summary.Files[:len(want.Summary.Files)-1]) {
		t.Errorf("%q: the summary lists %v, want %v", o.Sets, got.Summary.Files, want.Summary.Files)
	}
	if got.Summary.Unknowns != want.Summary.Unknowns || !slices.Equal(got.Summary.Warnings, want.Summary.Warnings) {
		t.Errorf("%q: %d unknowns and %q, want %d and %q", o.Sets, got.Summary.Unknowns, got.Summary.Warnings, want.Summary.Unknowns, want.Summary.Warnings)
	}
	for _, file := range want.Summary.Files {
		a, b := readFile(t, apart, file.Name), readFile(t, whole, file.Name)
		if file.Name == result.ReportFile && (want.Mesh.Box == nil || want.Mesh.Dim != 2) { // which alone samples by pixel
			a, b = bytes.Join(pictures.FindAll(a, -1), nil), bytes.Join(pictures.FindAll(b, -1), nil)
		} else if file.Name == result.ReportFile {
			continue
		}
		if !bytes.Equal(a, b) {
			t.Errorf("%q: %s differs on %d ranks", o.Sets, file.Name, ranks)
		}
	}
	return got
}

var cube = small("mesh.size=[3,2,1]; mesh.cells=[7,5,4]; field.length=1; source.0.at=[1,1,0.5]; probe.0.at=[2,1.2,0.5]")

func TestRanksApartWriteTheSameFiles(t *testing.T) {
	wantSameApart(t, small("method.name=condensed; method.subdomains=[3,2]; method.samples=64"), 4)
	wantSameApart(t, with(cube, "method.name=qmc; method.subdomains=[2,2,2]; method.samples=16; method.solver=multigrid"), 7)
	for _, o := range gmshSites {
		wantSameApart(t, with(o, "method.name=adapted; method.subdomains=5; method.samples=64; method.checks=8"), 3)
	}
}

// eventful has zones that hide each other, parts of sides, an inner boundary, factors and measurements.
var eventful = with(cube, "mesh.cells=[9,8,6]; field.anisotropy=[1,1,0.2]; field.kernel=exponential",
	`zone=[{name="hidden",min=[1,0,0],max=[1.4,1,1],log_mean=9,log_std=2},{name="over",min=[0.9,0,0],max=[2,2,1],log_mean=1,log_std=0.3,anisotropy=[2,1,1]},`+
		`{name="thin",min=[2.48,0,0],max=[2.52,0.3,1],log_mean=-2,log_std=1}]`,
	`boundary=[{on="xmin",value=2},{on="zmax",name="rain",flux=0.1,min=[0.2,0.1,0],max=[2.9,1.7,1]},{on="ymax",flux=-0.03},`+
		`{name="ditch",value=1,conductance=3,min=[2,0.5,0],max=[2,1.5,0.5]}]`,
	`source=[{at=[1,1,0.5],rate=-0.5},{zone="over",density=0.1}]; factor=[{on="rain",log_std=0.2}]`)

func TestPiecesOfAMeshGiveTheSameFiles(t *testing.T) {
	wells := filepath.Join(t.TempDir(), "wells.csv")
	writeFile(t, wells, "x,y,z,value\n0.3,0.4,0.5,2\n2.9,1.9,0.1,0.5\n4,1,0.5,1.5\n")
	o := with(eventful, "field.measurements="+wells, "method.name=qmc; method.samples=16")
	wantSameApart(t, with(o, "method.subdomains=[3,2,2]"), 5)
	wantSameApart(t, with(o, "method.subdomains=11; method.solver=multigrid"), 4) // no grid fits, so rank 0 cuts
	wantSameApart(t, with(eventful, "method.name=condensed; method.subdomains=[2,2,1]; method.samples=64; method.checks=8"), 4)

	// A file with a value for each cell.
	medians := filepath.Join(t.TempDir(), "medians.txt")
	writeFile(t, medians, strings.Repeat("0.1 -0.4 0.9 0 ", 7*5))
	wantSameApart(t, with(cube, `field.log_mean={file="`+medians+`"}`, "method.name=qmc; method.samples=16; method.subdomains=[2,2,1]"), 3)

	// The complete field, on a box and on a mesh file.
	for _, o := range []job.Options{cube, gmshSites[1]} {
		o.Text = bytes.Replace(readFile(t, o.Path), []byte("modes = 4"), []byte("nugget = 0.1"), 1)
		wantSameApart(t, with(o, "field.kernel=exponential; method.name=qmc; method.samples=16; method.subdomains=4"), 3)
	}
}

func TestPiecesGiveTheSameCoarseModels(t *testing.T) {
	const multilevel = "method.name=multilevel; method.tolerance=0.05; method.output_tolerance=0.3"
	box := with(eventful, multilevel, "mesh.cells=[27,16,12]; field.length=2")
	triangles := job.Options{Path: inProject("examples/aquifer-river.toml"), Threads: 2}
	complete := box
	complete.Text = bytes.Replace(readFile(t, box.Path), []byte("modes = 4"), nil, 1)
	for _, o := range []job.Options{
		with(box, "method.subdomains=[3,2,2]"), with(complete, "method.subdomains=[2,2,1]"), with(complete, "method.subdomains=23"), with(triangles, multilevel, "method.subdomains=4"),
	} {
		if levels := wantSameApart(t, o, 4).Summary.Levels; len(levels) < 2 {
			t.Errorf("%q: the levels are %v; want a coarse one", o.Sets, levels)
		}
	}
}

func TestTeamsGiveTheSameFiles(t *testing.T) {
	wantSameApart(t, with(cube, "method.name=qmc; method.subdomains=2; method.samples=40; method.solver=multigrid"), 6)
	wantSameApart(t, small("mesh.cells=[24,16]; method.name=multilevel; method.subdomains=2; method.tolerance=0.05; method.output_tolerance=0.2"), 4)
	wantSameApart(t, with(gmshSites[0], "method.name=collocation; method.subdomains=3; method.level=2; method.samples=64; method.checks=8"), 6)
}

// A mistake in a case is told as it is in one process, though no rank has the whole mesh.
func TestPiecesRefuseAsTheWholeDoes(t *testing.T) {
	for _, set := range []string{"probe.0.at=[9,1]", "zone=[{min=[0.01,0],max=[0.02,1],log_mean=1,log_std=1}]", "method.subdomains=[13,1]"} {
		o := small("method.name=qmc; method.subdomains=2", set)
		_, want := job.Run(o)
		if _, got := job.RunApart(2, o); want == nil || got == nil || got.Error() != want.Error() {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

// Without the fields, no rank of a box holds more of it than its own cells, their ghosts and a few landmarks.
func TestRankZeroHoldsOnlyItsPiece(t *testing.T) {
	for _, method := range []string{"method.name=qmc; method.samples=8", "method.name=multilevel; method.tolerance=0.05"} {
		o := into(t.TempDir(), small("mesh.cells=[40,40]; method.subdomains=[4,4]", method))
		o.OmitFields, o.Threads = true, 1
		got, err := job.RunApart(16, o)
		must(t, err)
		if cells := got.Mesh.NumCells(); cells > 11*11+10 || got.Mean != nil {
			t.Errorf("%s: rank 0 has %d cells, and %d means", method, cells, len(got.Mean))
		}
	}
}
