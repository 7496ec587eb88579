// Package gmsh reads meshes in Gmsh's formats 2.2 and 4.1, text or binary.
package gmsh

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"regexp"

	"github.com/ddsolve/ddsolve/internal/input/text"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// Read reads a mesh of at most maxBytes and maxCells, with its nodes in the order of their numbers.
// Errors name the file.
func Read(path string, maxBytes int64, maxCells int) (*mesh.Mesh, error) {
	data, err := text.ReadFile(path, maxBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, data, maxCells)
}

var binaryHeader = regexp.MustCompile(`(?m)^\$MeshFormat\r?\n\s*[\d.]+[ \t]+1[ \t]`)

// Parse is Read for bytes that are already in memory. file is the name for errors.
func Parse(file string, data []byte, maxCells int) (*mesh.Mesh, error) {
	f, err := newReader(file, data)
	if err != nil {
		return nil, err
	}
	f.maxCells = min(maxCells, mesh.MaxIndexedCells)
	if f.readSections(); f.err != nil {
		return nil, f.err
	}
	m, err := f.Mesh(f.maxCells)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return m, nil
}

// A reader gathers what the sections of a file say.
type reader struct {
	cursor
	maxCells int
	legacy   bool // format 2.2

	mesh.Listing
	listed    int32            // elements so far
	entities  map[entity][]int // the physical groups of each
	nodeTable []int32          // 1 + the index of each tag from the lowest; nil if tags are too sparse
}

func newReader(file string, data []byte) (f *reader, err error) {
	if !binaryHeader.Match(data[:min(len(data), 4096)]) {
		data, err = text.Decode(file, data)
	}
	return &reader{cursor: cursor{file: file, data: data}}, err
}

// An entity is a point, curve, surface or volume of the geometry: each dimension numbers its own.
type entity struct{ dim, tag int }

func (f *reader) readSections() {
	seen := map[string]bool{}
	for f.err == nil && f.skipSpace() {
		start := f.at
		heading := f.line()
		name, isHeading := bytes.CutPrefix(heading, []byte("$"))
		section := string(name)
		read := f.sectionReader(section)
		switch {
		case !seen["MeshFormat"] && (!isHeading || section != "MeshFormat" && section != "Comments"):
			f.at = start
			f.fail("this is not a Gmsh mesh of format 2.2 or 4.1, which starts with $MeshFormat; from a .geo file, make one with `gmsh -2 FILE.geo`")
		case !isHeading:
			f.at = start
			f.fail("expected a section such as $Nodes, not %s", text.Quote(string(heading)))
		case read == nil:
			f.skipSection(section)
		case seen[section]:
			f.fail("a second $%s section; the file must hold one mesh", section)
		default:
			seen[section], f.section = true, section
			read()
			f.endSection()
		}
	}
	if f.err == nil && !seen["Elements"] {
		f.err = fmt.Errorf("%s: the file has no $Elements section; it is empty or cut short, or was saved before meshing", f.file)
	}
}

// sectionReader returns nil for a section that does not matter here.
func (f *reader) sectionReader(section string) func() {
	switch {
	case section == "MeshFormat":
		return f.readFormat
	case section == "PhysicalNames":
		return f.readNames
	case section == "PartitionedEntities":
		return func() { f.fail("the mesh was partitioned in Gmsh; save it whole, as ddsolve makes its own subdomains") }
	case f.legacy && (section == "Nodes" || section == "ParametricNodes"):
		return f.readLegacyNodes
	case f.legacy && section == "Elements":
		return f.readLegacyElements
	case f.legacy:
		return nil
	case section == "Entities":
		return f.readEntities
	case section == "Nodes":
		return f.readNodes
	case section == "Elements":
		return f.readElements
	}
	return nil
}

func (f *reader) readFormat() {
	switch version := string(f.token()); version {
	case "2", "2.0", "2.1", "2.2":
		f.legacy = true
	case "4.1":
	default:
		f.fail("Gmsh format %s is not supported; save the mesh with -format msh41 or -format msh22", text.Quote(version))
	}
	isBinary, wordBytes := f.textInt(), f.textInt()
	if isBinary == 0 {
		return
	}
	if isBinary != 1 || wordBytes != 8 && (wordBytes != 4 || f.legacy) {
		f.fail("file type %d with data size %d is not one that Gmsh writes", isBinary, wordBytes)
		return
	}
	f.sizeBytes = wordBytes
	if f.legacy {
		f.sizeBytes = 4
	}
	// The number 1 follows, to show the byte order.
	switch rest := f.data[f.at:]; {
	case bytes.HasPrefix(rest, []byte("\n\x01\x00\x00\x00")):
		f.order = binary.LittleEndian
	case bytes.HasPrefix(rest, []byte("\n\x00\x00\x00\x01")):
		f.order = binary.BigEndian
	default:
		f.fail("the binary header is damaged; was the file copied as text, which changes line ends?")
	}
	f.take(5)
}

func (f *reader) readNames() {
	f.Names = map[mesh.GroupID]string{}
	for n := f.fits(f.textInt(), "names", 3); n > 0 && f.err == nil; n-- {
		group := mesh.GroupID{Dim: f.textInt(), Number: f.textInt()}
		f.Names[group] = string(bytes.TrimSpace(bytes.Trim(f.line(), `"`)))
	}
}

// elementRoom is how many elements a file may list for each cell allowed: room
// for facets, and for format 2.2's copy of a cell in each of its groups.
const elementRoom = 4

func (f *reader) checkRoom(count int, what string) {
	if count > elementRoom*f.maxCells {
		f.fail("%d %s are too many for the limit of %d cells", count, what, f.maxCells)
	}
}
