package striped

import (
	"archive/zip"
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/parallel"
)

// written runs build on all ranks, and returns the file. If alone, no other rank can open it.
func written(t rapid.TB, folder string, ranks int, alone bool, build func(comm *parallel.Comm) (*File, error)) []byte {
	path := filepath.Join(folder, "file")
	var receipt Receipt
	err := os.WriteFile(path, nil, 0o666)
	if err == nil {
		err = parallel.Run(ranks, func(comm *parallel.Comm) error {
			f, err := build(comm)
			if err != nil {
				return err
			}
			y, _ := f.layOut()
			seen := path
			if alone && !f.Root() {
				seen += "-elsewhere"
			}
			own, _, err := f.attempt(y, seen, true)
			if f.Root() {
				receipt = own
			}
			return err
		})
	}
	data, unread := os.ReadFile(path)
	if err != nil || unread != nil || receipt != (Receipt{int64(len(data)), crc32.ChecksumIEEE(data)}) {
		t.Fatalf("got %v for %d bytes, and the errors %v and %v", receipt, len(data), err, unread)
	}
	return data
}

func randomBytes(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{byte(n)}).Read(data)
	return data
}

func TestAnySharesMakeTheSameFile(t *testing.T) {
	folder := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		var shares [][]byte
		for _, n := range rapid.SliceOfN(rapid.SampledFrom([]int{0, 1, 2, 3, 4, 100, 70_001}), 1, 6).Draw(t, "lengths") {
			shares = append(shares, randomBytes(n))
		}
		got := written(t, folder, len(shares), rapid.Bool().Draw(t, "alone"), func(comm *parallel.Comm) (*File, error) {
			f := New(comm)
			f.Common([]byte("head"))
			f.Each(shares[comm.Rank()])
			return f, f.Base64(shares[comm.Rank()])
		})
		all := slices.Concat(shares...)
		counted := append(binary.LittleEndian.AppendUint64(nil, uint64(len(all))), all...)
		if !bytes.Equal(got, base64.StdEncoding.AppendEncode(append([]byte("head"), all...), counted)) {
			t.Error("the file differs")
		}
	})
}

func TestOneWriterTakesSeveralRounds(t *testing.T) {
	share := randomBytes(mostBlocks*blockBytes*3/4 + 1)
	got := written(t, t.TempDir(), 3, true, func(comm *parallel.Comm) (*File, error) {
		f := New(comm)
		f.Each(share)
		return f, nil
	})
	if !bytes.Equal(got, bytes.Repeat(share, 3)) {
		t.Error("the file differs")
	}
}

func TestAMissingFileFailsOnAllRanks(t *testing.T) {
	err := parallel.Run(2, func(comm *parallel.Comm) error {
		_, err := New(comm).Write(filepath.Join(t.TempDir(), "missing"))
		return err
	})
	if !os.IsNotExist(err) {
		t.Errorf("got %v", err)
	}
}

// So many entries need the wide form of the directory's end.
func TestAnArchiveIsThatOfOneWriter(t *testing.T) {
	const ranks, parts = 3, 1 << 16
	rows := []int32{1, 2, 3, 4, 5, 6}
	addPart := func(w *npy.ArchiveWriter, part int) { npy.AddScalar(w, fmt.Sprint("part", part), int64(part)) }
	got := written(t, t.TempDir(), ranks, false, func(comm *parallel.Comm) (*File, error) {
		var own []int
		for part := comm.Rank(); part < parts; part += ranks {
			own = append(own, part)
		}
		a := NewArchive(comm)
		a.Common(func(w *npy.ArchiveWriter) { addPart(w, -1) })
		a.Rows("rows", npy.Header[int32](ranks, 2), npy.Bytes(rows[2*comm.Rank():][:2]))
		a.Parts(parts, own, func(w *npy.ArchiveWriter, place int) { addPart(w, own[place]) })
		return a.Close()
	})
	var want bytes.Buffer
	w := npy.NewArchiveWriter(&want)
	addPart(w, -1)
	npy.Add(w, "rows", rows, ranks, 2)
	for part := range parts {
		addPart(w, part)
	}
	if err := w.Close(); err != nil || !bytes.Equal(got, want.Bytes()) {
		t.Errorf("the archives differ: %v", err)
	}
	if z, err := zip.NewReader(bytes.NewReader(got), int64(len(got))); err != nil || len(z.File) != parts+2 {
		t.Errorf("the standard library does not read it: %v", err)
	}
}
