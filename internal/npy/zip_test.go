package npy

import (
	"archive/zip"
	"io"
	"testing"
)

// sparseFile is zeros, but for some bytes at some offsets.
type sparseFile map[int64][]byte

func (f sparseFile) ReadAt(dst []byte, at int64) (int, error) {
	clear(dst)
	for start, data := range f {
		if from, to := max(at, start), min(at+int64(len(dst)), start+int64(len(data))); from < to {
			copy(dst[from-at:], data[from-start:to-start])
		}
	}
	return len(dst), nil
}

func TestEntriesBeyond4GB(t *testing.T) {
	large := Entry{Name: "large", Size: 5 << 30}
	small := Entry{Name: "small", Offset: int64(len(large.Header())) + large.Size, Size: 3, CRC32: 0x352441c2}
	tail := append(small.Header(), "abc"...)
	directory := Directory([]Entry{large, small}, 0)
	tail = append(append(tail, directory...), DirectoryEnd(2, small.Offset+int64(len(tail)), int64(len(directory)))...)
	z, err := zip.NewReader(sparseFile{0: large.Header(), small.Offset: tail}, small.Offset+int64(len(tail)))
	if err != nil || z.File[0].UncompressedSize64 != uint64(large.Size) {
		t.Fatalf("got %v", err)
	}
	r, err := z.File[1].Open()
	if err != nil {
		t.Fatal(err)
	}
	if data, err := io.ReadAll(r); err != nil || string(data) != "abc" {
		t.Errorf("got %q and %v", data, err)
	}
}
