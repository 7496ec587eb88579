package result

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
)

// resultFiles are the names that a Stage may write or remove. The summary comes last.
var resultFiles = []string{FieldsFile, CellsFile, VTUFile, MeanHeadsFile, StdHeadsFile, SamplesFile, SurrogateFile, InputsFile, ReportFile, SummaryFile}

// optionalFiles may be a user's own where a run does not write them. A surrogate may not, as eval
// would take it for the run's.
var optionalFiles = []string{MeanHeadsFile, StdHeadsFile, InputsFile}

// OptionalFiles lists the files that a case's result has, and that of some others lacks.
func OptionalFiles(c *casefile.Case) (names []string) {
	if c.Mesh.Modflow != "" {
		names = append(names, MeanHeadsFile, StdHeadsFile)
	}
	if len(c.Files()) > 0 {
		names = append(names, InputsFile)
	}
	return names
}

// An owner tells ddsolve's files in a folder from a user's.
type owner struct {
	dir      string
	verified map[File]fs.FileInfo // spares a second reading of an unchanged file
}

// earlierFiles lists the result files in the folder. It is an error if one of those names
// holds anything but what the folder's summary records, unless it is optional and not to be written.
func (o *owner) earlierFiles(toWrite []string) ([]string, error) {
	records, ours := recordedFiles(filepath.Join(o.dir, SummaryFile))
	var present []string
	for _, name := range resultFiles {
		path := filepath.Join(o.dir, name)
		if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		const remedy = "move or delete it, or choose another folder with -o"
		i := slices.IndexFunc(records, func(f File) bool { return f.Name == name })
		switch {
		case name == SummaryFile && ours, i >= 0 && o.holds(records[i]):
			present = append(present, name)
		case slices.Contains(optionalFiles, name) && !slices.Contains(toWrite, name):
		case i < 0:
			return nil, fmt.Errorf("%s is in the way, and no %s says that ddsolve wrote it: %s", path, SummaryFile, remedy)
		default:
			return nil, fmt.Errorf("%s is in the way, and has changed since ddsolve wrote it: %s", path, remedy)
		}
	}
	return present, nil
}

// recordedFiles returns the files that a summary of any format lists, and whether it is one.
func recordedFiles(path string) ([]File, bool) {
	if info, err := os.Lstat(path); err != nil || !info.Mode().IsRegular() {
		return nil, false
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, false
	}
	defer func() { _ = f.Close() }()
	var s struct {
		Format int
		Method string
		Files  []File
	}
	if json.NewDecoder(f).Decode(&s) != nil || s.Format < 1 || s.Method == "" || s.Files == nil {
		return nil, false
	}
	return s.Files, true
}

// holds reports whether the folder has exactly the recorded file.
func (o *owner) holds(record File) bool {
	path := filepath.Join(o.dir, record.Name)
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() != record.Bytes {
		return false
	}
	if before := o.verified[record]; before != nil && os.SameFile(before, info) && before.ModTime().Equal(info.ModTime()) {
		return true
	}
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = f.Close() }()
	var found tally
	if _, err := io.Copy(&found, f); err != nil || found.crc != record.CRC32 {
		return false
	}
	o.verified[record] = info
	return true
}

// A tally counts and checksums what is written to it.
type tally struct {
	bytes int64
	crc   uint32
}

func (t *tally) Write(p []byte) (int, error) {
	t.bytes += int64(len(p))
	t.crc = crc32.Update(t.crc, crc32.IEEETable, p)
	return len(p), nil
}
