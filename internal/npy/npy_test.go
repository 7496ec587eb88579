package npy

import (
	"bytes"
	"errors"
	"flag"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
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

func check(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// numpy runs a script in a folder.
func numpy(t *testing.T, dir, script string) {
	t.Helper()
	if err := exec.Command("/usr/bin/python3", "-c", "import numpy").Run(); err != nil && os.Getenv("CI") != "true" {
		t.Skip("needs NumPy for /usr/bin/python3")
	}
	cmd := exec.Command("/usr/bin/python3", "-c", "import numpy as np\n"+script)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

func sampleArchive(t *testing.T) []byte {
	var out bytes.Buffer
	a := NewArchiveWriter(&out)
	Add(a, "f8", []float64{1, math.Pi, 3, 4, 5, -6e300}, 2, 3)
	Add(a, "f4", []float32{0.5, -2})
	Add(a, "i4", []int32{-1, 2, 3, 4}, 2, 1, 2)
	Add(a, "i8", []int64{1 << 60})
	Add(a, "u1", []uint8("hé"))
	Add(a, "empty", []float64{}, 0, 5)
	AddScalar(a, "format", int32(7))
	check(t, a.Close())
	return out.Bytes()
}

func TestNumPyReadsWhatIsWritten(t *testing.T) {
	dir := t.TempDir()
	var rows bytes.Buffer
	w, err := NewRowWriter[float32](&rows, 2, 3)
	check(t, err)
	check(t, errors.Join(w.WriteRow([]float32{1, 2, 3}), w.WriteRow([]float32{4, 5, 6}), w.Close()))
	check(t, os.WriteFile(filepath.Join(dir, "rows.npy"), rows.Bytes(), 0o666))
	check(t, os.WriteFile(filepath.Join(dir, "a.npz"), sampleArchive(t), 0o666))
	numpy(t, dir, `
a = np.load("a.npz")
want = dict(f8=[[1, np.pi, 3], [4, 5, -6e300]], f4=[.5, -2], i4=[[[-1, 2]], [[3, 4]]], i8=[1 << 60], u1=list("hé".encode()))
for name, values in want.items():
    assert a[name].dtype == np.dtype(name) and a[name].tolist() == values, name
assert a["empty"].shape == (0, 5) and a["format"].shape == () and a["format"] == 7
assert all(i.compress_type == 0 and i.date_time[0] == 1980 for i in a.zip.infolist())
assert np.load("rows.npy", mmap_mode="r").tolist() == [[1, 2, 3], [4, 5, 6]]`)
}

func TestReadsWhatNumPyWrites(t *testing.T) {
	dir := t.TempDir()
	numpy(t, dir, `
a = np.arange(24).reshape(2, 3, 4)
for i, kind in enumerate("<f8 >f8 <f4 >f4 i1 <i2 >i2 <i4 <i8 u1 >u2 <u8".split()):
    b = (a if "u" in kind else a - 12).astype(kind)
    np.save(f"{kind[-2]}{i}c.npy", b)
    with open(f"{kind[-2]}{i}f.npy", "wb") as f:
        np.lib.format.write_array(f, np.asfortranarray(b), version=(1 + i % 3, 0))
np.savez_compressed("deflated.npz", a=a)
for name, b in dict(complex=a * 1j, text=np.array(["a"]), objects=np.array([None]), records=np.zeros(2, "f8,f8")).items():
    np.save(open(name + ".bad", "wb"), b)`)
	good, _ := filepath.Glob(filepath.Join(dir, "*.npy"))
	bad, _ := filepath.Glob(filepath.Join(dir, "*.bad"))
	if len(good) != 24 || len(bad) != 4 {
		t.Fatalf("NumPy wrote %v and %v", good, bad)
	}
	for _, path := range good {
		a, err := ReadFile(path)
		check(t, err)
		want := Array[float64]{Shape: []int{2, 3, 4}}
		for i := range 24 {
			if want.Data = append(want.Data, float64(i)); filepath.Base(path)[0] != 'u' {
				want.Data[i] -= 12
			}
		}
		if !reflect.DeepEqual(a, want) {
			t.Errorf("%s: %v", path, a)
		}
	}
	for _, path := range bad {
		if _, err := ReadFile(path); err == nil || !strings.Contains(err.Error(), "the array holds") {
			t.Errorf("%s: %v", path, err)
		}
	}
	archive, err := OpenArchive(filepath.Join(dir, "deflated.npz"))
	check(t, err)
	a, err := Get[int64](archive, "a", 2, -1, 4)
	check(t, errors.Join(err, archive.Close()))
	if a.Data[23] != 23 {
		t.Errorf("deflated: %v", a)
	}
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shape := rapid.SliceOfN(rapid.IntRange(0, 4), 1, 4).Draw(t, "shape")
		n, _ := count(shape)
		data := rapid.SliceOfN(rapid.Float64(), n, n).Draw(t, "data")
		file := bytes.NewBuffer(append(Header[float64](shape...), Bytes(data)...))
		a, err := Read[float64](file, int64(file.Len()))
		if err != nil || !slices.Equal(a.Shape, shape) || !slices.Equal(a.Data, data) {
			t.Fatalf("got %v, %v", a, err)
		}
	})
}

func TestHeaders(t *testing.T) {
	file := func(shape string) string {
		text := "{'shape':" + shape + ",'descr':'<f8','fortran_order':False}"
		return magic + "\x01\x00" + string([]byte{byte(len(text)), 0}) + text + strings.Repeat("\x00", 16)
	}
	for data, want := range map[string]string{
		file("(2,1)"):                      "", // another program's spacing and order
		file("(3,)"):                       "cut short",
		file("(1,)"):                       "cut short or damaged",
		file("(100000000000,)"):            "cut short",
		file("(4294967296, 4294967296)"):   "cut short",
		file("(99999999999999999999999,)"): "damaged",
		file("(-1, -2)"):                   "damaged",
		magic + "\x02\x00\xff\xff\xff\xff": "damaged",
		"x,y\n1,2\n3,4\n":                  "not a NumPy",
	} {
		_, err := Read[float64](strings.NewReader(data), int64(len(data)))
		if (err == nil) != (want == "") || (err != nil && !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}

func TestDamagedArchiveGivesAnErrorOrTheRightValues(t *testing.T) {
	whole, path := sampleArchive(t), filepath.Join(t.TempDir(), "a.npz")
	read := func(data []byte) (Array[float64], error) {
		check(t, os.WriteFile(path, data, 0o666))
		archive, err := OpenArchive(path)
		if err != nil {
			return Array[float64]{}, err
		}
		a, err := Get[float64](archive, "f8")
		return a, errors.Join(err, archive.Close())
	}
	want, err := read(whole)
	check(t, err)
	directory := bytes.Index(whole, []byte("PK\x01\x02"))
	for i := range whole {
		if i > 250 && (i < directory || i > directory+70) && i < len(whole)-30 {
			continue // other arrays
		}
		flipped := slices.Clone(whole)
		flipped[i] ^= 0x7f
		if got, err := read(flipped); err == nil && !reflect.DeepEqual(got, want) {
			t.Errorf("byte %d flipped: %v", i, got)
		}
		if _, err := read(whole[:i]); err == nil {
			t.Errorf("read an archive cut at %d", i)
		}
	}
}

func TestMisuseIsAnError(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.npz")
	if _, err := OpenArchive(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing archive: %v", err)
	}
	check(t, os.WriteFile(path, sampleArchive(t), 0o666))
	a, err := OpenArchive(path)
	check(t, err)
	if format, err := GetScalar[int32](a, "format"); format != 7 || !a.Has("f4") || a.Has("none") {
		t.Errorf("format = %d, %v", format, err)
	}
	_, missing := Get[float64](a, "none")
	_, kind := Get[int32](a, "f8")
	_, shape := Get[float64](a, "f8", 3, 2)
	_, scalar := GetScalar[float64](a, "f8")
	check(t, a.Close())
	twice := NewArchiveWriter(new(bytes.Buffer))
	AddScalar(twice, "a", 1.0)
	AddScalar(twice, "a", 1.0)
	short := NewArchiveWriter(new(bytes.Buffer))
	Add(short, "a", []int32{1}, 2)
	rows, err := NewRowWriter[int32](new(bytes.Buffer), 1, 2)
	check(t, err)
	for i, err := range []error{
		missing, kind, shape, scalar, twice.Close(), rows.WriteRow([]int32{1}), rows.Close(), short.Close(),
	} {
		if err == nil {
			t.Errorf("misuse %d passed", i)
		}
	}
}

func BenchmarkArchive100MB(b *testing.B) {
	data, path := make([]float64, 100e6/8), filepath.Join(b.TempDir(), "a.npz")
	for b.Loop() {
		f, err := os.Create(path)
		check(b, err)
		a := NewArchiveWriter(f)
		Add(a, "data", data)
		check(b, errors.Join(a.Close(), f.Close(), os.Remove(path)))
	}
}
