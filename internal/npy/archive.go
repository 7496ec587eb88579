package npy

import (
	"archive/zip"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"
	"strings"
)

// ArchiveWriter streams a .npz archive, one uncompressed array at a time.
// The same arrays give the same bytes.
//
// After an error every later call does nothing and Close returns that error.
type ArchiveWriter struct {
	w       io.Writer
	entries []Entry
	size    int64
	names   map[string]bool
	err     error
}

// NewArchiveWriter starts an archive on w.
func NewArchiveWriter(w io.Writer) *ArchiveWriter {
	return &ArchiveWriter{w: w, names: map[string]bool{}}
}

// Add writes an array under name, which has no ".npy". With no shape it has one axis.
func Add[T Element](a *ArchiveWriter, name string, data []T, shape ...int) {
	if len(shape) == 0 {
		shape = []int{len(data)}
	}
	if err := checkShape(len(data), shape); err != nil && a.err == nil {
		a.err = fmt.Errorf("array %q: %w", name, err)
	}
	a.AddEncoded(name, Header[T](shape...), Bytes(data))
}

// AddScalar writes an array with no axes.
func AddScalar[T Element](a *ArchiveWriter, name string, value T) {
	a.AddEncoded(name, Header[T](), Bytes([]T{value}))
}

// AddEncoded writes an array from its [Header] and its data.
func (a *ArchiveWriter) AddEncoded(name string, header, data []byte) {
	if a.err != nil {
		return
	}
	if a.names[name] {
		a.err = fmt.Errorf("array %q is written twice", name)
		return
	}
	a.names[name] = true
	e := Entry{name, a.size, int64(len(header) + len(data)), crc32.Update(crc32.ChecksumIEEE(header), crc32.IEEETable, data)}
	a.entries = append(a.entries, e)
	for _, part := range [][]byte{e.Header(), header, data} {
		if _, err := a.w.Write(part); err != nil {
			a.err = fmt.Errorf("array %q: %w", name, err)
			return
		}
		a.size += int64(len(part))
	}
}

// Entries takes the place of Close where the arrays are a fragment of a larger archive.
func (a *ArchiveWriter) Entries() ([]Entry, error) { return a.entries, a.err }

// Close ends the archive and returns the first error. It leaves the underlying writer open.
func (a *ArchiveWriter) Close() error {
	if a.err != nil {
		return a.err
	}
	directory := Directory(a.entries, 0)
	_, err := a.w.Write(append(directory, DirectoryEnd(len(a.entries), a.size, int64(len(directory)))...))
	return err
}

// Archive is an open .npz file. Arrays are read on demand, from any goroutine.
type Archive struct {
	path    string
	zip     *zip.ReadCloser
	entries map[string]*zip.File
}

// OpenArchive opens a .npz file. A missing file gives an error that wraps fs.ErrNotExist.
func OpenArchive(path string) (*Archive, error) {
	z, err := zip.OpenReader(path)
	if _, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, err
	} else if err != nil {
		return nil, fmt.Errorf("%s is damaged or not a .npz archive: %w", path, err)
	}
	a := &Archive{path: path, zip: z, entries: map[string]*zip.File{}}
	for _, f := range z.File {
		a.entries[strings.TrimSuffix(f.Name, ".npy")] = f
	}
	return a, nil
}

// Close releases the file.
func (a *Archive) Close() error { return a.zip.Close() }

// Has reports whether the archive holds an array of that name.
func (a *Archive) Has(name string) bool { return a.entries[name] != nil }

// Get reads one array, by the rules of Read, and verifies its checksum.
// If a shape is given the array must have it; a negative length matches any.
func Get[T Element](a *Archive, name string, shape ...int) (Array[T], error) {
	f := a.entries[name]
	if f == nil {
		return Array[T]{}, fmt.Errorf("%s has no array %q", a.path, name)
	}
	array, err := readEntry[T](f)
	if err != nil {
		return Array[T]{}, fmt.Errorf("%s: array %q: %w", a.path, name, err)
	}
	fits := func(got, want int) bool { return want < 0 || got == want }
	if len(shape) > 0 && !slices.EqualFunc(array.Shape, shape, fits) {
		return Array[T]{}, fmt.Errorf("%s: array %q has the shape %s, not %s", a.path, name, tuple(array.Shape), tuple(shape))
	}
	return array, nil
}

// GetScalar reads an array that holds one value.
func GetScalar[T Element](a *Archive, name string) (T, error) {
	array, err := Get[T](a, name)
	if err != nil {
		return 0, err
	}
	if len(array.Data) != 1 {
		return 0, fmt.Errorf("%s: array %q holds %d values, not one", a.path, name, len(array.Data))
	}
	return array.Data[0], nil
}

func readEntry[T Element](f *zip.File) (Array[T], error) {
	if err := checkSize(f); err != nil {
		return Array[T]{}, fmt.Errorf("the archive is damaged: %w", err)
	}
	r, err := f.Open()
	if err != nil {
		return Array[T]{}, fmt.Errorf("the archive is damaged: %w", err)
	}
	defer func() { _ = r.Close() }()
	array, err := Read[T](r, int64(f.UncompressedSize64))
	if err != nil {
		return array, err
	}
	// The checksum is verified on reaching the end.
	if _, err := io.Copy(io.Discard, r); err != nil {
		return Array[T]{}, fmt.Errorf("the archive is damaged: %w", err)
	}
	return array, nil
}

// checkSize proves that the entry has the bytes it claims, before they are allocated.
func checkSize(f *zip.File) error {
	if f.Method != zip.Store {
		r, err := f.Open()
		if err != nil {
			return err
		}
		_, err = io.Copy(io.Discard, r)
		return errors.Join(err, r.Close())
	}
	raw, err := f.OpenRaw()
	if err != nil {
		return err
	}
	if at, ok := raw.(io.ReaderAt); ok && f.UncompressedSize64 > 0 {
		if _, err := at.ReadAt(make([]byte, 1), int64(f.UncompressedSize64-1)); err != nil {
			return io.ErrUnexpectedEOF
		}
	}
	return nil
}
