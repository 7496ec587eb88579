package result

import (
	"errors"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
)

func put(t *testing.T, dir, name, text string) {
	check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666))
}

// earlierRun returns a folder with results, a user's file and a checkpoint.
func earlierRun(t *testing.T) (dir string, before map[string]string) {
	dir = t.TempDir()
	put(t, dir, "notes.txt", "mine")
	put(t, dir, CheckpointFile, "saved")
	check(t, save(linear(box(3), 1), dir, 1, SurrogateFile))
	return dir, snapshot(t, dir)
}

func wantUnchanged(t *testing.T, dir string, before map[string]string) {
	t.Helper()
	if after := snapshot(t, dir); !maps.Equal(after, before) {
		t.Errorf("the folder changed, and now has %v", slices.Sorted(maps.Keys(after)))
	}
}

func TestRunReplacesOnlyItsOwnFiles(t *testing.T) {
	dir, before := earlierRun(t)
	check(t, save(linear(box(3), 2), dir, 1, ReportFile))
	after := snapshot(t, dir)
	want := []string{CellsFile, CheckpointFile, FieldsFile, VTUFile, "notes.txt", ReportFile, SummaryFile}
	if names := slices.Sorted(maps.Keys(after)); !slices.Equal(names, want) || after[FieldsFile] == before[FieldsFile] || after["notes.txt"] != "mine" {
		t.Errorf("the folder has %v", names)
	}
}

func TestUsersFilesAreNeverTouched(t *testing.T) {
	for name, change := range map[string]func(dir string){
		ReportFile:  func(dir string) { put(t, dir, ReportFile, "mine") },
		SamplesFile: func(dir string) { check(t, os.Symlink("notes.txt", filepath.Join(dir, SamplesFile))) },
		CellsFile: func(dir string) { // the same size
			put(t, dir, CellsFile, strings.Replace(snapshot(t, dir)[CellsFile], "x", "X", 1))
		},
		FieldsFile: func(dir string) { put(t, dir, SummaryFile, `{"format": 1}`) },
	} {
		dir, _ := earlierRun(t)
		change(dir)
		before := snapshot(t, dir)
		_, err := OpenStage(dir)
		wantError(t, err, filepath.Join(dir, name), "in the way")
		wantUnchanged(t, dir, before)
	}
	dir := t.TempDir()
	put(t, dir, SummaryFile, "{}")
	_, err := OpenStage(dir)
	wantError(t, err, SummaryFile+" is in the way")
}

func TestAnOptionalNameIsTheUsersUnlessTheRunWritesIt(t *testing.T) {
	model := &casefile.Case{Mesh: casefile.Mesh{Modflow: "mfsim.nam"}}
	measured := &casefile.Case{Field: casefile.Field{MeasurementsFile: "k.csv"}}
	for name, writer := range map[string]*casefile.Case{MeanHeadsFile: model, StdHeadsFile: model, InputsFile: measured} {
		dir, r := t.TempDir(), linear(box(3), 1)
		check(t, save(r, dir, 1, name))
		check(t, save(r, dir, 1))
		if _, kept := snapshot(t, dir)[name]; kept {
			t.Errorf("an earlier run's %s is still there", name)
		}
		check(t, save(r, dir, 1, name))
		put(t, dir, name, "mine")
		for range 2 { // beside a summary that lists it, and then one that does not
			before := snapshot(t, dir)
			_, err := OpenStage(dir, OptionalFiles(writer)...)
			wantError(t, err, name+" is in the way")
			must(OpenStage(dir, OptionalFiles(new(casefile.Case))...))
			wantUnchanged(t, dir, before)
			check(t, save(r, dir, 1))
		}
		wantError(t, save(r, dir, 1, name), name+" is in the way", "results-1")
		if snapshot(t, dir)[name] != "mine" {
			t.Errorf("the user's %s is lost", name)
		}
	}
}

func TestFileThatAppearsDuringTheRunCostsNeitherSide(t *testing.T) {
	dir, r := t.TempDir(), linear(box(3), 0)
	stage := must(OpenStage(dir))
	put(t, dir, FieldsFile, "mine")
	check(t, stageData(r, stage, 1))
	spare := filepath.Join(dir, "results-1")
	wantError(t, r.Commit(stage), FieldsFile, spare)
	if snapshot(t, dir)[FieldsFile] != "mine" || len(must(ReadFields(spare)).Mean) != 4 || must(ReadSummary(spare)).Unknowns != 4 {
		t.Error("something is lost")
	}
}

func TestNoLitter(t *testing.T) {
	root := t.TempDir()
	stage := must(OpenStage(filepath.Join(root, "a", "b")))
	wantUnchanged(t, root, nil)
	check(t, stage.Create(ReportFile, content("x")))
	wantError(t, stage.Create("../x", content("x")), "not the name")
	stage.Discard()
	wantUnchanged(t, root, nil)

	put(t, root, "file", "")
	for _, dir := range []string{"file", "file/below", strings.Repeat("n", 300)} {
		_, err := OpenStage(filepath.Join(root, dir))
		wantError(t, err, "cannot write results to")
	}
}

func TestFailuresLeaveEarlierResults(t *testing.T) {
	dir, before := earlierRun(t)
	for want, spoil := range map[string]func(*Result){
		"log_std is not a finite number at cell 1": func(r *Result) { r.LogStd[1] = math.Inf(1) },
		"mean has 3 values":                        func(r *Result) { r.Mean = r.Mean[1:] },
		"error.std is not":                         func(r *Result) { r.Summary.Error.Std = math.NaN() },
		"local[0].eigenvalues[1] is not":           func(r *Result) { r.Summary.Local = []Local{{Eigenvalues: []float64{1, math.NaN()}}} },
	} {
		r := linear(box(3), 2)
		spoil(r)
		wantError(t, save(r, dir, 1), want)
		wantUnchanged(t, dir, before)
	}
}

// A limit on file size makes real writes fail part way, as a full disk does.
func TestFailedWriteLeavesEarlierResults(t *testing.T) {
	dir, before := earlierRun(t)
	r := linear(box(200, 130), 0)
	var limit syscall.Rlimit
	check(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 2_000_000, Max: limit.Max}))
	err := save(r, dir, 2)
	check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit))
	wantError(t, err, "cannot write "+filepath.Join(dir, VTUFile), "too large")
	wantUnchanged(t, dir, before)
}

// After a kill no further rename happens, so from the caller's side every later one fails.
func TestSwapSurvivesAFailureOrAKillAtEveryRename(t *testing.T) {
	const renames = 5 + 5 // out and in
	failAt := func(step int, killed bool) func(from, to string) error {
		calls := 0
		return func(from, to string) error {
			if calls++; calls == step+1 || (killed && calls > step) {
				return syscall.EIO
			}
			return os.Rename(from, to)
		}
	}
	for step := range renames {
		for _, killed := range []bool{false, true} {
			dir, before := earlierRun(t)
			r, stage := linear(box(3), 2), must(OpenStage(dir))
			check(t, errors.Join(stageData(r, stage, 1), stage.Create(ReportFile, content("new"))))
			stage.rename = failAt(step, killed)
			wantError(t, r.Commit(stage), "cannot put the results")
			if killed {
				if _, has := snapshot(t, dir)[SummaryFile]; has != (step == 0) {
					t.Errorf("killed at rename %d: a summary is present: %v", step, has)
				}
				stage.rename = failAt(step/2, true) // the next run is killed too, while it clears up
				_ = stage.clear()
				must(OpenStage(dir))
			}
			wantUnchanged(t, dir, before)
		}
	}
}

func TestOnlyAbandonedTemporariesAreRemoved(t *testing.T) {
	dir, before := earlierRun(t)
	check(t, os.Mkdir(filepath.Join(dir, stagingFolder), 0o777))
	put(t, dir, filepath.Join(stagingFolder, FieldsFile), "half")
	put(t, dir, partialPrefix+"killed", "half")
	live := must(OpenStage(dir))
	wantUnchanged(t, dir, before)

	r := linear(box(3), 2)
	check(t, stageData(r, live, 1))
	must(OpenStage(dir)).Discard()
	check(t, r.Commit(live))
	check(t, WriteWhole(filepath.Join(dir, "whole"), func(w io.Writer) error {
		_, written := w.Write(make([]byte, 1<<16))
		_, opened := OpenStage(dir)
		return errors.Join(written, opened)
	}))
}
