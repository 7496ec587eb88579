package mesh

import (
	"flag"
	"math"
	"os"
	"path/filepath"
	"testing"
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

// fataler is what testing.T and rapid.T share.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

const testCells = 1 << 20

// The reader imports this package, so reader_test.go hands it in from outside.
var (
	ReadGmsh  func(path string, maxBytes int64, maxCells int) (*Mesh, error)
	ParseGmsh func(file string, data []byte, maxCells int) (*Mesh, error)
)

func read(t fataler, name string) *Mesh {
	t.Helper()
	m, err := ReadGmsh(filepath.Join("testdata", name+".msh"), 1<<20, testCells)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return m
}

func box(t fataler, origin, size []float64, cells ...int) *Mesh {
	t.Helper()
	m, err := NewBox(origin, size, cells)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return m
}

// unstructured returns a box's cells, with nothing to say that they are a box.
func unstructured(m *Mesh) *Mesh {
	return &Mesh{Dim: m.Dim, Coords: m.Coords, Cells: m.Cells}
}

func near(t fataler, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s = %.16g, want %.16g", what, got, want)
	}
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

// measure returns the length or area of a boundary, or its number of points.
func measure(t fataler, m *Mesh, name string) (total float64) {
	t.Helper()
	b, err := m.Boundary(name)
	if err != nil {
		t.Fatalf("%v", err)
	}
	for f := range b.Facets.Len() {
		integrals := m.FacetIntegrals(b, f)
		total += sum(integrals[:])
	}
	return total
}
