package surrogate

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/linalg"
)

// The versions of surrogate.npz. docs/surrogate.md gives the layout. A file has the later one only
// if it needs it, so that older readers take all that they can.
const (
	Format            = 1
	formatWithFactors = 2
)

// A Header is what a surrogate file holds besides its parts.
type Header struct {
	Mesh      *mesh.Mesh
	Modes     int // the dimension of ξ
	Factors   int // its last coordinates
	Parts     int
	Probes    []string
	Indices   []int32    // of each cell of a MODFLOW model, whose mesh has a point for each
	Interface *Interface // nil unless the method was condensed
}

// A Writer streams a surrogate file, so that only one part need be in memory.
type Writer struct {
	archive *npy.ArchiveWriter
	parts   int
}

// A Size counts a mesh's nodes, its cells, and the corners of all those.
type Size struct{ Nodes, Cells, Corners int }

// NewWriter writes the header. The parts follow, in order.
func NewWriter(w io.Writer, h Header) *Writer {
	a, m := npy.NewArchiveWriter(w), h.Mesh
	h.addCounts(a)
	h.addMesh(Size{m.NumNodes(), m.NumCells(), len(m.Cells.Nodes)}, m.Cells.Start, a.AddEncoded)
	h.addJoints(a)
	for s := 0; h.Interface != nil && s < h.Parts; s++ {
		h.Interface.addSchur(a, s)
	}
	return &Writer{archive: a}
}

func (h Header) addCounts(a *npy.ArchiveWriter) {
	names, _ := json.Marshal(append([]string{}, h.Probes...)) // strings cannot fail
	if h.Factors == 0 {
		npy.AddScalar(a, "format", int64(Format))
	} else {
		npy.AddScalar(a, "format", int64(formatWithFactors))
		npy.AddScalar(a, "factors", int64(h.Factors))
	}
	npy.AddScalar(a, "modes", int64(h.Modes))
	npy.AddScalar(a, "parts", int64(h.Parts))
	npy.Add(a, "probe_names", names)
	if h.Indices != nil {
		npy.Add(a, "cell_indices", h.Indices, h.Mesh.NumCells(), len(h.Indices)/h.Mesh.NumCells())
	}
	if spans := h.Mesh.Frame.Spans; spans != nil {
		npy.Add(a, "spans", convert[int32](spans))
	}
}

func (h Header) addMesh(whole Size, cellStart []int32, add func(name string, header, data []byte)) {
	m := h.Mesh
	add("coordinates", npy.Header[float64](whole.Nodes, m.Dim), npy.Bytes(m.Coords))
	if m.Frame.Spans != nil || m.Frame.Origin != [3]float64{} {
		add("positions", npy.Header[float64](whole.Nodes, 3), npy.Bytes(m.Positions(3)))
	}
	add("cell_start", npy.Header[int32](whole.Cells+1), npy.Bytes(cellStart))
	add("cell_nodes", npy.Header[int32](whole.Corners), npy.Bytes(m.Cells.Nodes))
}

func (h Header) addJoints(a *npy.ArchiveWriter) {
	if in := h.Interface; in != nil {
		npy.Add(a, "face_ports", convert[int32](in.Skeleton.Faces))
		npy.Add(a, "known", in.Skeleton.Known)
		npy.Add(a, "centres", in.Skeleton.Centres, h.Parts, h.Mesh.Dim)
	}
}

func (in *Interface) addSchur(a *npy.ArchiveWriter, s int) {
	npy.Add(a, partArray(s, "groups"), in.Skeleton.Touches[s])
	addMatrix(a, partArray(s, "schur"), in.Schurs[s].Coefficients)
}

func partArray(part int, name string) string { return fmt.Sprintf("part%d_%s", part, name) }

func addMatrix(a *npy.ArchiveWriter, name string, m linalg.Matrix) {
	npy.Add(a, name, m.Data[:m.Rows*m.Cols], m.Rows, m.Cols)
}

func convert[To, From int | int32 | float32 | float64](values []From) []To {
	converted := make([]To, len(values))
	for i, v := range values {
		converted[i] = To(v)
	}
	return converted
}

// A Stored part has the rows of some nodes and then of some probes. Its basis is apart, in single
// precision, which is ample: offsets and levels carry the large part of a solution.
type Stored struct {
	Nodes, Probes []int32
	Part          Part // with no data in its Basis
}

// Store picks the rows of nodes and of probes, which start at firstProbe, out of a part.
func (p *Part) Store(nodes, probes []int32, firstProbe int) (Stored, []float32) {
	cols := p.Basis.Cols
	s := Stored{nodes, probes, Part{Variables: p.Variables, Response: p.Response, Basis: linalg.Matrix{Rows: len(nodes) + len(probes), Cols: cols}}}
	basis := make([]float32, s.Part.Basis.Rows*cols)
	for i := range s.Part.Basis.Rows {
		row := i
		if i >= len(nodes) {
			row += firstProbe - len(nodes)
		}
		s.Part.Offset = append(s.Part.Offset, p.Offset[row])
		dst := basis[i*cols:][:cols]
		for k, v := range p.Basis.Row(row)[:cols] {
			dst[k] = float32(v)
		}
	}
	return s, basis
}

// Add writes the next part.
func (w *Writer) Add(s Stored, basis []float32) {
	a, v := w.archive, s.Part.Variables
	name := func(array string) string { return partArray(w.parts, array) }
	npy.Add(a, name("nodes"), s.Nodes)
	npy.Add(a, name("probes"), s.Probes)
	npy.Add(a, name("offset"), s.Part.Offset)
	npy.Add(a, name("basis"), basis, s.Part.Basis.Rows, s.Part.Basis.Cols)
	npy.Add(a, name("degrees"), convert[int32](v.Degrees), v.Terms(), v.Dim)
	if v.Rotation.Rows > 0 {
		addMatrix(a, name("rotation"), v.Rotation)
	}
	if v.Loads.Rows > 0 {
		addMatrix(a, name("loads"), v.Loads)
	}
	if r := s.Part.Response; r != nil {
		npy.Add(a, name("average"), v.Average)
		npy.Add(a, name("anchors"), r.Anchors)
		npy.Add(a, name("counts"), r.Counts)
		addMatrix(a, name("response"), r.Matrix)
	}
	w.parts++
}

// Close ends the file and returns the first error.
func (w *Writer) Close() error { return w.archive.Close() }
