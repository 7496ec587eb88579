package method

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/physics"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
)

// A part is some rows of the solution, whose statistics one rank keeps. It is a subdomain or,
// where ranks share out whole solves, a block of rows.
type part struct {
	index, place int // among all parts, and among this rank's
	physics.Rows
	weights   []float64 // of each node in a norm: one over the parts that have it
	subdomain *physics.Subdomain
	field     problem.Field
	equations *physics.Diffusion

	partState
	unsent    []linalg.Vec // its shares of the observables, since the last round
	mean, std []float64    // of each row, as last estimated
}

// partState is what a checkpoint holds of a part. Each method uses some of it.
type partState struct {
	Finished string // the last step that [rank.once] did

	Moments            moments    // over samples
	Covariance         covariance // of condensed's coordinates
	Exact, Approximate moments    // over checks
	Misfit             []float64  // the sum over checks of each row's squared error

	Linear, Chaos projection   // of the solution, on the level-2 grid and on the method's own
	Exported      projection   // of what the subdomain tells the others
	Secants       projection   // of a Richards subdomain, on the level-2 grid
	Snapshots     []linalg.Vec // of the interface nodes, by batch
	Frame         []byte       // what it tells them, compressed
	Local         result.Local
	Iterations    int // the most that an interface solve took
	Flattened     int // the most lanes in which one did without the neighbours' variation
	Surrogate     *surrogate.Part
}

// firstShare is the row of the first share.
func (p *part) firstShare() int { return p.Count() - len(p.Shares) }

// layOut cuts the problem into parts by the settings in force, and sets up the exact solver.
func (r *rank) layOut() (err error) {
	settings := r.state.Settings
	r.layout, err = shared(r, func(*scratch.Arena) (*physics.Layout, error) { return newLayout(r.problem, settings.Subdomains.Value) })
	if err != nil {
		return err
	}
	r.parts, r.joints = nil, nil
	r.forgetObservations()
	if sharesPoints(settings) || r.problem.Richards() {
		r.exact, err = r.newWholeSolver()
	} else {
		r.exact, err = r.newTreeSolver()
	}
	return err
}

func (r *rank) forgetObservations() {
	r.observed, r.flows = observations{}, &part{}
	for b := range r.problem.Case.Boundaries {
		r.flows.Shares = append(r.flows.Shares, int32(len(r.problem.Probes)+b))
	}
}

// sharesPoints reports whether ranks share out whole solves, and not subdomains.
func sharesPoints(m casefile.Method) bool {
	return m.Subdomains.Value.Total() == 1 && m.Name != casefile.Adapted && m.Name != casefile.Condensed
}

func newLayout(p *problem.Problem, counts casefile.Counts) (*physics.Layout, error) {
	partition, err := p.Mesh.Partition(counts, p.Case.Field.Length)
	if err != nil {
		return nil, p.Case.Errorf("method.subdomains", "%v", err)
	}
	return physics.NewLayout(p, partition), nil
}

// own deals the parts, in the given order, to the ranks in blocks, and makes this rank's.
func (r *rank) own(order []int) {
	r.owners = make([]int, len(order))
	for place, index := range order {
		r.owners[index] = place * r.comm.Size() / len(order)
	}
	for index, owner := range r.owners {
		if owner == r.comm.Rank() {
			r.parts = append(r.parts, &part{index: index, place: len(r.parts)})
		}
	}
}

// becomeSubdomain gives a part its subdomain's rows and its share of the field.
func (r *rank) becomeSubdomain(p *part) {
	p.subdomain = r.layout.Subdomain(p.index)
	p.field = r.problem.Field(p.subdomain.Cells)
	r.setRows(p, p.subdomain.Rows)
}

func (r *rank) setRows(p *part, rows physics.Rows) {
	p.Rows, p.weights = rows, make([]float64, len(rows.Nodes))
	for i, node := range rows.Nodes {
		p.weights[i] = 1 / float64(r.layout.Sharers(node))
	}
}

// withFlows returns this rank's parts and, on rank 0, the flows.
func (r *rank) withFlows() []*part {
	if r.root() {
		return append(slices.Clip(r.parts), r.flows)
	}
	return r.parts
}

// eachWithFlows is eachPart for the flows too.
func (r *rank) eachWithFlows(work func(arena *scratch.Arena, p *part) error) error {
	parts := r.withFlows()
	return r.each(len(parts), func(arena *scratch.Arena, i int) error { return work(arena, parts[i]) })
}
