package result

import (
	"bytes"
	"crypto/rand"
	"os"
	"path/filepath"

	"github.com/ddsolve/ddsolve/internal/striped"
	"github.com/ddsolve/ddsolve/parallel"
)

// A Shelf is a run of a result's nodes and a run of its cells, which one rank turns into text. The
// shelves of all ranks, one after another, are the whole.
type Shelf struct {
	// Result has no more than those rows. The cells of its mesh name nodes, and start at places, of the whole.
	Result
	Centres                [][3]float64 // of the cells, as positions
	WholeNodes, WholeCells int
}

// WriteFields stages fields.csv, cells.csv and fields.vtu, with the bytes that one rank would give
// them. All ranks must call it, and only rank 0 needs the stage.
func (s *Shelf) WriteFields(comm *parallel.Comm, stage *Stage, threads int) error {
	for _, t := range Tables(s.Mesh) {
		if t.Name == CellsFile {
			t.position = func(cell int) [3]float64 { return s.Centres[cell] }
		}
		names, values := t.Columns(&s.Result)
		rows := bytes.NewBuffer(make([]byte, 0, len(values[0])*(t.dim+len(values))*typicalNumber))
		if err := t.formatRows(rows, values, threads); err != nil {
			return err
		}
		f := striped.New(comm)
		f.Common([]byte(t.header(names)))
		f.Each(rows.Bytes())
		if err := Share(stage, t.Name, f); err != nil {
			return err
		}
	}
	v := vtuWriter{shared: striped.New(comm)}
	if err := s.fillVTU(&v, s.WholeNodes, s.WholeCells); err != nil {
		return err
	}
	return Share(stage, VTUFile, v.shared)
}

// typicalNumber is the bytes of one in a table, with its comma.
const typicalNumber = 20

// Share stages a file that all ranks write together. Only rank 0 needs the stage.
func Share(stage *Stage, name string, f *striped.File) error {
	if !f.Root() {
		_, err := f.Write("")
		return err
	}
	// The name is random, so a process that can open it sees the same folder.
	partial := stage.staging(partialPrefix + rand.Text())
	err := stage.begin()
	if err == nil {
		err = os.WriteFile(partial, nil, 0o666)
	}
	// Other ranks may work in another folder. filepath.Abs would take a ".." after a link wrongly.
	path := partial
	if folder, unknown := os.Getwd(); unknown == nil && !filepath.IsAbs(path) {
		path = folder + string(filepath.Separator) + path
	}
	var receipt striped.Receipt
	if err == nil {
		receipt, err = f.Write(path)
	}
	if err == nil {
		err = os.Rename(partial, stage.staging(name))
	}
	if err == nil {
		stage.record(File{name, receipt.Bytes, receipt.CRC32})
	}
	return stage.writeError(name, err)
}
