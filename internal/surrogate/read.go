package surrogate

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/linalg"
)

// A reader keeps its first error, after which it returns empty arrays.
type reader struct {
	archive *npy.Archive
	path    string
	err     error
}

const anyLength = -1

func get[T npy.Element](r *reader, name string, shape ...int) npy.Array[T] {
	if r.err == nil {
		var array npy.Array[T]
		if array, r.err = npy.Get[T](r.archive, name, shape...); r.err == nil {
			return array
		}
	}
	return npy.Array[T]{Shape: make([]int, len(shape))}
}

func (r *reader) count(name string) int {
	n, err := npy.GetScalar[int64](r.archive, name)
	r.err = cmp.Or(r.err, err)
	return int(n)
}

func (r *reader) matrix(name string, rows, cols int) linalg.Matrix {
	a := get[float64](r, name, rows, cols)
	return linalg.View(a.Shape[0], a.Shape[1], a.Data)
}

// indices reads a list whose entries lie in [low, high).
func (r *reader) indices(name string, low, high int) []int32 {
	list := get[int32](r, name, anyLength).Data
	r.require(name, !slices.ContainsFunc(list, func(i int32) bool { return int(i) < low || int(i) >= high }))
	return list
}

func (r *reader) require(name string, ok bool) bool {
	if !ok && r.err == nil {
		r.err = fmt.Errorf("%s is damaged: %s does not fit the other arrays", r.path, name)
	}
	return r.err == nil
}

// Open reads a surrogate file. A missing one gives an error that wraps fs.ErrNotExist.
func Open(path string) (*Model, error) {
	archive, err := npy.OpenArchive(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = archive.Close() }() // only read
	r := &reader{archive: archive, path: path}
	format := r.count("format")
	if r.err == nil && format != Format && format != formatWithFactors {
		return nil, fmt.Errorf("%s has format %d, and this ddsolve reads formats up to %d; use a newer one", path, format, formatWithFactors)
	}
	m := &Model{Header: Header{Modes: r.count("modes"), Parts: r.count("parts"), Mesh: r.mesh()}}
	r.require("probe_names", json.Unmarshal(get[uint8](r, "probe_names", anyLength).Data, &m.Probes) == nil)
	r.require("modes", m.Modes > 0 && m.Parts > 0)
	if format == formatWithFactors {
		m.Factors = r.count("factors")
		r.require("factors", m.Factors > 0 && m.Factors < m.Modes)
	}
	if archive.Has("cell_indices") && r.err == nil {
		indices := get[int32](r, "cell_indices", m.Mesh.NumNodes(), anyLength)
		r.require("cell_indices", m.Mesh.NumCells() == m.Mesh.NumNodes() && (indices.Shape[1] == 2 || indices.Shape[1] == 3))
		m.Indices = indices.Data
	}
	condensed := archive.Has("face_ports")
	for s := 0; s < m.Parts && r.err == nil; s++ {
		m.parts = append(m.parts, r.part(m, s, condensed))
	}
	if r.err != nil {
		return nil, r.err
	}
	r.require("parts", covered(m.parts, m.Mesh.NumNodes(), func(s Stored) []int32 { return s.Nodes }))
	r.require("probe_names", covered(m.parts, len(m.Probes), func(s Stored) []int32 { return s.Probes }))
	if condensed && r.err == nil {
		m.Interface = r.joints(m)
	}
	if r.err != nil {
		return nil, r.err
	}
	m.countSharers()
	return m, nil
}

// covered reports whether each of count items is in some part. One that is not would read as zero.
func covered(parts []Stored, count int, items func(Stored) []int32) bool {
	seen := make([]bool, count)
	for _, part := range parts {
		for _, item := range items(part) {
			seen[item] = true
		}
	}
	return !slices.Contains(seen, false)
}

func (r *reader) mesh() *mesh.Mesh {
	coordinates := r.matrix("coordinates", anyLength, anyLength)
	m := &mesh.Mesh{Dim: coordinates.Cols, Coords: coordinates.Data}
	if r.archive.Has("positions") {
		for at := range slices.Chunk(r.matrix("positions", coordinates.Rows, 3).Data, 3) {
			m.Frame.Points = append(m.Frame.Points, [3]float64(at))
		}
		if r.archive.Has("spans") {
			m.Frame.Spans = convert[int](r.indices("spans", 0, 3))
		}
	}
	m.Cells.Nodes = r.indices("cell_nodes", 0, coordinates.Rows)
	m.Cells.Start = r.indices("cell_start", 0, len(m.Cells.Nodes)+1)
	r.require("cell_start", len(m.Cells.Start) > 1)
	for i := 1; i < len(m.Cells.Start); i++ {
		kind, known := mesh.KindOf(m.Dim, int(m.Cells.Start[i]-m.Cells.Start[i-1]))
		isPoint := m.Cells.Start[i]-m.Cells.Start[i-1] == 1 && r.archive.Has("cell_indices")
		r.require("cell_start", (known || isPoint) && m.Dim > 0 && m.Dim <= 3)
		m.Cells.Kinds = append(m.Cells.Kinds, kind)
	}
	return m
}

func (r *reader) part(m *Model, s int, condensed bool) Stored {
	name := func(array string) string { return partArray(s, array) }
	stored := Stored{Nodes: r.indices(name("nodes"), 0, m.Mesh.NumNodes()), Probes: r.indices(name("probes"), 0, len(m.Probes))}
	rows, p := len(stored.Nodes)+len(stored.Probes), &stored.Part
	degrees := get[int32](r, name("degrees"), anyLength, anyLength)
	v := &Variables{Degrees: convert[int](degrees.Data), Dim: degrees.Shape[1]}
	if r.archive.Has(name("rotation")) {
		v.Rotation = r.matrix(name("rotation"), v.Dim, m.Modes)
	}
	p.Variables, p.Offset, p.Basis = v, get[float64](r, name("offset"), rows).Data, r.matrix(name("basis"), rows, anyLength)
	if !r.require(name("degrees"), len(v.Degrees) > 0 && v.Check() == nil && (v.Rotation.Rows > 0 || v.Dim == m.Modes)) {
		return stored
	}
	if !condensed {
		r.require(name("basis"), p.Basis.Cols == v.Terms() || p.Basis.Cols == v.Terms()+m.Modes)
		return stored
	}
	v.Average = get[float64](r, name("average"), m.Modes).Data
	if r.archive.Has(name("loads")) {
		v.Loads = r.matrix(name("loads"), anyLength, m.Modes)
	}
	anchors, counts := Anchors(get[int32](r, name("anchors"), anyLength).Data), r.indices(name("counts"), 0, v.Terms()+1)
	for _, anchor := range anchors {
		r.require(name("anchors"), anchor == NoAnchor || anchor >= 0 && int(anchor) < len(anchors) && anchors.IsGround(int(anchor)))
	}
	features := 0
	for _, count := range counts {
		features += int(count)
	}
	r.require(name("counts"), len(counts) <= len(anchors.Moving())+1+v.Loads.Rows)
	p.Response = &Response{anchors, counts, r.matrix(name("response"), anyLength, features)}
	return stored
}

func (r *reader) joints(m *Model) *Interface {
	const mostPorts = 1 << 20
	k := &skeleton.Skeleton{
		Faces: convert[int](r.indices("face_ports", 1, mostPorts)), Known: get[float64](r, "known", anyLength).Data,
		Dim: m.Mesh.Dim, Centres: r.matrix("centres", m.Parts, m.Mesh.Dim).Data,
	}
	var schurs []*Schur
	for s, stored := range m.parts {
		p, groups := stored.Part, r.indices(partArray(s, "groups"), 0, len(k.Faces)+len(k.Known))
		n, moving := len(p.Response.Anchors), len(p.Response.Anchors.Moving())
		_, known := k.Split(groups)
		if !r.require(partArray(s, "groups"), slices.IsSorted(groups) && len(slices.Compact(slices.Clone(groups))) == len(groups) &&
			len(known) > 0 && k.Size(groups...) == n+1 && p.Basis.Cols == n-moving+len(known)-1+p.Variables.Loads.Rows+p.Response.Matrix.Rows) {
			return nil
		}
		k.Touches = append(k.Touches, groups)
		schurs = append(schurs, &Schur{p.Variables, p.Response.Anchors, r.matrix(partArray(s, "schur"), linalg.Packed(moving, 0)+n*(1+p.Variables.Loads.Rows), p.Variables.Terms())})
	}
	if r.err != nil {
		return nil
	}
	in, err := NewInterface(k, schurs, false)
	r.err = err
	return in
}
