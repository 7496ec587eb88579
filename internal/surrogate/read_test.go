package surrogate_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/input/text"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

const samples = "testdata/format1/"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func samplePoints(t *testing.T) []linalg.Vec {
	data, err := os.ReadFile(samples + "points.csv")
	must(t, err)
	table, err := text.ParseAllColumns("points.csv", data)
	must(t, err)
	xi := linalg.Make(len(table.Columns))
	for mode, column := range table.Columns {
		copy(xi[mode][:], column)
	}
	return xi
}

func evaluate(m *surrogate.Model, xi []linalg.Vec) (field, probes []linalg.Vec, err error) {
	field, probes = linalg.Make(m.Mesh.NumNodes()), linalg.Make(len(m.Probes))
	return field, probes, m.Evaluate(field, probes, xi, new(scratch.Arena))
}

func TestFormat1StillEvaluates(t *testing.T) {
	want, err := npy.ReadFile(samples + "solutions.npy")
	must(t, err)
	for _, name := range []string{"condensed", "adapted"} {
		m, err := surrogate.Open(samples + name + ".npz")
		must(t, err)
		if m.Modes != 3 || m.Parts != 4 || !slices.Equal(m.Probes, []string{"Süd, 1"}) || (m.Interface != nil) != (name == "condensed") {
			t.Fatalf("%s has the header %+v", name, m.Header)
		}
		field, probes, err := evaluate(m, samplePoints(t))
		must(t, err)
		// The runs put one realization's error near 1.4% of the largest std, which is 0.1.
		const allowed, probeNode = 0.002, 3*5 + 1
		squares := 0.0
		for i, u := range want.Data {
			squares += math.Pow(field[i%len(field)][i/len(field)]-u, 2)
		}
		if off := math.Sqrt(squares / float64(len(want.Data))); !(off <= allowed) {
			t.Errorf("%s is off by %g", name, off)
		}
		for point, got := range probes[0] {
			if u := want.Data[point*len(field)+probeNode]; !(math.Abs(got-u) <= 2*allowed) {
				t.Errorf("%s gives %g for the probe at point %d; want %g", name, got, point, u)
			}
		}
	}
}

// arrays returns the .npy files in a sample, by name.
func arrays(t *testing.T, sample string) map[string][]byte {
	archive, err := zip.OpenReader(samples + sample + ".npz")
	must(t, err)
	files := map[string][]byte{}
	for _, f := range archive.File {
		r, err := f.Open()
		must(t, err)
		files[strings.TrimSuffix(f.Name, ".npy")], err = io.ReadAll(r)
		must(t, err)
	}
	must(t, archive.Close())
	return files
}

// openWith opens an archive in which one array is replaced, or left out if content is nil.
func openWith(t *testing.T, path string, files map[string][]byte, changed string, content []byte) (*surrogate.Model, error) {
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for name, file := range files {
		if name == changed {
			file = content
		}
		if file != nil {
			w, err := archive.CreateHeader(&zip.FileHeader{Name: name + ".npy"})
			must(t, err)
			_, err = w.Write(file)
			must(t, err)
		}
	}
	must(t, archive.Close())
	must(t, os.WriteFile(path, data.Bytes(), 0o600))
	return surrogate.Open(path)
}

func encoded[T npy.Element](values []T, shape ...int) []byte {
	if shape == nil {
		shape = []int{len(values)}
	}
	return append(npy.Header[T](shape...), npy.Bytes(values)...)
}

// withNumber replaces one number of an array of integers, counting from its end.
func withNumber(file []byte, fromEnd int, value int64) []byte {
	number := npy.Bytes([]int64{value})
	if bytes.Contains(file, []byte("'<i4'")) {
		number = number[:4]
	}
	start := len(file) - (fromEnd+1)*len(number)
	if start <= bytes.IndexByte(file, '\n') {
		return file
	}
	return slices.Concat(file[:start], number, file[start+len(number):])
}

func TestDamageNeverPanics(t *testing.T) {
	path, xi := filepath.Join(t.TempDir(), "damaged.npz"), samplePoints(t)
	for _, sample := range []string{"condensed", "adapted"} {
		files := arrays(t, sample)
		for name, file := range files {
			if strings.HasPrefix(name, "part") && !strings.HasPrefix(name, "part0") && name != "parts" {
				continue // the other parts are like the first
			}
			t.Run(sample+"/"+name, func(t *testing.T) {
				for what, content := range map[string][]byte{"missing": nil, "cut short": file[:len(file)-1]} {
					if _, err := openWith(t, path, files, name, content); err == nil || !strings.Contains(err.Error(), path) {
						t.Errorf("an array that is %s gives %v", what, err)
					}
				}
				changes := [][]byte{encoded([]int32{}), encoded([]float64{}, 0, 3), encoded([]float64{}, 3, 0), encoded([]float64{}, 0, 0), files["part1_"+name[strings.Index(name, "_")+1:]]}
				for i := 0; i < 2 && bytes.Contains(file, []byte("'<i")); i++ {
					for _, value := range []int64{-2, -1, 0, 1, 2, 5, 1 << 19, math.MaxInt32} {
						changes = append(changes, withNumber(file, i, value))
					}
				}
				for _, content := range changes {
					if m, err := openWith(t, path, files, name, content); err == nil {
						_, _, _ = evaluate(m, xi) // some changes make another valid surrogate
					}
				}
			})
		}
	}
}

func TestDamageIsNamed(t *testing.T) {
	path, files := filepath.Join(t.TempDir(), "damaged.npz"), arrays(t, "adapted")
	for _, c := range []struct {
		array   string
		content []byte
		want    string
	}{
		{"format", withNumber(files["format"], 0, 3), "has format 3"},
		{"parts", withNumber(files["parts"], 0, 3), "is damaged: parts"},
		{"probe_names", encoded([]byte(`["a","b"]`)), "is damaged: probe_names"},
		{"part0_nodes", withNumber(files["part0_nodes"], 0, 35), "is damaged: part0_nodes"},
		{"part0_degrees", withNumber(files["part0_degrees"], 0, -1), "is damaged: part0_degrees"},
	} {
		if _, err := openWith(t, path, files, c.array, c.content); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("a changed %s gives %v; want %q", c.array, err, c.want)
		}
	}
}

func TestACutOrFlippedFileIsRefused(t *testing.T) {
	whole, err := os.ReadFile(samples + "condensed.npz")
	must(t, err)
	flipped := slices.Clone(whole)
	basis := arrays(t, "condensed")["part0_basis"]
	flipped[bytes.Index(whole, basis)+len(basis)-3] ^= 1
	path := filepath.Join(t.TempDir(), "damaged.npz")
	for _, content := range [][]byte{nil, whole[:len(whole)/2], whole[:len(whole)-1], flipped} {
		must(t, os.WriteFile(path, content, 0o600))
		if _, err := surrogate.Open(path); !strings.Contains(fmt.Sprint(err), path) {
			t.Errorf("%d of %d bytes give %v", len(content), len(whole), err)
		}
	}
}

func TestFormat2StillEvaluates(t *testing.T) {
	m, err := surrogate.Open("testdata/format2/condensed.npz")
	must(t, err)
	if m.Modes != 3 || m.Factors != 2 {
		t.Fatalf("the header is %+v", m.Header)
	}
	xi := samplePoints(t)
	field, _, err := evaluate(m, xi)
	must(t, err)
	for node, values := range field {
		for l, got := range values {
			x := m.Mesh.Node(node)[0]
			if want := math.Exp(0.4*xi[1][l])*(16-x*x)/2 + math.Exp(0.2*xi[2][l])*(4-x); !(math.Abs(got-want) < 1e-4) {
				t.Fatalf("u(%g) at point %d is %g; want %g", x, l, got, want)
			}
		}
	}
}
