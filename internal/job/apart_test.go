package job_test

import (
	"bytes"
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

var pictures = regexp.MustCompile(`<image [^>]*>|<path fill="none" stroke="#fff"[^>]*>`)

// wantSameApart runs a case in one process, and on ranks that share nothing and write together.
func wantSameApart(t *testing.T, o job.Options, ranks int) {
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
}

var cube = small("mesh.size=[3,2,1]; mesh.cells=[7,5,4]; field.length=1; source.0.at=[1,1,0.5]; probe.0.at=[2,1.2,0.5]")

func TestRanksApartWriteTheSameFiles(t *testing.T) {
	wantSameApart(t, small("method.name=condensed; method.subdomains=[3,2]; method.samples=64"), 4)
	wantSameApart(t, with(cube, "method.name=qmc; method.subdomains=[2,2,2]; method.samples=16; method.solver=multigrid"), 7)
	for _, o := range gmshSites {
		wantSameApart(t, with(o, "method.name=adapted; method.subdomains=5; method.samples=64; method.checks=8"), 3)
	}
}
