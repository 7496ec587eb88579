package paper

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ddsolve/ddsolve/internal/result"
)

// Every file's name starts with the prefix, so that the folder can hold other things too.
const prefix = "paper-"

// IndexFile is the page that has all the tables and shows all the figures.
const IndexFile = prefix + "index.md"

type output struct {
	tables  []table
	figures []figure
}

type figure struct {
	name string
	drawing
}

type drawing interface{ SVG() ([]byte, error) }

func (o *output) draw(name string, d drawing) { o.figures = append(o.figures, figure{name, d}) }

// prepareFolder finds out before the work whether its results can be kept.
func prepareFolder(dir string) error {
	err := os.MkdirAll(dir, 0o777)
	if err == nil {
		var trial string
		if trial, err = os.MkdirTemp(dir, "."+prefix); err == nil {
			return os.Remove(trial)
		}
	}
	if cause := new(fs.PathError); errors.As(err, &cause) {
		err = cause.Err
	}
	return fmt.Errorf("cannot write to the folder %s: %w", dir, err)
}

// write puts the index last, so that all it links to exists.
func (o *output) write(dir, findings string) error {
	save := func(name, content string) error {
		return result.WriteWhole(filepath.Join(dir, name), func(w io.Writer) error {
			_, err := io.WriteString(w, content)
			return err
		})
	}
	index := "# The paper's experiments\n\n"
	for line := range strings.Lines(findings) {
		index += "- " + line
	}
	for _, t := range o.tables {
		if err := result.WriteWhole(filepath.Join(dir, prefix+t.name+".csv"), t.writeCSV); err != nil {
			return err
		}
		if err := save(prefix+t.name+".md", t.markdown()); err != nil {
			return err
		}
		index += "\n" + t.markdown()
	}
	index += "\n## Figures\n\n"
	for _, f := range o.figures {
		name := prefix + f.name + ".svg"
		svg, err := f.SVG()
		if err != nil {
			return err
		}
		if err := save(name, string(svg)); err != nil {
			return err
		}
		index += fmt.Sprintf("![%s](%s)\n", f.name, name)
	}
	return save(IndexFile, index)
}
