package result

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/segmentio/asm/base64"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/striped"
)

func (r *Result) writeVTU(w io.Writer, threads int) error {
	return r.fillVTU(&vtuWriter{w: w, threads: threads}, r.Mesh.NumNodes(), r.Mesh.NumCells())
}

// fillVTU takes the size of the whole mesh, of which the result may be a shelf.
func (r *Result) fillVTU(v *vtuWriter, nodes, cells int) error {
	v.begin(r.Mesh, nodes, cells)
	v.printf("<PointData Scalars=\"mean\">\n")
	for _, c := range r.nodeColumns() {
		v.reals(c)
	}
	v.printf("</PointData>\n<CellData>\n")
	for _, c := range r.cellColumns() {
		v.reals(c)
	}
	v.array("Int32", `Name="subdomain"`, npy.Bytes(r.Subdomain))
	v.printf("</CellData>\n")
	return v.end()
}

// A vtuWriter writes VTK's XML unstructured grid. Arrays are inline base64, which unlike raw
// appended data leaves the file valid XML. After an error it writes nothing.
type vtuWriter struct {
	w       io.Writer
	threads int
	shared  *striped.File // takes the place of w, if all ranks write together
	err     error
}

func (v *vtuWriter) begin(m *mesh.Mesh, nodes, cells int) {
	v.printf(`<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid>
<Piece NumberOfPoints="%d" NumberOfCells="%d">
<Points>
`, nodes, cells)
	v.array("Float64", `NumberOfComponents="3"`, npy.Bytes(m.Positions(3)))
	v.printf("</Points>\n<Cells>\n")
	v.array("Int32", `Name="connectivity"`, npy.Bytes(m.Cells.Nodes))
	v.array("Int32", `Name="offsets"`, npy.Bytes(m.Cells.Start[1:]))
	types := make([]uint8, m.NumCells())
	for i, kind := range m.Cells.Kinds {
		types[i] = kind.VTK()
	}
	v.array("UInt8", `Name="types"`, types)
	v.printf("</Cells>\n")
}

func (v *vtuWriter) end() error {
	v.printf("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
	return v.err
}

func (v *vtuWriter) printf(format string, args ...any) {
	if v.shared != nil {
		v.shared.Common(fmt.Appendf(nil, format, args...))
	} else if v.err == nil {
		_, v.err = fmt.Fprintf(v.w, format, args...)
	}
}

func (v *vtuWriter) reals(c column) {
	v.array("Float64", `Name="`+c.name+`"`, npy.Bytes(c.values))
}

// array writes the byte count and the bytes, which must not be empty, as one base64 stream.
func (v *vtuWriter) array(kind, attributes string, data []byte) {
	v.printf(`<DataArray type="%s" %s format="binary">`, kind, attributes)
	defer v.printf("</DataArray>\n")
	if v.shared != nil {
		v.err = cmp.Or(v.err, v.shared.Base64(data))
		return
	}
	// Eight bytes of count and one of data end on a base64 group, as each chunk does.
	const chunkBytes = 3 << 16
	head := append(binary.LittleEndian.AppendUint64(nil, uint64(len(data))), data[0])
	v.printf("%s", base64.StdEncoding.EncodeToString(head))
	if rest := data[1:]; v.err == nil {
		v.err = writeChunks(v.w, len(rest), chunkBytes, v.threads, func() appender {
			return func(buf []byte, from, to int) []byte { return appendBase64(buf, rest[from:to]) }
		})
	}
}

// appendBase64 is vectorized: the standard library's encoder would take most of the file's time.
func appendBase64(buf, data []byte) []byte {
	start, length := len(buf), base64.StdEncoding.EncodedLen(len(data))
	buf = slices.Grow(buf, length)[:start+length]
	base64.StdEncoding.Encode(buf[start:], data)
	return buf
}
