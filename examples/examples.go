// Package examples holds the built-in cases.
package examples

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

//go:embed *.toml *.csv *.geo *.msh valley-model
var files embed.FS

// An Example is a built-in case.
type Example struct {
	Name  string
	Title string
	Text  string   // of the case file
	Files []string // the case file's name, then those of the files that go with it
}

// companions lists the files that go with a case.
var companions = map[string][]string{"aquifer": aquiferFiles, "aquifer-river": aquiferFiles, "valley": filesIn("valley-model")}

var aquiferFiles = []string{"aquifer.msh", "aquifer.geo", "aquifer-boreholes.csv"}

func filesIn(folder string) []string {
	paths, _ := fs.Glob(files, folder+"/*") // it fails only on a bad pattern
	return paths
}

var names = []string{
	"sink-d10", "sink-d40", "sink-strong", "sink-fine", "richards-gardner", "richards-van-genuchten", "aquifer", "aquifer-river",
	"valley", "block", "rough-2d", "rough-3d",
}

// List returns every example, the simplest first.
func List() ([]Example, error) {
	list := make([]Example, len(names))
	for i, name := range names {
		var err error
		if list[i], err = Get(name); err != nil {
			return nil, err
		}
	}
	return list, nil
}

// Get returns the example of that name. The error lists the names.
func Get(name string) (Example, error) {
	name = strings.TrimSuffix(name, ".toml")
	if !slices.Contains(names, name) {
		return Example{}, fmt.Errorf("there is no example %q; the examples are %s", name, strings.Join(names, ", "))
	}
	text, err := files.ReadFile(name + ".toml")
	if err != nil {
		return Example{}, err
	}
	var head struct{ Title string }
	if err := toml.Unmarshal(text, &head); err != nil {
		return Example{}, err
	}
	return Example{name, head.Title, string(text), append([]string{name + ".toml"}, companions[name]...)}, nil
}

// Write puts the example's files into a folder, which it makes if need be, and
// returns their paths, the case file's first. A file that is there already must
// be the same; otherwise nothing is written, and the error is an fs.ErrExist.
func (e Example) Write(folder string) ([]string, error) {
	var paths []string
	missing := map[string][]byte{}
	for _, name := range e.Files {
		content, err := files.ReadFile(name)
		if err != nil {
			return nil, err
		}
		path := filepath.Join(folder, name)
		paths = append(paths, path)
		if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
			missing[path] = content
		} else if err != nil {
			return nil, err
		} else if !holds(path, content) {
			return nil, fmt.Errorf("%s: a different %w; move it, or choose another folder", path, fs.ErrExist)
		}
	}
	for _, path := range paths {
		if content, ok := missing[path]; ok {
			if err := create(path, content); err != nil {
				return nil, err
			}
		}
	}
	return paths, nil
}

func holds(path string, content []byte) bool {
	if info, err := os.Stat(path); err != nil || info.Size() != int64(len(content)) {
		return false
	}
	existing, err := os.ReadFile(path)
	return err == nil && bytes.Equal(existing, content)
}

// create writes a new file, and leaves none behind if that fails.
func create(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	if err = errors.Join(err, f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
