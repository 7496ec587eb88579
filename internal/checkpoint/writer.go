package checkpoint

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"syscall"

	"github.com/klauspost/compress/zstd"
)

// Writer builds a checkpoint in a temporary file beside the last one. Its first
// error removes that file and is returned by every later call. A Writer is not
// safe for concurrent use, and a path has one Writer at a time.
type Writer struct {
	path, temporary string
	file            *os.File
	buffer          *bufio.Writer
	index           []byte
	names           map[string]bool
	err             error
}

// Create starts a checkpoint that will replace the one at path, whose directory
// must exist. The fingerprint identifies the case, and [Open] demands the same
// one. Temporary files that a killed run left for this path are removed.
func Create(path, fingerprint string) (*Writer, error) {
	w := &Writer{path: path, index: appendString(nil, fingerprint), names: map[string]bool{}}
	removeTemporaries(path)
	var err error
	// Unlike os.CreateTemp, this leaves the permissions to the user's umask.
	w.temporary = filepath.Join(filepath.Dir(path), fmt.Sprintf(".%s.%016x.tmp", filepath.Base(path), rand.Uint64()))
	if w.file, err = os.OpenFile(w.temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666); err != nil {
		return nil, w.fail(err)
	}
	w.buffer = bufio.NewWriterSize(w.file, 1<<16)
	if _, err := w.buffer.Write(header(format)); err != nil {
		return nil, w.fail(err)
	}
	return w, nil
}

// Add writes a record under a name not used before. It does not keep data.
func (w *Writer) Add(name string, data []byte) error { return w.AddPacked(name, Pack(data)) }

var encoders = sync.Pool{New: func() any {
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest),
		zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(windowBytes))
	if err != nil {
		panic(err) // the options are constants
	}
	return encoder
}}

// Pack compresses a record, which any process may do for the one that has the Writer.
func Pack(data []byte) []byte {
	encoder := encoders.Get().(*zstd.Encoder)
	defer encoders.Put(encoder)
	packed := bytes.NewBuffer(binary.LittleEndian.AppendUint64(nil, uint64(len(data))))
	encoder.Reset(packed)
	_, _ = encoder.Write(data) // a buffer takes all
	_ = encoder.Close()
	encoder.Reset(nil)
	return packed.Bytes()
}

// AddPacked is [Writer.Add] for what [Pack] returned.
func (w *Writer) AddPacked(name string, packed []byte) error {
	if w.err != nil {
		return w.err
	}
	if w.names[name] {
		return w.fail(fmt.Errorf("record %q was added twice", name))
	}
	w.names[name] = true
	size, stored := binary.LittleEndian.Uint64(packed), packed[8:]
	if _, err := w.buffer.Write(stored); err != nil {
		return w.fail(err)
	}
	w.index = appendRecord(w.index, record{name: name, size: size, stored: uint64(len(stored)), crc: crc32.Checksum(stored, castagnoli)})
	return nil
}

// Commit forces the checkpoint to disk and only then puts it in place of the
// last one. If it fails, the last one is as it was.
func (w *Writer) Commit() error {
	if w.err != nil {
		return w.err
	}
	if _, err := w.buffer.Write(append(w.index, trailer(w.index)...)); err != nil {
		return w.fail(err)
	}
	rename := func() error { return os.Rename(w.temporary, w.path) }
	for _, step := range []func() error{w.buffer.Flush, w.file.Sync, w.file.Close, rename} {
		if err := step(); err != nil {
			return w.fail(err)
		}
	}
	w.file, w.err = nil, fmt.Errorf("checkpoint %s is already committed", w.path)
	// Some file systems cannot sync a directory. A crash then brings back the
	// last checkpoint at worst, so this is no reason to fail.
	if dir, err := os.Open(filepath.Dir(w.path)); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
	return nil
}

// Discard abandons the checkpoint and leaves the last one in place. It does
// nothing after Commit or an error, so it can be deferred.
func (w *Writer) Discard() {
	if w.file == nil {
		return
	}
	// A file that cannot be removed now is left to the next Create.
	_ = w.file.Close()
	_ = os.Remove(w.temporary)
	w.file, w.err = nil, fmt.Errorf("checkpoint %s was discarded", w.path)
}

func (w *Writer) fail(cause error) error {
	w.Discard()
	// The temporary file's name would mean nothing to the user.
	if pathErr, ok := errors.AsType[*fs.PathError](cause); ok {
		cause = pathErr.Err
	}
	if errors.Is(cause, syscall.ENOSPC) || errors.Is(cause, syscall.EDQUOT) {
		cause = fmt.Errorf("the disk is full (%w)", cause)
	}
	w.err = fmt.Errorf("cannot write checkpoint %s: %w; any earlier checkpoint is intact", w.path, cause)
	return w.err
}

// Remove deletes the checkpoint at path, if there is one, and the temporary
// files that a killed run left for it.
func Remove(path string) error {
	removeTemporaries(path)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot remove checkpoint: %w", err)
	}
	return nil
}

var temporaryName = regexp.MustCompile(`^\.(.+)\.[0-9a-f]{16}\.tmp$`)

// removeTemporaries ignores errors, since a leftover must not prevent a checkpoint.
func removeTemporaries(path string) {
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if match := temporaryName.FindStringSubmatch(entry.Name()); match != nil && match[1] == filepath.Base(path) {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

// tally counts and checksums what is written to it.
type tally struct {
	bytes uint64
	crc   uint32
}

func (t *tally) Write(data []byte) (int, error) {
	t.bytes += uint64(len(data))
	t.crc = crc32.Update(t.crc, castagnoli, data)
	return len(data), nil
}
