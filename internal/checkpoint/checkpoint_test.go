package checkpoint

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "40")); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

type entry struct {
	name string
	data []byte
}

const sampleCase = "sample case"

// sample is the content of testdata/format1.checkpoint.
var sample = []entry{
	{"phase", []byte("interface")},
	{"empty", nil},
	{"subdomain/3", bytes.Repeat([]byte{1, 2, 3, 4, 5}, 1000)},
}

func must(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func begin(t rapid.TB, path string, entries []entry) *Writer {
	t.Helper()
	w, err := Create(path, sampleCase)
	must(t, err)
	for _, e := range entries {
		must(t, w.Add(e.name, e.data))
	}
	return w
}

func saveSample(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "run[1].checkpoint")
	must(t, begin(t, path, sample).Commit())
	return path
}

func wantContent(t rapid.TB, path string, entries []entry) {
	t.Helper()
	r, err := Open(path, sampleCase)
	must(t, err)
	defer r.Close()
	if !slices.EqualFunc(r.names, entries, func(name string, e entry) bool { return name == e.name }) {
		t.Fatalf("names are %q", r.names)
	}
	for _, e := range slices.Backward(entries) {
		data, err := r.Read(e.name)
		must(t, err)
		if !bytes.Equal(data, e.data) {
			t.Fatalf("record %q differs", e.name)
		}
	}
}

func wantFiles(t *testing.T, dir string, want ...string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	must(t, err)
	var names []string
	for _, e := range entries {
		names = append(names, e.Name())
	}
	if slices.Sort(want); !slices.Equal(names, want) {
		t.Fatalf("files are %q, want %q", names, want)
	}
}

// wantRefusal checks that Open gives that error alone, and names the file.
func wantRefusal(t *testing.T, path, fingerprint string, want error) {
	t.Helper()
	_, err := Open(path, fingerprint)
	for _, kind := range []error{ErrNone, ErrDamaged, ErrDifferentCase, ErrNewerFormat} {
		if errors.Is(err, kind) != errors.Is(want, kind) || !strings.Contains(fmt.Sprint(err), path) {
			t.Fatalf("got %v, want %v and the file's name", err, want)
		}
	}
}

func noise(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestRoundTrip(t *testing.T) {
	path := filepath.Join(t.TempDir(), "c")
	rapid.Check(t, func(t *rapid.T) {
		var entries []entry
		for _, name := range rapid.SliceOfNDistinct(rapid.String(), 0, 5, rapid.ID).Draw(t, "names") {
			pattern := noise(rapid.IntRange(0, 300_000).Draw(t, "length"))
			entries = append(entries, entry{name, bytes.Repeat(pattern, rapid.IntRange(1, 8).Draw(t, "repeats"))})
		}
		must(t, begin(t, path, entries).Commit())
		wantContent(t, path, entries)
	})
}

func TestStoredFormat1(t *testing.T) { wantContent(t, "testdata/format1.checkpoint", sample) }

func TestRecordsAreCompressedAndStreamed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "c")
	data := bytes.Repeat(noise(1000), 32_000)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	must(t, begin(t, path, []entry{{"a", data}, {"b", data}}).Commit())
	r, err := Open(path, sampleCase)
	must(t, err)
	r.Close()
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used > uint64(len(data))/3 {
		t.Errorf("writing and verifying allocated %d bytes", used)
	}
	info, err := os.Stat(path)
	must(t, err)
	if info.Size() > int64(len(data))/100 {
		t.Errorf("the file has %d bytes", info.Size())
	}
}

func TestRefusals(t *testing.T) {
	path := saveSample(t)
	wantRefusal(t, path+"x", sampleCase, ErrNone)
	wantRefusal(t, path, "another case", ErrDifferentCase)
	must(t, os.WriteFile(path, header(format+1), 0o600))
	wantRefusal(t, path, sampleCase, ErrNewerFormat)
	must(t, os.WriteFile(path, noise(500), 0o600))
	wantRefusal(t, path, sampleCase, ErrDamaged)
}

func TestEveryDamageIsSeen(t *testing.T) {
	path := saveSample(t)
	whole, err := os.ReadFile(path)
	must(t, err)
	versions := [][]byte{append(slices.Clone(whole), 0), slices.Concat(whole, whole)}
	for i := range whole {
		flipped := slices.Clone(whole)
		flipped[i] ^= 1 << (i % 8)
		versions = append(versions, whole[:i], flipped, slices.Delete(slices.Clone(whole), i, i+1))
	}
	for i, data := range versions {
		damaged := fmt.Sprint(path, i)
		must(t, os.WriteFile(damaged, data, 0o600))
		wantRefusal(t, damaged, sampleCase, ErrDamaged)
	}
}

func TestLyingIndex(t *testing.T) {
	for _, lie := range []record{{name: "huge", size: 1 << 60}, {name: "long", stored: 1 << 63}, {name: "phase"}} {
		path := filepath.Join(t.TempDir(), "c")
		w := begin(t, path, sample)
		w.index = appendRecord(w.index, lie)
		must(t, w.Commit())
		wantRefusal(t, path, sampleCase, ErrDamaged)
	}
}

func TestReaderOutlivesReplacement(t *testing.T) {
	path := saveSample(t)
	r, err := Open(path, sampleCase)
	must(t, err)
	defer r.Close()
	must(t, begin(t, path, []entry{{"phase", []byte("later")}}).Commit())
	if data, err := r.Read("phase"); err != nil || string(data) != "interface" {
		t.Errorf("got %q, %v", data, err)
	}
	if _, err := r.Read("absent"); !errors.Is(err, ErrNoRecord) {
		t.Errorf("got %v", err)
	}
}

func TestOnlyCommitReplaces(t *testing.T) {
	path := saveSample(t)
	later := []entry{{"noise", noise(200_000)}}
	w := begin(t, path, later)
	wantContent(t, path, sample)
	w.Discard()
	if w.Commit() == nil {
		t.Error("committed after Discard")
	}
	w = begin(t, path, later)
	if w.Add("noise", nil) == nil || w.Commit() == nil {
		t.Error("accepted a name twice")
	}
	wantContent(t, path, sample)
	wantFiles(t, filepath.Dir(path), filepath.Base(path))

	w = begin(t, path, later)
	must(t, w.Commit())
	w.Discard()
	wantContent(t, path, later)
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) {
	return 0, &os.PathError{Op: "write", Path: "temporary", Err: syscall.ENOSPC}
}

func TestFullDisk(t *testing.T) {
	for _, size := range []int{10, 1 << 20} { // seen by Commit, and by Add
		path := saveSample(t)
		w := begin(t, path, nil)
		w.buffer.Reset(fullDisk{})
		if err := w.Add("noise", noise(size)); (err != nil) != (size > 10) {
			t.Errorf("adding %d bytes gave %v", size, err)
		}
		err := w.Commit()
		if !errors.Is(err, syscall.ENOSPC) || !strings.Contains(err.Error(), path+": the disk is full") {
			t.Errorf("got %v", err)
		}
		wantContent(t, path, sample)
		wantFiles(t, filepath.Dir(path), filepath.Base(path))
	}
}

func TestLeftoversOfAKilledRun(t *testing.T) {
	path := saveSample(t)
	dir, base := filepath.Split(path)
	others := []string{"." + base + ".notes.tmp", ".other.0123456789abcdef.tmp"}
	for _, name := range others {
		must(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	must(t, begin(t, path, sample).file.Close())
	must(t, begin(t, path, sample).Commit())
	wantFiles(t, dir, append([]string{base}, others...)...)

	must(t, begin(t, path, sample).file.Close())
	must(t, Remove(path))
	must(t, Remove(path))
	wantFiles(t, dir, others...)
}

func TestMissingDirectory(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent", "c")
	if _, err := Create(path, sampleCase); !errors.Is(err, os.ErrNotExist) || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v", err)
	}
}
