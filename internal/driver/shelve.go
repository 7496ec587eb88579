package driver

import (
	"fmt"
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/parallel"
)

// A Share is one rank's part of a result that no rank holds whole.
type Share struct {
	// Shelf has the rows that this rank writes.
	Shelf *result.Shelf
	// Own has the fields in the Cells of this rank's parts, and at their nodes.
	Own   *result.Result
	Cells []int32

	corners int // of all cells in the whole mesh
}

// A consignment is the rows of one part that go to one shelf, with their share of the mesh.
type consignment struct {
	piece
	coords, points, centres []float64
	kinds                   []byte
	corners                 []int32

	sources []int32 // the nodes, as the sender numbers them
}

// Record implements [record.Value].
func (c *consignment) Record(f *record.Fields) {
	c.piece.Record(f)
	f.Floats("coords", &c.coords)
	f.Floats("points", &c.points)
	f.Floats("centres", &c.centres)
	f.Bytes("kinds", &c.kinds)
	f.Indices("corners", &c.corners)
}

// shelfOf deals so many rows to the ranks in runs, and firstOn is its inverse.
func (d *driver) shelfOf(row int32, rows int) int { return int(row) * d.Comm.Size() / rows }

func (d *driver) firstOn(shelf, rows int) int {
	return (shelf*rows + d.Comm.Size() - 1) / d.Comm.Size()
}

// consign cuts a part's piece by shelf.
func (d *driver) consign(p *method.Part, own *piece) map[int]*consignment {
	m, byShelf := d.Problem.Mesh, map[int]*consignment{}
	nodes, cells := m.WholeSize()
	to := func(shelf int) *consignment {
		if byShelf[shelf] == nil {
			byShelf[shelf] = &consignment{piece: piece{part: p.Index}}
		}
		return byShelf[shelf]
	}
	for i, node := range p.Nodes {
		c := to(d.shelfOf(own.Nodes[i], nodes))
		c.Nodes, c.sources = append(c.Nodes, own.Nodes[i]), append(c.sources, node)
		c.mean, c.std, c.coords = append(c.mean, own.mean[i]), append(c.std, own.std[i]), append(c.coords, m.Node(int(node))...)
		if m.Frame.Points != nil {
			c.points = append(c.points, m.Frame.Points[node][:]...)
		}
	}
	// The cells are ascending, so a shelf takes a run of them.
	var end int
	for from := 0; from < len(p.Cells); from = end {
		shelf := d.shelfOf(own.cells[from], cells)
		end, _ = slices.BinarySearch(own.cells, int32(d.firstOn(shelf+1, cells)))
		c, elements := to(shelf), m.Cells.Pick(p.Cells[from:end])
		c.cells, c.logMean, c.logStd, c.logSample = own.cells[from:end], own.logMean[from:end], own.logStd[from:end], own.logSample[from:end]
		c.corners, c.centres = m.WholeNodes(elements.Nodes), make([]float64, 0, 3*(end-from))
		for i, cell := range p.Cells[from:end] {
			centre := m.CentrePosition(int(cell))
			c.centres, c.kinds = append(c.centres, centre[:]...), append(c.kinds, byte(elements.Kinds[i]))
		}
	}
	return byShelf
}

// shelve sends the parts' rows to the ranks that write them, and gets back what they add up to.
func (d *driver) shelve(pieces []*piece) (*Share, error) {
	sent := make([][]*consignment, d.Comm.Size())
	for place, own := range pieces {
		for shelf, c := range d.consign(d.Parts[place], own) {
			sent[shelf] = append(sent[shelf], c)
		}
	}
	received, err := spmd.Post(d.Rank, sent)
	if err != nil {
		return nil, err
	}
	s := &Share{}
	if err := d.fillShelf(s, slices.Concat(received...)); err != nil {
		return nil, err
	}
	nodes, _ := d.Problem.Mesh.WholeSize()
	first := int32(d.firstOn(d.Comm.Rank(), nodes))
	replies := make([][]*piece, len(received))
	for rank, list := range received {
		for _, c := range list {
			reply := &piece{mean: make([]float64, len(c.Nodes)), std: make([]float64, len(c.Nodes))}
			for i, node := range c.Nodes {
				reply.mean[i], reply.std[i] = s.Shelf.Mean[node-first], s.Shelf.Std[node-first]
			}
			replies[rank] = append(replies[rank], reply)
		}
	}
	if replies, err = spmd.Post(d.Rank, replies); err != nil {
		return nil, err
	}
	d.fillOwn(s, pieces, slices.Concat(sent...), slices.Concat(replies...))
	return s, nil
}

func (d *driver) fillShelf(s *Share, received []*consignment) error {
	whole, rank := d.Problem.Mesh, d.Comm.Rank()
	nodes, cells := whole.WholeSize()
	firstNode, firstCell := d.firstOn(rank, nodes), d.firstOn(rank, cells)
	m := &mesh.Mesh{Dim: whole.Dim, Frame: whole.Frame, Coords: make([]float64, (d.firstOn(rank+1, nodes)-firstNode)*whole.Dim)}
	if m.Frame.Points != nil {
		m.Frame.Points = make([][3]float64, m.NumNodes())
	}
	m.Cells.Kinds = make([]mesh.Kind, d.firstOn(rank+1, cells)-firstCell)
	s.Shelf = &result.Shelf{Result: *d.newFields(m), Centres: make([][3]float64, m.NumCells()), WholeNodes: nodes, WholeCells: cells}

	slices.SortFunc(received, func(a, b *consignment) int { return a.part - b.part })
	corners := make([][]int32, m.NumCells())
	for _, c := range received {
		c.addTo(&s.Shelf.Result, int32(firstNode), int32(firstCell))
		for i, node := range c.Nodes {
			if copy(m.Node(int(node)-firstNode), c.coords[i*m.Dim:]); c.points != nil {
				m.Frame.Points[int(node)-firstNode] = [3]float64(c.points[3*i:])
			}
		}
		rest := c.corners
		for i, cell := range c.cells {
			row, kind := int(cell)-firstCell, mesh.Kind(c.kinds[i])
			m.Cells.Kinds[row], s.Shelf.Centres[row] = kind, [3]float64(c.centres[3*i:])
			corners[row], rest = rest[:kind.NumNodes()], rest[kind.NumNodes():]
		}
	}
	m.Cells.Nodes = slices.Concat(corners...)
	counts, err := d.Comm.AllGather(npy.Bytes([]int64{int64(len(m.Cells.Nodes))}))
	if err != nil {
		return err
	}
	m.Cells.Start = make([]int32, 1, len(corners)+1)
	for other, count := range counts {
		if other == rank {
			m.Cells.Start[0] = int32(s.corners)
		}
		s.corners += int(npy.View[int64](count)[0])
	}
	for row, list := range corners {
		m.Cells.Start = append(m.Cells.Start, m.Cells.Start[row]+int32(len(list)))
	}
	largest, err := d.Comm.Reduce(largestOf(&s.Shelf.Result), parallel.Max)
	if err != nil {
		return err
	}
	d.dropRounding(&s.Shelf.Result, largest)
	if err := s.Shelf.Check(); err != nil {
		return fmt.Errorf("%w, counted from node %d and cell %d", err, firstNode, firstCell)
	}
	return nil
}

func (d *driver) fillOwn(s *Share, pieces []*piece, sent []*consignment, replies []*piece) {
	s.Own = d.newFields(d.Problem.Mesh)
	s.Own.Case, s.Own.Sides = d.Problem.Case, d.Problem.Sides
	for k, c := range sent {
		for i, node := range c.sources {
			s.Own.Mean[node], s.Own.Std[node] = replies[k].mean[i], replies[k].std[i]
		}
	}
	for place, own := range pieces {
		inCells := *own
		inCells.Nodes, inCells.cells = nil, d.Parts[place].Cells
		inCells.addTo(s.Own, 0, 0)
		s.Cells = append(s.Cells, inCells.cells...)
	}
	slices.Sort(s.Cells)
}
