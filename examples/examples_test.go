package examples

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/catalog"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/gmsh"
	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/problem"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestEveryExampleFitsItsMesh(t *testing.T) {
	written := map[string]bool{}
	for _, e := range must(List()) {
		paths := must(e.Write(filepath.Join(t.TempDir(), "new")))
		for _, path := range paths {
			written[filepath.Base(path)] = true
		}
		c := must(catalog.Choices().Load(paths[0], nil))
		if c.Title != e.Title || c.Title == "" || len(c.Notes) > 0 {
			t.Errorf("%s: title %q, notes %v", e.Name, e.Title, c.Notes)
		}
		if c.Mesh.Modflow != "" {
			model, _, err := modflow.Read(c.Mesh.Modflow, 0, modflow.Limits{Cells: casefile.MaxCells, FileBytes: casefile.MaxMeshBytes})
			must(problem.OnModflow(c, must(model, err)))
		}
		if c.Mesh.File == "" {
			continue // Load has checked it against its box
		}
		m := must(gmsh.Read(c.Mesh.File, casefile.MaxMeshBytes, casefile.MaxCells))
		if err := c.SetDimension(m.Dim); err != nil {
			t.Fatal(err)
		}
		for _, b := range c.Boundaries {
			must(m.Boundary(b.On))
		}
		var points [][]float64
		for _, p := range c.Probes {
			points = append(points, p.At)
		}
		for _, s := range c.Sources {
			points = append(points, s.At)
		}
		for _, row := range c.Field.Measurements {
			points = append(points, row.At)
		}
		locator := m.Locator()
		for _, point := range points {
			if _, ok := locator.Locate(point); !ok && point != nil {
				t.Errorf("%s: %v is outside the mesh", e.Name, point)
			}
		}
	}
	if embedded := len(must(fs.Glob(files, "*.*"))) + len(must(fs.Glob(files, "*/*"))); len(written) != embedded {
		t.Errorf("the examples use %d of %d files", len(written), embedded)
	}
}

func TestWriteKeepsTheUsersFiles(t *testing.T) {
	e, folder := must(Get("aquifer")), t.TempDir()
	must(e.Write(folder))
	paths := must(e.Write(folder)) // the same files again
	edited := paths[len(paths)-1]
	if err := errors.Join(os.Remove(paths[0]), os.WriteFile(edited, []byte("mine"), 0o600)); err != nil {
		t.Fatal(err)
	}
	if _, err := e.Write(folder); !errors.Is(err, fs.ErrExist) || !strings.Contains(err.Error(), edited) {
		t.Errorf("error %v", err)
	}
	if _, err := os.Stat(paths[0]); err == nil || string(must(os.ReadFile(edited))) != "mine" {
		t.Error("a refused Write changed the folder")
	}
}

func TestUnknownName(t *testing.T) {
	if _, err := Get("../go.mod"); err == nil || !strings.Contains(err.Error(), "sink-d10, ") {
		t.Errorf("error %v", err)
	}
}
