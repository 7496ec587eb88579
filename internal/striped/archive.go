package striped

import (
	"bytes"
	"cmp"
	"hash/crc32"

	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/parallel"
)

// An Archive is a .npz file that all ranks build together, with the bytes that one
// [npy.ArchiveWriter] would give. After an error it adds nothing more.
type Archive struct {
	file      *File
	fragments []fragment // this rank's
	err       error
}

// A fragment is a span that starts some entries, whose offsets count from it.
type fragment struct {
	span    int
	entries []npy.Entry
}

// NewArchive starts an empty one.
func NewArchive(comm *parallel.Comm) *Archive { return &Archive{file: New(comm)} }

// Common adds the arrays that rank 0 lists.
func (a *Archive) Common(list func(w *npy.ArchiveWriter)) {
	if number := a.file.reserve(1); a.file.Root() {
		a.fill(number, list)
	}
}

// Parts adds the arrays of so many parts, in order. This rank lists those of its own, which are ascending.
func (a *Archive) Parts(count int, own []int, list func(w *npy.ArchiveWriter, place int)) {
	first := a.file.reserve(count)
	for place, part := range own {
		a.fill(first+part, func(w *npy.ArchiveWriter) { list(w, place) })
	}
}

func (a *Archive) fill(number int, list func(w *npy.ArchiveWriter)) {
	var body bytes.Buffer
	w := npy.NewArchiveWriter(&body)
	list(w)
	entries, err := w.Entries()
	a.fragments, a.err = append(a.fragments, fragment{number, entries}), cmp.Or(a.err, err)
	a.file.put(number, body.Bytes())
}

// Rows adds an array from the header of the whole, and each rank's run of its data.
func (a *Archive) Rows(name string, header, data []byte) {
	sums, err := a.file.comm.Gather(0, npy.Bytes([]int64{int64(len(data)), int64(crc32.ChecksumIEEE(data))}))
	whole := Receipt{int64(len(header)), crc32.ChecksumIEEE(header)}
	for _, message := range sums {
		whole = whole.then(Receipt{npy.View[int64](message)[0], uint32(npy.View[int64](message)[1])})
	}
	entry := npy.Entry{Name: name, Size: whole.Bytes, CRC32: whole.CRC32}
	if a.err = cmp.Or(a.err, err); a.file.Root() {
		a.fragments = append(a.fragments, fragment{a.file.spans, []npy.Entry{entry}})
	}
	a.file.Common(append(entry.Header(), header...))
	a.file.Each(data)
}

// Close adds the directory, and returns the file for writing.
func (a *Archive) Close() (*File, error) {
	if a.err != nil {
		return nil, a.err
	}
	f := a.file
	y, err := f.layOut()
	if err != nil {
		return nil, err
	}
	first, counts := f.reserve(f.spans), []float64{0, 0}
	for _, part := range a.fragments {
		directory := npy.Directory(part.entries, y.start[part.span])
		f.put(first+part.span, directory)
		counts[0], counts[1] = counts[0]+float64(len(part.entries)), counts[1]+float64(len(directory))
	}
	if counts, err = f.comm.Reduce(counts, parallel.Sum); err != nil {
		return nil, err
	}
	f.Common(npy.DirectoryEnd(int(counts[0]), y.start[first], int64(counts[1])))
	return f, nil
}
