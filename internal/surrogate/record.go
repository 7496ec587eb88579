package surrogate

import "github.com/ddsolve/ddsolve/internal/record"

// Record implements [record.Value].
func (v *Variables) Record(f *record.Fields) {
	f.Matrix("rotation", &v.Rotation)
	f.Floats("average", &v.Average)
	f.Ints("degrees", &v.Degrees)
	f.Int("dimension", &v.Dim)
	f.Matrix("loads", &v.Loads)
}

// Record implements [record.Value].
func (r *Response) Record(f *record.Fields) {
	f.Indices("anchors", (*[]int32)(&r.Anchors))
	f.Indices("counts", &r.Counts)
	f.Matrix("matrix", &r.Matrix)
}

// Record implements [record.Value].
func (p *Part) Record(f *record.Fields) {
	record.Optional(f, "variables", &p.Variables)
	f.Floats("offset", &p.Offset)
	f.Matrix("basis", &p.Basis)
	record.Optional(f, "response", &p.Response)
}

// A Piece is a part on its way to the file.
type Piece struct {
	Stored
	Basis []float32
}

// Record implements [record.Value].
func (p *Piece) Record(f *record.Fields) {
	f.Indices("nodes", &p.Nodes)
	f.Indices("probes", &p.Probes)
	record.Optional(f, "variables", &p.Part.Variables)
	f.Floats("offset", &p.Part.Offset)
	f.Int("rows", &p.Part.Basis.Rows)
	f.Int("columns", &p.Part.Basis.Cols)
	f.Singles("basis", &p.Basis)
	record.Optional(f, "response", &p.Part.Response)
}
