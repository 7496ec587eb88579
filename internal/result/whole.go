package result

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

const partialPrefix = ".ddsolve-partial-"

var errLocked = errors.New("another ddsolve is writing there")

// WriteWhole writes one file whole or not at all: it replaces path only once all that fill
// wrote is on disk. The writer is buffered, and the folder must exist.
func WriteWhole(path string, fill func(io.Writer) error) error {
	if err := writeWhole(path, fill); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, cause(err))
	}
	return nil
}

func writeWhole(path string, fill func(io.Writer) error) error {
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return errors.New("it exists and is not a regular file")
	}
	removeAbandoned(filepath.Dir(path))
	f, err := createPartial(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }() // Sync has reported any failed write
	if err = fillBuffered(f, fill); err == nil {
		err = f.Sync()
	}
	if err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		_ = os.Remove(f.Name())
	}
	return err
}

func syncPath(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	// Not every file system can sync a folder.
	if err = f.Sync(); errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
		err = nil
	}
	return errors.Join(err, f.Close())
}

func fillBuffered(w io.Writer, fill func(io.Writer) error) error {
	buffered := bufio.NewWriterSize(w, 32<<10)
	if err := fill(buffered); err != nil {
		return err
	}
	return buffered.Flush()
}

// createPartial makes a temporary file that is locked for as long as it is open.
func createPartial(dir string) (*os.File, error) {
	f, err := os.OpenFile(filepath.Join(dir, partialPrefix+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		_ = syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) // not every file system has locks
	}
	return f, err
}

// removeAbandoned deletes the temporary files of killed processes.
func removeAbandoned(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), partialPrefix) {
			continue
		}
		// A new, empty file may be one that its writer is about to lock.
		info, err := entry.Info()
		if err != nil || !info.Mode().IsRegular() || (info.Size() == 0 && time.Since(info.ModTime()) < time.Minute) {
			continue
		}
		if lock, err := lockPath(filepath.Join(dir, entry.Name()), 0); err == nil {
			_ = os.Remove(lock.Name())
			_ = lock.Close()
		}
	}
}

// lockPath locks a file or folder until the returned file is closed or the process dies.
// On a file system without locks it succeeds and excludes nobody.
func lockPath(path string, wait time.Duration) (*os.File, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	deadline := time.Now().Add(wait)
	for errors.Is(syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		if !time.Now().Before(deadline) {
			return nil, errors.Join(errLocked, f.Close())
		}
		time.Sleep(10 * time.Millisecond)
	}
	return f, nil
}
