package driver

import (
	"cmp"
	"io"
	"slices"

	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/surrogate"
)

// offerSurrogate returns a function that writes the surrogate, or nil if there is none to write.
func (d *driver) offerSurrogate(answer method.Answer) func(w io.Writer) error {
	s, size := answer.Surrogate, answer.Largest.Worst()
	if s == nil {
		return nil
	}
	// A basis is stored in single precision. It has the solution's unit, unless ports bring that.
	if fits := size == 0 || size > 1e-25 && size < 1e35; !fits && s.Interface == nil {
		d.Warn("no surrogate is written, as its single precision cannot hold a solution of about %.0e; rescale the sources and values", size)
		return nil
	}
	return func(w io.Writer) error { return d.writeSurrogate(w, s) }
}

// writeSurrogate streams the parts to rank 0, which writes them to surrogate.npz.
func (d *driver) writeSurrogate(w io.Writer, s *method.Surrogate) (err error) {
	var file *surrogate.Writer
	probes := d.Problem.Case.Probes
	if d.Root() {
		header := surrogate.Header{Mesh: d.Problem.Mesh, Modes: d.Modes(), Factors: len(d.Problem.Factors), Parts: len(d.Owners), Interface: s.Interface}
		for _, probe := range probes {
			header.Probes = append(header.Probes, probe.Name)
		}
		if file, err = surrogate.NewWriter(w, header); err != nil {
			return err
		}
	}
	err = d.Stream(func(place int) record.Value {
		p := d.Parts[place]
		own, _ := slices.BinarySearch(p.Shares, int32(len(probes)))
		stored, basis := s.Parts[place].Store(p.Nodes, p.Shares[:own], p.FirstShare())
		return &surrogate.Piece{Stored: stored, Basis: basis}
	}, func(_ int, message []byte) error {
		var piece surrogate.Piece
		if err := record.Decode(&piece, message); err != nil {
			return err
		}
		file.Add(piece.Stored, piece.Basis)
		return nil
	})
	if d.Root() {
		err = cmp.Or(err, file.Close())
	}
	return err
}
