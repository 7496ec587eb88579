package casefile

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// Choices are the methods and equations that a case may name.
type Choices struct {
	// Methods has the keys of [method] that each reads, beside those that all do.
	Methods   map[MethodName][]string
	Equations []EquationKind
}

// Load reads and checks a case file and its measurements. Each override is the
// KEY=VALUE of a --set. If the mesh is a file, call SetMesh once it is read.
func (choices Choices) Load(path string, overrides []string) (*Case, error) {
	data, err := text.ReadFile(path, MaxCaseBytes)
	if err != nil {
		return nil, fileError(err)
	}
	return choices.Parse(path, data, overrides)
}

// Parse is Load for bytes that are already in memory. path names them in
// errors, and its folder is where relative paths start.
func (choices Choices) Parse(path string, data []byte, overrides []string) (*Case, error) {
	decoded, err := text.Decode(path, data)
	if err != nil {
		return nil, fileError(err)
	}
	root, fault := parseDocument(path, decoded)
	if fault != nil {
		if text.IsLegacy(data) {
			fault.Cause += " (" + legacyNote + ")"
		}
		return nil, fault
	}
	for _, override := range overrides {
		if err := applyOverride(root, override); err != nil {
			return nil, &Error{File: path, Place: Place{Set: override}, Cause: err.Error()}
		}
	}
	r := &reader{c: &Case{Path: path, Places: map[string]Place{}}, choices: choices}
	if text.IsLegacy(data) {
		r.note("", legacyNote)
	}
	r.readCase(r.open(root, "", ""))
	// Each later step may take the earlier ones' results as valid.
	steps := []func(){r.checkEquation, r.checkConditions, r.checkMethod, r.checkBox, r.readMeasurements}
	if r.c.Mesh.Modflow != "" {
		steps = []func(){r.checkModflow, r.checkMethod}
	}
	for _, step := range steps {
		if r.err == nil {
			step()
		}
	}
	if r.err != nil {
		return nil, r.err
	}
	return r.c, nil
}

const legacyNote = "the file is not UTF-8 and was read as Windows-1252; if letters look wrong, save it as UTF-8"

func fileError(err error) error {
	if fault, ok := errors.AsType[*text.Error](err); ok {
		return &Error{File: fault.File, Place: Place{Line: fault.Row}, Cause: fault.Cause}
	}
	return err
}

// file returns the path of an existing file, or "" if the key is absent.
func (t table) file(name string) string {
	stated := t.label(name)
	if stated == "" {
		return ""
	}
	resolve := func(path string) string {
		if filepath.IsAbs(path) {
			return path
		}
		// Not filepath.Join, whose cleaning of ".." is wrong past a symbolic link.
		folder, _ := filepath.Split(t.c.Path)
		return folder + path
	}
	for _, path := range []string{resolve(stated), resolve(strings.ReplaceAll(stated, `\`, "/"))} {
		if _, err := os.Stat(path); !errors.Is(err, os.ErrNotExist) {
			return path
		}
	}
	t.refuse(name, "there is no file %s (a relative path starts at the case file's folder)", resolve(stated))
	return ""
}
