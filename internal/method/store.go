package method

import (
	"cmp"
	"io"
	"slices"

	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/surrogate"
)

// writeSurrogate streams the parts to rank 0, which writes them to surrogate.npz.
func (r *rank) writeSurrogate(w io.Writer) (err error) {
	var file *surrogate.Writer
	probes := r.problem.Case.Probes
	if r.root() {
		header := surrogate.Header{Mesh: r.problem.Mesh, Modes: r.modes, Parts: len(r.owners), Interface: r.joints}
		for _, probe := range probes {
			header.Probes = append(header.Probes, probe.Name)
		}
		if file, err = surrogate.NewWriter(w, header); err != nil {
			return err
		}
	}
	err = r.stream(func(p *part) ([]byte, error) {
		own, _ := slices.BinarySearch(p.Shares, int32(len(probes)))
		stored, basis := p.Surrogate.Store(p.Nodes, p.Shares[:own], p.firstShare())
		// The long arrays go as they are, since gob takes its time over each number.
		nodes, offset := stored.Nodes, stored.Part.Offset
		stored.Nodes, stored.Part.Offset = nil, nil
		head, err := encode(&stored)
		return bundle([][]byte{head, npy.Bytes(nodes), npy.Bytes(offset), npy.Bytes(basis)}), err
	}, func(_ int, message []byte) error {
		pieces := unbundle(message)
		var stored surrogate.Stored
		if err := decode(&stored, pieces[0]); err != nil {
			return err
		}
		stored.Nodes, stored.Part.Offset = npy.View[int32](pieces[1]), npy.View[float64](pieces[2])
		file.Add(stored, npy.View[float32](pieces[3]))
		return nil
	})
	if r.root() {
		err = cmp.Or(err, file.Close())
	}
	return err
}
