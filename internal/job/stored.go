package job

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/klauspost/compress/flate"
	"github.com/pelletier/go-toml/v2"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/result"
)

// packInputs copies the files that the case names, as they are now, for the result folder. With
// the settings in its summary they let eval repeat the problem anywhere.
func (j *job) packInputs() error {
	files, model := j.Case.Files(), j.modflowFiles
	if j.modflowFiles = nil; !j.Writes || len(files) == 0 {
		return nil
	}
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	archive.RegisterCompressor(zip.Deflate, func(w io.Writer) (io.WriteCloser, error) { return flate.NewWriter(w, flate.BestSpeed) })
	if err := model.Pack(archive); err != nil {
		return err
	}
	delete(files, modflowKey)
	for _, key := range slices.Sorted(maps.Keys(files)) {
		entry, err := archive.Create(key + "/" + filepath.Base(files[key]))
		if err == nil {
			err = copyFile(entry, files[key])
		}
		if err != nil {
			return j.Case.Errorf(key, "%v", err)
		}
	}
	err := archive.Close()
	j.inputs = packed.Bytes()
	return err
}

// copyFile copies nothing from a pipe, which the case has emptied.
func copyFile(w io.Writer, path string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(w, file)
	return errors.Join(err, file.Close())
}

func (j *job) stageInputs() error {
	if j.inputs == nil {
		return nil
	}
	return j.stage.Create(result.InputsFile, func(w io.Writer) error {
		_, err := w.Write(j.inputs)
		return err
	})
}

// reopen makes a job for exact solves of the problem behind a result folder.
func reopen(folder string, summary *result.Summary, o Options) (*job, error) {
	o.Path = filepath.Join(folder, result.SummaryFile)
	if summary.Case == nil {
		return nil, fmt.Errorf("%s has no case", o.Path)
	}
	unpacked, err := os.MkdirTemp("", "ddsolve")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(unpacked) }()
	files, err := findInputs(folder, summary.Case, unpacked)
	if err != nil {
		return nil, err
	}
	if o.Text, err = caseText(summary.Case, files); err != nil {
		return nil, fmt.Errorf("%s: %w", o.Path, err)
	}
	j := &job{Options: o}
	j.Field.Modes = min(summary.Field.Modes, casefile.MaxModes)
	if err := j.open(); err != nil {
		return nil, err
	}
	if j.problem.Unknowns() != summary.Unknowns {
		return nil, fmt.Errorf("%s is a result with %d unknowns, and its mesh now has %d; run the case again", folder, summary.Unknowns, j.problem.Unknowns())
	}
	return j, nil
}

// findInputs returns the path of each file of a case. A folder without copies of them, as the
// first release wrote, needs the originals.
func findInputs(folder string, c *casefile.Case, unpacked string) (files map[string]string, err error) {
	if files = c.Files(); len(files) == 0 {
		return files, nil // an archive of that name is then the user's own
	}
	path := filepath.Join(folder, result.InputsFile)
	archive, err := zip.OpenReader(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	} else if err == nil {
		defer func() { _ = archive.Close() }()
	}
	for key, original := range files {
		if archive != nil && key == modflowKey {
			files[key], _ = filepath.Abs(path) // the model's reader takes the archive itself
			continue
		}
		if archive != nil {
			files[key] = filepath.Join(unpacked, key+"-"+filepath.Base(original))
			if err := unpack(files[key], &archive.Reader, key); err != nil {
				return nil, fmt.Errorf("%s is damaged: %w", path, err)
			}
			continue
		}
		if files[key] = findOriginal(original, folder); files[key] == "" {
			return nil, fmt.Errorf("%s has no copy of its %s, and %s is not there; call eval from the folder in which the case was run, or run it again", folder, key, original)
		}
	}
	return files, nil
}

// findOriginal returns an absolute path, or nothing. A relative one starts where the case was run,
// which is likely to be above the result folder, or else here.
func findOriginal(path, folder string) string {
	var places []string
	if above, err := filepath.Abs(folder); err == nil && !filepath.IsAbs(path) {
		for ; above != filepath.Dir(above); above = filepath.Dir(above) {
			places = append(places, filepath.Join(above, path))
		}
	}
	for _, place := range append(places, path) {
		if _, err := os.Stat(place); err == nil {
			place, _ = filepath.Abs(place)
			return place
		}
	}
	return ""
}

func unpack(path string, archive *zip.Reader, key string) error {
	i := slices.IndexFunc(archive.File, func(f *zip.File) bool { return strings.HasPrefix(f.Name, key+"/") })
	if i < 0 || archive.File[i].UncompressedSize64 > casefile.MaxMeshBytes {
		return fmt.Errorf("it has no %s", key)
	}
	entry, err := archive.File[i].Open()
	if err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, entry)
	return errors.Join(err, file.Close(), entry.Close())
}

// caseText writes a result's settings as a case for qmc, so that they pass the checks of any other.
func caseText(c *casefile.Case, files map[string]string) ([]byte, error) {
	data, err := json.Marshal(c)
	if err != nil {
		return nil, err
	}
	var document map[string]any
	decoder := json.NewDecoder(bytes.NewReader(data))
	if decoder.UseNumber(); decoder.Decode(&document) != nil {
		return nil, errors.New("its case is damaged")
	}
	settings, _ := document["method"].(map[string]any)
	maps.DeleteFunc(settings, func(key string, _ any) bool { return key != "tolerance" && !strings.HasPrefix(key, "solver") })
	settings["name"] = string(casefile.QMC)
	tables := restoreCellMoments(document, c)
	for key, path := range files {
		table, name, _ := strings.Cut(key, ".")
		if moment, isMoment := tables[table][name].(map[string]any); isMoment {
			moment["file"] = path
		} else {
			document[table].(map[string]any)[name] = path
		}
	}
	return toml.Marshal(typedNumbers(document))
}

// restoreCellMoments puts moments from files back in place of their averages, and returns the tables
// that have them by key.
func restoreCellMoments(document map[string]any, c *casefile.Case) map[string]map[string]any {
	tables := map[string]map[string]any{}
	for _, stated := range c.ByCell() {
		table := document["field"].(map[string]any)
		if stated.Zone >= 0 {
			table = document["zone"].([]any)[stated.Zone].(map[string]any)
		}
		moments := table["by_cell"].(map[string]any)
		maps.DeleteFunc(table, func(key string, _ any) bool { return key == "by_cell" || key == "log_mean" || key == "log_std" })
		maps.Copy(table, moments)
		tables[stated.Key] = table
	}
	return tables
}

// typedNumbers makes JSON's numbers integers where they can be, as counts must be, and else reals.
func typedNumbers(value any) any {
	switch v := value.(type) {
	case map[string]any:
		for key, item := range v {
			v[key] = typedNumbers(item)
		}
	case []any:
		for i, item := range v {
			v[i] = typedNumbers(item)
		}
	case json.Number:
		if whole, err := v.Int64(); err == nil {
			return whole
		}
		number, _ := v.Float64()
		return number
	}
	return value
}
