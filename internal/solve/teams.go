package solve

import (
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/field"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/spmd"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/parallel"
)

// teamSolver serves more ranks than there are subdomains. Each team has a rank for every subdomain
// and solves batches of its own. The first team's ranks keep the statistics, and get the others' rows.
type teamSolver struct {
	r, team     *spmd.Rank
	inner       jittered
	own         *Part // this rank's subdomain
	teams, size int
	rows        []linalg.Vec
	tally       Tally
}

func newTeamSolver(r *spmd.Rank, layout *discrete.Layout, strategy Strategy) (jittered, []*Part, error) {
	size := layout.Partition.Count
	s := &teamSolver{r: r, teams: r.Comm.Size() / size, size: size}
	err := r.Comm.InTeams(size, func(comm *parallel.Comm) (err error) {
		var parts []*Part
		s.team = r.InTeam(comm)
		if s.inner, parts, err = newSubdomainSolver(s.team, layout, strategy); err == nil {
			s.own = parts[0]
		}
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	if r.Owners, r.Mine = s.team.Owners, nil; r.Comm.Rank() >= size {
		return s, nil, nil
	}
	r.Mine = s.team.Mine
	return s, []*Part{s.own}, nil
}

func (s *teamSolver) setJitter(on bool) { s.inner.setJitter(on) }

func (s *teamSolver) Flops() float64 { return s.inner.Flops() }

func (s *teamSolver) PerRound() int { return s.teams * s.inner.PerRound() }

func (s *teamSolver) Solve(points field.Points, first, count int, use Sink) error {
	comm, width := s.r.Comm, s.own.Count()
	// Each team takes a run of the batches.
	start := func(team int) int { return first + (team*count+s.teams-1)/s.teams }
	from, to := start(comm.Rank()/s.size), start(comm.Rank()/s.size+1)
	s.rows, s.tally = s.rows[:0], Tally{}
	err := comm.InTeams(s.size, func(*parallel.Comm) error {
		if from == to {
			return nil
		}
		err := s.inner.Solve(points, from, to-from, func(_ *scratch.Arena, _ *Part, x Solution) error {
			s.rows = append(s.rows, x.Rows[:width]...)
			return nil
		})
		if s.team.Root() {
			s.tally = LastTally(s.inner)
		}
		return err
	})
	if err != nil {
		return err
	}
	send := make([][]byte, comm.Size())
	send[comm.Rank()%s.size] = npy.Bytes(linalg.Numbers(s.rows))
	received, err := comm.AllToAll(send)
	for team := 0; err == nil && len(s.r.Mine) > 0 && team < s.teams; team++ {
		err = s.r.Each(1, func(arena *scratch.Arena, _ int) (err error) {
			// A sink may change the rows, and these may be the sender's own memory.
			rest := npy.View[float64](received[team*s.size+comm.Rank()])
			for batch := start(team); err == nil && batch < start(team+1); batch++ {
				arena.Rewind(0)
				rows := arena.Take(width)
				rest = rest[copy(linalg.Numbers(rows), rest):]
				err = use(arena, s.own, Solution{batch, points.Valid(batch), rows})
			}
			return err
		})
	}
	if err != nil {
		return err
	}
	s.tally, err = sumTallies(comm, s.tally)
	return err
}

// fromFirstTeam gives each rank the values of the one in the first team that has its subdomain.
func (s *teamSolver) fromFirstTeam(values func(place int) []float64) ([]float64, error) {
	comm := s.r.Comm
	send := make([][]byte, comm.Size())
	for fellow := comm.Rank(); comm.Rank() < s.size && fellow < comm.Size(); fellow += s.size {
		send[fellow] = npy.Bytes(values(0))
	}
	received, err := comm.AllToAll(send)
	if err != nil {
		return nil, err
	}
	return npy.View[float64](received[comm.Rank()%s.size]), nil
}
