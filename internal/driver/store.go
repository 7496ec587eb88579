package driver

import (
	"cmp"
	"io"
	"slices"

	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/surrogate"
)

// offerSurrogate returns a function that writes the surrogate, or nil if there is none to write.
func (d *driver) offerSurrogate(answer method.Answer, share *Share) func(*result.Stage) error {
	s, size := answer.Surrogate, answer.Largest.Worst()
	if s == nil {
		return nil
	}
	// A basis is stored in single precision. It has the solution's unit, unless ports bring that.
	if fits := size == 0 || size > 1e-25 && size < 1e35; !fits && s.Interface == nil {
		d.Warn("no surrogate is written, as its single precision cannot hold a solution of about %.0e; rescale the sources and values", size)
		return nil
	}
	header := surrogate.Header{Mesh: d.Problem.Mesh, Modes: d.Modes(), Factors: len(d.Problem.Factors), Parts: len(d.Owners), Interface: s.Interface}
	if model := d.Problem.Modflow; model != nil {
		header.Indices = model.Grid.Indices()
	}
	for _, probe := range d.Problem.Case.Probes {
		header.Probes = append(header.Probes, probe.Name)
	}
	store := func(place int) (surrogate.Stored, []float32) {
		p := d.Parts[place]
		own, _ := slices.BinarySearch(p.Shares, int32(len(header.Probes)))
		return s.Parts[place].Store(d.Problem.Mesh.WholeNodes(p.Nodes), p.Shares[:own], p.FirstShare())
	}
	return func(stage *result.Stage) error {
		switch {
		case share != nil:
			header.Mesh = share.Shelf.Mesh
			whole := surrogate.Size{Nodes: share.Shelf.WholeNodes, Cells: share.Shelf.WholeCells, Corners: share.corners}
			file, err := surrogate.Share(d.Comm, header, whole, d.Mine, store)
			if err != nil {
				return err
			}
			return result.Share(stage, result.SurrogateFile, file)
		case d.Root():
			return stage.Create(result.SurrogateFile, func(w io.Writer) error {
				file := surrogate.NewWriter(w, header)
				return cmp.Or(d.streamSurrogate(file, store), file.Close())
			})
		}
		return d.streamSurrogate(nil, store)
	}
}

// streamSurrogate brings the parts to rank 0's file, one at a time.
func (d *driver) streamSurrogate(file *surrogate.Writer, store func(place int) (surrogate.Stored, []float32)) error {
	return d.Stream(func(place int) []byte {
		stored, basis := store(place)
		return record.Encode(&surrogate.Piece{Stored: stored, Basis: basis})
	}, func(_ int, message []byte) error {
		var piece surrogate.Piece
		if err := record.Decode(&piece, message); err != nil {
			return err
		}
		file.Add(piece.Stored, piece.Basis)
		return nil
	})
}
