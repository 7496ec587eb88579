package job

import (
	"bytes"
	"cmp"
	"encoding/gob"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/plan"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/simulate"
	"github.com/ddsolve/ddsolve/internal/solve"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/parallel"
	"github.com/ddsolve/ddsolve/stochastic"
)

// A supplier gives each rank of a launcher as much of the problem as a choice of method needs. It is
// the [driver.Source] there. Its rank 0 has the whole problem, unless ranks build pieces of a box.
type supplier struct {
	*job
	comm *parallel.Comm
}

// pieces is what a job keeps for its supplier.
type pieces struct {
	plainBox  bool      // the case has a box of two or three axes, and no file with a value for each cell
	box       *mesh.Box // nil unless ranks can build pieces of it
	landmarks []int32
	complete  *field.Complete // on ranks other than 0, once it is prepared
}

// surveyBox finds the landmarks of a box that each rank can build a piece of alone, and gives rank 0
// the problem in those. If anything is wrong with that, rank 0 builds the whole to say what it is.
func (j *job) surveyBox(comm *parallel.Comm) error {
	c := j.Case
	if comm.Size() == 1 || !j.plainBox {
		return nil
	}
	box, err := mesh.CheckedBox(c.Mesh.Origin, c.Mesh.Size, c.Mesh.Cells)
	if err != nil {
		return nil
	}
	j.box, j.landmarks = box, problem.Landmarks(c, box)
	if len(c.Zones) > 0 {
		// Zones may hide each other, so the ranks look through the cells for those that show.
		var cells []int32
		for cell := comm.Rank() * box.Count() / comm.Size(); cell < (comm.Rank()+1)*box.Count()/comm.Size(); cell++ {
			cells = append(cells, int32(cell))
		}
		first := slices.Repeat([]float64{math.Inf(1)}, 1+len(c.Zones))
		if p, err := problem.New(c, j.boxPiece(cells)); err == nil {
			first = p.FirstWithMoments()
		}
		if first, err = comm.Reduce(first, parallel.Min); err != nil {
			return err
		}
		for _, cell := range slices.DeleteFunc(first, func(cell float64) bool { return math.IsInf(cell, 1) }) {
			j.landmarks = append(j.landmarks, int32(cell))
		}
	}
	if j.problem, err = problem.New(c, j.boxPiece(nil)); err != nil {
		j.problem, j.box = nil, nil // as on every rank
	}
	return nil
}

func (j *job) boxPiece(cells []int32) *mesh.Mesh {
	cells = append(cells, j.landmarks...)
	slices.Sort(cells)
	return mesh.NewBoxPiece(j.box, slices.Compact(cells))
}

// Problem implements [driver.Source].
func (s supplier) Problem(r *spmd.Rank, choice plan.Choice) (p *problem.Problem, err error) {
	counts, pieces := choice.Settings.Subdomains.Value, s.comm.Size() > 1 && choice.Spreads(s.plan.Request)
	cut := pieces && (s.box == nil || s.box.Grid(counts) == nil)
	switch {
	case cut:
		p, err = s.cutPieces(r, counts)
	case pieces:
		p, err = s.buildPiece(r, s.box.Grid(counts))
	default:
		p, err = s.wholeEverywhere()
	}
	if err != nil {
		return nil, err
	}
	own := *p // simulated ranks may share it
	if own.Expansion = s.Field.Expansion; own.Expansion == nil {
		simulate.Phase("field")
		defer simulate.Phase("setup")
		own.Complete, err = s.completeField(p, cut)
	}
	return &own, err
}

// foreseeField prepares a box's complete field while rank 0 does. Any fault is rank 0's to tell.
func (j *job) foreseeField() {
	if j.box == nil || !j.Case.Field.Complete() {
		return
	}
	simulate.Phase("field")
	j.complete, _ = simulate.Shared("foreseen field", func() (*field.Complete, error) {
		own := *j.problem
		prior := own.Prior(j.Threads)
		if prior.Modes > 0 || prior.WholeSeries() != nil {
			return nil, nil
		}
		if err := own.SetComplete(prior, 0); err != nil {
			return nil, err
		}
		return own.Complete, nil
	})
}

// completeField is rank 0's, or the same made anew. A portion lacks the cells to describe it.
func (s supplier) completeField(p *problem.Problem, portion bool) (_ *field.Complete, err error) {
	var prior stochastic.Field
	if portion && s.comm.Rank() == 0 {
		prior = s.problem.Prior(s.Threads)
	}
	if portion {
		err = broadcast(s.comm, &prior)
	}
	if s.comm.Rank() == 0 {
		return s.problem.Complete, err
	}
	if s.complete == nil && err == nil {
		s.complete, err = simulate.Shared("complete field", func() (*field.Complete, error) {
			own := *p
			if prior.Threads = s.Threads; !portion {
				prior = own.Prior(s.Threads)
			}
			err := own.SetComplete(prior, s.Field.Modes)
			return own.Complete, err
		})
	}
	return s.complete, err
}

func buildWhole(in input) (*problem.Problem, error) {
	j := job{input: in}
	err := j.build()
	return j.problem, err
}

// Whole implements [driver.Source].
func (s supplier) Whole() (*problem.Problem, error) {
	if s.box == nil {
		return s.problem, nil
	}
	return buildWhole(s.input)
}

func (s supplier) wholeEverywhere() (*problem.Problem, error) {
	in := s.input
	if !s.plainBox {
		if s.comm.Rank() > 0 {
			in = input{} // gob would fill in the case that is in use
		}
		if err := broadcast(s.comm, &in); err != nil {
			return nil, err
		}
	}
	if s.comm.Rank() == 0 {
		return s.Whole()
	}
	return simulate.Shared("whole problem", func() (*problem.Problem, error) { return buildWhole(in) })
}

func (s supplier) buildPiece(r *spmd.Rank, grid []int) (*problem.Problem, error) {
	order := s.box.Order(grid)
	own := r.Held(order)
	var cells []int32
	for _, subdomain := range own {
		cells = s.box.AppendSubdomain(cells, grid, subdomain)
	}
	m := s.boxPiece(cells)
	partition, err := m.Partition(grid, nil)
	if err != nil {
		return nil, err
	}
	partition.Order, m.Piece.Partition = order, partition
	if r.Comm.Rank() >= len(order) {
		own = nil // the first team counts them
	}
	m.CountNodesOf(own)
	p, err := problem.New(s.Case, m)
	if err != nil {
		return nil, err
	}
	messages, err := s.comm.AllGather(record.Encode(&p.Totals))
	totals := make([]problem.Totals, len(messages))
	for rank, message := range messages {
		err = cmp.Or(err, record.Decode(&totals[rank], message))
	}
	if err == nil {
		p.SetTotals(totals)
	}
	return p, err
}

// cutPieces has rank 0 partition the whole, and send each rank its portion.
func (s supplier) cutPieces(r *spmd.Rank, counts casefile.Counts) (*problem.Problem, error) {
	send := make([][]byte, s.comm.Size())
	if r.Root() {
		if err := s.cut(r, counts, send); err != nil {
			return nil, err
		}
	}
	received, err := s.comm.AllToAll(send)
	if err != nil {
		return nil, err
	}
	var portion problem.Portion
	if err := gob.NewDecoder(bytes.NewReader(received[0])).Decode(&portion); err != nil {
		return nil, err
	}
	return portion.With(s.Case), nil
}

func (s supplier) cut(r *spmd.Rank, counts casefile.Counts, send [][]byte) error {
	whole, err := s.Whole()
	if err != nil {
		return err
	}
	layout, err := solve.NewLayout(whole, s.plan.Request.Equation, counts)
	if err != nil {
		return err
	}
	partition, cut := layout.Partition, whole.Cutter()
	order, team := layout.Skeleton.Tree().Leaves, min(len(send), partition.Count)
	surroundings := whole.Mesh.Surroundings(partition, spmd.Deal(order, team), team)
	err = r.Each(team, func(_ *scratch.Arena, rank int) error {
		portion := cut(surroundings[rank])
		piece := portion.Mesh.Piece
		piece.Partition = &mesh.Partition{Count: partition.Count, Owner: mesh.Pick(partition.Owner, piece.Cells), Grid: partition.Grid, Order: order}
		var message bytes.Buffer
		err := gob.NewEncoder(&message).Encode(portion)
		send[rank] = message.Bytes()
		return err
	})
	for rank := team; rank < len(send); rank++ {
		send[rank] = send[rank%team]
	}
	return err
}
