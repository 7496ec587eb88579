package checkpoint

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/klauspost/compress/zstd"
)

// Reader reads a verified checkpoint, and goes on reading the same one if a
// newer is committed meanwhile. It is not safe for concurrent use.
type Reader struct {
	path    string
	format  int
	file    *os.File
	buffer  *bufio.Reader
	decoder *zstd.Decoder
	names   []string
	records map[string]record
}

// Open verifies every byte of the checkpoint at path. Its error wraps
// [ErrNone], [ErrDamaged], [ErrDifferentCase] or [ErrNewerFormat], unless the
// system refuses to read the file.
func Open(path, fingerprint string) (*Reader, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w at %s", ErrNone, path)
	}
	if err != nil {
		return nil, unreadable(err)
	}
	r := &Reader{path: path, file: file, buffer: bufio.NewReaderSize(nil, 1<<16), records: map[string]record{}}
	if err := r.verify(fingerprint); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// Format is the number of the format in which the records are.
func (r *Reader) Format() int { return r.format }

// Read returns a record in a new slice, or an error that wraps [ErrNoRecord]
// if there is none of that name.
func (r *Reader) Read(name string) ([]byte, error) {
	rec, ok := r.records[name]
	if !ok {
		return nil, fmt.Errorf("checkpoint %s: %w: %q", r.path, ErrNoRecord, name)
	}
	data := bytes.NewBuffer(make([]byte, 0, rec.size))
	if err := r.unpack(data, rec); err != nil {
		return nil, err
	}
	return data.Bytes(), nil
}

// Close releases the file.
func (r *Reader) Close() {
	if r.decoder != nil {
		r.decoder.Close()
	}
	_ = r.file.Close() // nothing was written, so nothing can be lost
}

func (r *Reader) verify(fingerprint string) error {
	info, err := r.file.Stat()
	if err != nil {
		return unreadable(err)
	}
	if err := r.checkHeader(); err != nil {
		return err
	}
	index, offset, err := r.readIndex(info.Size())
	if err != nil {
		return err
	}
	saved, err := r.parseIndex(index, offset)
	if err != nil {
		return err
	}
	if saved != fingerprint {
		return fmt.Errorf("%s is a %w", r.path, ErrDifferentCase)
	}
	r.decoder, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(windowBytes))
	if err != nil {
		return unreadable(err)
	}
	for _, name := range r.names {
		if err := r.unpack(io.Discard, r.records[name]); err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) checkHeader() error {
	data, err := r.readAt(0, headerBytes)
	if err != nil {
		return err
	}
	saved := le.Uint32(data[len(magic):])
	switch {
	case !bytes.Equal(data, header(saved)) || saved == 0:
		return r.damaged("it does not start as a checkpoint does")
	case saved > format:
		return fmt.Errorf("%s is a %w (%d, and this version reads %d); use the version that wrote it",
			r.path, ErrNewerFormat, saved, format)
	}
	r.format = int(saved)
	return nil
}

// readIndex returns the checked index and where it starts.
func (r *Reader) readIndex(fileSize int64) (index []byte, offset int64, err error) {
	room := fileSize - int64(headerBytes+trailerBytes)
	if room < 0 {
		return nil, 0, r.damaged(cutShort)
	}
	end, err := r.readAt(fileSize-int64(trailerBytes), trailerBytes)
	if err != nil {
		return nil, 0, err
	}
	length := le.Uint64(end)
	if !bytes.HasSuffix(end, []byte(endMark)) || length > uint64(room) {
		return nil, 0, r.damaged(cutShort)
	}
	offset = fileSize - int64(trailerBytes) - int64(length)
	if index, err = r.readAt(offset, int(length)); err != nil {
		return nil, 0, err
	}
	if !bytes.Equal(end, trailer(index)) {
		return nil, 0, r.damaged("its index fails its checksum")
	}
	return index, offset, nil
}

// parseIndex lists the records, which must fill the file from the header to end.
func (r *Reader) parseIndex(index []byte, end int64) (fingerprint string, err error) {
	offset := int64(headerBytes)
	fingerprint, index, ok := cutString(index)
	for ok && len(index) > 0 {
		var rec record
		rec, index, ok = cutRecord(index)
		_, repeated := r.records[rec.name]
		ok = ok && !repeated && rec.stored <= uint64(end-offset)
		rec.offset = offset
		offset += int64(rec.stored)
		r.records[rec.name], r.names = rec, append(r.names, rec.name)
	}
	if !ok || offset != end {
		return "", r.damaged("its index does not match its records")
	}
	return fingerprint, nil
}

// unpack decompresses a record into out and checks its size and checksum.
func (r *Reader) unpack(out io.Writer, rec record) error {
	var stored tally
	r.buffer.Reset(io.TeeReader(io.NewSectionReader(r.file, rec.offset, int64(rec.stored)), &stored))
	var size int64
	err := r.decoder.Reset(r.buffer)
	if err == nil {
		size, err = r.decoder.WriteTo(out)
	}
	if _, system := errors.AsType[*fs.PathError](err); system {
		return unreadable(err)
	}
	if err != nil || uint64(size) != rec.size || stored != (tally{rec.stored, rec.crc}) {
		return r.damaged(fmt.Sprintf("record %q fails its checksum", rec.name))
	}
	return nil
}

func (r *Reader) readAt(offset int64, n int) ([]byte, error) {
	data := make([]byte, n)
	switch _, err := r.file.ReadAt(data, offset); {
	case errors.Is(err, io.EOF):
		return nil, r.damaged(cutShort)
	case err != nil:
		return nil, unreadable(err)
	}
	return data, nil
}

const cutShort = "it is cut short"

func (r *Reader) damaged(reason string) error {
	return fmt.Errorf("%s is a %w: %s", r.path, ErrDamaged, reason)
}

func unreadable(cause error) error { return fmt.Errorf("cannot read checkpoint: %w", cause) }

// Foreign reports whether there is something at path that does not even begin like a checkpoint.
func Foreign(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }() // only read
	start, err := io.ReadAll(io.LimitReader(file, int64(len(magic))))
	return err != nil || string(start) != magic[:len(start)]
}
