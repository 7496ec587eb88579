package modflow

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// simulationFile is the one name that MODFLOW fixes.
const simulationFile = "mfsim.nam"

// Files holds what was read, by the names that the model uses. The simulation's own is mfsim.nam.
type Files map[string][]byte

// archiveFolder is where an archive has the files. Their names may lead anywhere, so they are escaped.
const archiveFolder = "modflow/"

// Pack adds the files to an archive, which [Read] takes in place of a simulation.
func (f Files) Pack(archive *zip.Writer) error {
	for _, name := range slices.Sorted(maps.Keys(f)) {
		entry, err := archive.Create(archiveFolder + url.PathEscape(name))
		if err != nil {
			return err
		}
		if _, err := entry.Write(f[name]); err != nil {
			return err
		}
	}
	return nil
}

// A source finds a file by the name that the model uses, and says where it is.
type source func(name string) (path string, data []byte, err error)

// sourceOf takes a simulation's name file, its folder, or an archive.
func sourceOf(path string, mostBytes int64) (source, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = find(path, simulationFile)
	}
	first, err := readRegular(path, mostBytes)
	if err != nil {
		return nil, Faults{{File: path, Cause: err.Error()}}
	}
	if archive, err := zip.NewReader(bytes.NewReader(first), int64(len(first))); err == nil {
		return archived(archive, mostBytes), nil
	}
	folder, _ := filepath.Split(path)
	return func(name string) (string, []byte, error) {
		if name == simulationFile {
			return path, first, nil
		}
		found := find(folder, name)
		data, err := readRegular(found, mostBytes)
		return found, data, err
	}, nil
}

func readRegular(path string, mostBytes int64) ([]byte, error) {
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, errors.New("there is no such file")
	case err == nil && !info.Mode().IsRegular():
		return nil, errors.New("it is not a regular file")
	}
	data, err := text.ReadFile(path, mostBytes)
	if fault, ok := errors.AsType[*text.Error](err); ok {
		err = errors.New(fault.Cause)
	}
	return data, err
}

func archived(archive *zip.Reader, mostBytes int64) source {
	return func(name string) (string, []byte, error) {
		i := slices.IndexFunc(archive.File, func(f *zip.File) bool { return f.Name == archiveFolder+url.PathEscape(name) })
		if i < 0 || archive.File[i].UncompressedSize64 > uint64(mostBytes) {
			return name, nil, errors.New("the archive has no such file")
		}
		entry, err := archive.File[i].Open()
		if err != nil {
			return name, nil, err
		}
		data, err := io.ReadAll(entry)
		if err = errors.Join(err, entry.Close()); err != nil {
			return name, nil, fmt.Errorf("the archive is damaged: %w", err)
		}
		return name, data, nil
	}
}

// find resolves a name as Windows would too: with either slash, and in any letter case.
func find(folder, name string) string {
	name = strings.ReplaceAll(name, `\`, "/")
	if filepath.IsAbs(name) {
		folder = "/"
	} else if folder != "" && !strings.HasSuffix(folder, "/") {
		folder += "/"
	}
	path := folder
	for step := range strings.SplitSeq(strings.TrimLeft(name, "/"), "/") {
		if _, err := os.Lstat(path + step); err != nil {
			entries, _ := os.ReadDir(path + ".")
			if i := slices.IndexFunc(entries, func(e fs.DirEntry) bool { return strings.EqualFold(e.Name(), step) }); i >= 0 {
				step = entries[i].Name()
			}
		}
		path += step + "/"
	}
	return strings.TrimSuffix(path, "/")
}
