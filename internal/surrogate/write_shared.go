package surrogate

import (
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/striped"
	"github.com/ddsolve/ddsolve/parallel"
)

// Share builds the file of a [Writer] from all ranks. The header's mesh is this rank's shelf of one
// with so many nodes, cells and corners, and store gives each of its own parts, which are ascending.
func Share(comm *parallel.Comm, h Header, whole Size, own []int, store func(place int) (Stored, []float32)) (*striped.File, error) {
	a := striped.NewArchive(comm)
	a.Common(h.addCounts)
	cellStart := h.Mesh.Cells.Start
	if comm.Rank() > 0 {
		cellStart = cellStart[1:] // the rank before has it
	}
	h.addMesh(whole, cellStart, a.Rows)
	a.Common(h.addJoints)
	if h.Interface != nil {
		a.Parts(h.Parts, own, func(w *npy.ArchiveWriter, place int) { h.Interface.addSchur(w, own[place]) })
	}
	a.Parts(h.Parts, own, func(w *npy.ArchiveWriter, place int) {
		stored, basis := store(place)
		(&Writer{w, own[place]}).Add(stored, basis)
	})
	return a.Close()
}
