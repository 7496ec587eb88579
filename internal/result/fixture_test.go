package result

import (
	"flag"
	"io"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// TestMain seeds the property tests; -rapid.seed on the command line still wins.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func wantError(t *testing.T, err error, pieces ...string) {
	t.Helper()
	for _, piece := range pieces {
		if err == nil || !strings.Contains(err.Error(), piece) {
			t.Errorf("got the error %v, want one with %q", err, piece)
		}
	}
}

func near(t rapid.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.12g, want %.12g", what, got, want)
	}
}

func box(cells ...int) *mesh.Mesh {
	return must(mesh.NewBox(nil, []float64{240, 60, 7}[:len(cells)], cells))
}

// linear returns a result whose fields are multiples of s = x + 2y + 3z:
// mean = level + s/3, std = s/7, log_mean = −s/3 and log_std = s/11.
func linear(m *mesh.Mesh, level float64) *Result {
	r := &Result{Mesh: m, Case: must(casefile.Choices{Methods: map[casefile.MethodName][]string{casefile.Adapted: {"dimension", "order", "level"}}}.Load("../../examples/sink-d10.toml", nil))}
	for node := range m.NumNodes() {
		at := Tables(r.Mesh)[0].position(node)
		s := at[0] + 2*at[1] + 3*at[2]
		r.Mean, r.Std = append(r.Mean, level+s/3), append(r.Std, s/7)
	}
	for cell := range m.NumCells() {
		at := m.CentrePosition(cell)
		s := at[0] + 2*at[1] + 3*at[2]
		r.LogMean, r.LogStd, r.Subdomain = append(r.LogMean, -s/3), append(r.LogStd, s/11), append(r.Subdomain, int32(cell%3))
	}
	r.Summary = Summary{Method: "qmc", Unknowns: m.NumNodes()}
	return r
}

func content(s string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, s)
		return err
	}
}

func stageData(r *Result, stage *Stage, threads int) error {
	err := r.WriteData(stage, threads)
	for _, table := range Tables(r.Mesh) {
		if err == nil {
			err = table.Write(stage, r, threads)
		}
	}
	return err
}

// save writes a result and any further files, which hold their own names.
func save(r *Result, dir string, threads int, further ...string) error {
	stage, err := OpenStage(dir)
	if err != nil {
		return err
	}
	defer stage.Discard()
	if err := stageData(r, stage, threads); err != nil {
		return err
	}
	for _, name := range further {
		if err := stage.Create(name, content(name)); err != nil {
			return err
		}
	}
	return r.Commit(stage)
}

// snapshot maps everything under a folder to its content.
func snapshot(t *testing.T, dir string) map[string]string {
	all := map[string]string{}
	check(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			all[path] = string(must(os.ReadFile(filepath.Join(dir, path))))
		} else if path != "." {
			all[path] = "not a file"
		}
		return err
	}))
	return all
}

// python runs a script in a folder.
func python(t *testing.T, dir, script string, args ...string) {
	t.Helper()
	const present = "import importlib.util as u; assert u.find_spec('meshio')"
	if err := exec.Command("/usr/bin/python3", "-c", present).Run(); err != nil && os.Getenv("CI") != "true" {
		t.Skip("needs meshio for /usr/bin/python3")
	}
	cmd := exec.Command("/usr/bin/python3", append([]string{"-c", "import meshio, sys, numpy as np\n" + script}, args...)...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}
