// Package multigrid solves 8 positive definite systems at a time, by conjugate gradients with a
// cycle of smoothed aggregation. docs/solvers.md describes the method.
//
// [Analyze] fixes the aggregates and all patterns from typical coefficients. A [Solver] then makes
// the numbers of every level anew for each batch of coefficients, and allocates nothing.
//
// A system may be cut into subdomains that share variables. Each keeps the sum of its own elements
// on every level, so the only talk between them is to add up what they hold of a shared variable.
// Sums run in the order of subdomains, and the result does not depend on the ranks.
package multigrid

import (
	"fmt"

	"github.com/ddsolve/ddsolve/internal/sparse"
	"github.com/ddsolve/ddsolve/linalg"
)

const lanes = linalg.Lanes

// A System is one subdomain's matrix: a sum of elements, each a fixed matrix times its own coefficient.
// The first Free variables are unknown, and the next Given have known values.
type System struct {
	Free, Given int
	// Element e has the variables Variables[Start[e]:Start[e+1]]. Only given ones may repeat.
	Start, Variables []int32
	// Matrix returns an element's whole matrix, which is symmetric and semidefinite. Its rows need
	// not sum to zero. It is asked for each element once, in any order, and may reuse its memory.
	Matrix func(element int) []float64
	// Typical holds a positive coefficient for each element, such as the median.
	Typical []float64
	// Shared describes the last of the free variables, which other subdomains have too.
	Shared []Shared
}

// Shared is a variable that several subdomains have.
type Shared struct {
	Name       int64   // the same in all of them
	Subdomains []int32 // ascending
}

// A Hierarchy is what all coefficients have in common. Goroutines may share it.
type Hierarchy struct {
	team   *team
	pieces []*piece // this rank's, ascending
	// spread has the levels that stay in their subdomains; with one subdomain there are none.
	spread []spreadLevel
	// next goes on from the level after those, with fewer subdomains, and so on down to one.
	merger *merger
	next   *Hierarchy
	depth  int // of the first level, below the finest of all
	// whole has the levels of a single subdomain, on its rank.
	whole []*level

	scale  float64 // one over the strongest typical link, which brings the matrix into single precision's range
	single bool    // whether to try that precision first
	counts counts
}

// A piece is a subdomain's share of the hierarchy.
type piece struct {
	index    int32
	elements *elements
	order    *order // nil if the system's own is kept
	// levels has one for each spread level, and one that is merged with those of the others.
	levels []*level
}

type spreadLevel struct {
	halo    *halo // sums over the sharers of variables
	weights *halo // and of the rows of the prolongation
	visit   visit
	work    int // of the average subdomain
}

// A level is a subdomain's part of a matrix, with the way to the next coarser one.
// Its shared variables come last.
type level struct {
	size, interior int
	links          sparse.Rows // the lower half
	shared         []Shared
	// leaky lists the variables whose rows may not sum to zero, on the finest level.
	leaky []int32

	// prolongation gives each variable from coarser ones, with its own aggregate first.
	// It is empty on the last level.
	prolongation sparse.Rows
	pulls        [][2]int32 // where each link adds to the weights of its two rows, or −1
	damping      []float32
	triple       sparse.Triple
	twice        bool

	// These serve the analysis alone.
	graph *graph
	names []int64 // of all variables, below the finest level
}

// Analyze prepares to solve a system that is not cut into subdomains.
func Analyze(s *System) (*Hierarchy, error) {
	return AnalyzeSpread(Team{Owners: []int{0}}, func(int) *System { return s })
}

// AnalyzeSpread is called by all of a team's ranks. Each is asked for the systems of its own subdomains,
// by their place among those in ascending order.
func AnalyzeSpread(ranks Team, system func(place int) *System) (*Hierarchy, error) {
	h := &Hierarchy{team: newTeam(ranks)}
	for _, index := range h.team.mine {
		h.pieces = append(h.pieces, &piece{index: index})
	}
	h.team.each(func(i int) {
		p, s := h.pieces[i], system(i)
		if scattered(s) {
			p.order = breadthFirst(s)
			s = p.order.apply(s)
		}
		var finest *level
		p.elements, finest = readElements(s)
		p.levels = []*level{finest}
	})
	h.checkSizes()
	h.choosePrecision()
	h.coarsen()
	h.planHalos()
	h.count()
	return h, h.team.err
}

// checkSizes keeps all counts within 32 bits. The plan of a product has up to 100 entries a variable.
func (h *Hierarchy) checkSizes() {
	const most = sparse.MostRows / 3
	for s, size := range allOf(h.team, func(i int) int { return h.pieces[i].elements.free }) {
		if size > most {
			h.team.err = fmt.Errorf("subdomain %d has %d unknowns, and multigrid takes up to %d in each: raise method.subdomains", s, size, most)
			return
		}
	}
}

// choosePrecision looks at the spread of the links. Single precision loses the weakest where flat
// cells or zones make them a small enough part of the strongest.
func (h *Hierarchy) choosePrecision() {
	const widestSpread = 2e4 // which leaves the weakest links three digits
	weakest, strongest := 0.0, 0.0
	for s, span := range allOf(h.team, func(i int) span { return h.pieces[i].elements.span }) {
		if strongest = max(strongest, span.strongest); s == 0 || span.weakest < weakest {
			weakest = span.weakest
		}
	}
	h.scale, h.single = 1, strongest <= widestSpread*weakest
	if strongest > 0 {
		h.scale = 1 / strongest
	}
}

// coarsenWhole adds levels until no two variables are linked, where smoothing is exact.
func (h *Hierarchy) coarsenWhole() {
	for {
		fine := h.whole[len(h.whole)-1]
		if len(fine.graph.Column) == 0 {
			fine.graph, fine.names = nil, nil
			break
		}
		c := newCoarsening(fine, 0)
		c.aggregate()
		c.listPulls()
		h.whole = append(h.whole, c.finish())
	}
	for l, fine := range h.whole[:len(h.whole)-1] {
		fine.twice = visitTwice(h.depth+l, fine.work(), h.whole[l+1].work())
	}
}

// work counts the entries that a visit to the level reads, and something for the visit itself.
func (v *level) work() int {
	const overhead = 20
	return 2*len(v.links.Column) + len(v.prolongation.Column) + 4*v.size + overhead
}
