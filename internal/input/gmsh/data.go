package gmsh

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// ElementData is one number for each of some elements.
type ElementData struct {
	Tags   []int // of the elements
	Values []float64
}

// IsGmsh reports whether a file's undecoded bytes start like those of a mesh or of its data.
func IsGmsh(data []byte) bool {
	head := bytes.ReplaceAll(data[:min(len(data), 4096)], []byte{0}, nil) // which leaves ASCII of UTF-16
	return bytes.Contains(head, []byte("$MeshFormat")) || bytes.Contains(head, []byte("$ElementData"))
}

// ParseElementData reads the $ElementData of a name, in any letter case, or with no name the file's
// only one. The file need not hold the mesh. file is the name for errors.
func ParseElementData(file string, data []byte, name string) (*ElementData, error) {
	f, err := newReader(file, data)
	if err != nil {
		return nil, err
	}
	var found ElementData
	var names []string
	chosen, step := "", -1
	for f.err == nil && f.skipSpace() {
		heading := f.line()
		section, isHeading := bytes.CutPrefix(heading, []byte("$"))
		switch f.section = string(section); {
		case !isHeading:
			f.fail("expected a section such as $ElementData, not %s", text.Quote(string(heading)))
		case f.section == "MeshFormat":
			f.readFormat()
			f.endSection()
		case f.section == "ElementData":
			h := f.readDataHeader()
			if quoted := text.Quote(h.name); !slices.Contains(names, quoted) {
				names = append(names, quoted)
			}
			if step < 0 && (name == "" || strings.EqualFold(h.name, name)) {
				chosen, step = h.name, h.step
			}
			if step < 0 || h.name != chosen {
				f.skipSection(f.section)
			} else {
				f.readData(&found, h, step)
			}
		default:
			f.skipSection(f.section)
		}
	}
	switch {
	case f.err != nil:
		return nil, f.err
	case names == nil:
		return nil, fmt.Errorf("%s has no $ElementData; a value a cell is needed, and $NodeData has one a node", file)
	case step < 0:
		return nil, fmt.Errorf("%s has no $ElementData called %s, only %s", file, text.Quote(name), strings.Join(names, ", "))
	case name == "" && len(names) > 1:
		return nil, fmt.Errorf("%s has the $ElementData %s; choose one with name", file, strings.Join(names, ", "))
	}
	return &found, nil
}

type dataHeader struct {
	name                    string
	step, components, count int
}

// readDataHeader reads the three lists of tags, which are text in a binary file too.
func (f *reader) readDataHeader() (h dataHeader) {
	for i := range f.fits(f.textInt(), "names", 1) {
		f.skipSpace()
		if line := f.line(); i == 0 {
			h.name = string(bytes.TrimSpace(bytes.Trim(line, `"`)))
		}
	}
	for range f.fits(f.textInt(), "times", 1) {
		f.token()
	}
	var numbers [3]int
	for i := range f.fits(f.textInt(), "numbers", 1) {
		if n := f.textInt(); i < len(numbers) {
			numbers[i] = n
		}
	}
	f.line()
	h.step, h.components, h.count = max(numbers[0], 0), numbers[1], numbers[2]
	return h
}

// readData adds a section to what earlier ones of its name gave.
func (f *reader) readData(data *ElementData, h dataHeader, step int) {
	switch {
	case h.components != 1:
		f.fail("%s has %d numbers for each element, and a moment is one; state directions with anisotropy", text.Quote(h.name), h.components)
	case h.step != step:
		f.fail("%s has more than one time step; save only the one that is meant", text.Quote(h.name))
	}
	for n := f.fits(h.count, "values", 2); n > 0 && f.err == nil; n-- {
		tag, value := f.int(), f.float()
		if math.IsInf(value, 0) {
			value = math.NaN()
		}
		data.Tags, data.Values = append(data.Tags, tag), append(data.Values, value)
	}
	f.endSection()
}
