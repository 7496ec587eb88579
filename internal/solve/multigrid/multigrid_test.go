package multigrid

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/parallel"
)

func (m *model) solver(t testing.TB) *Solver {
	h, err := AnalyzeSpread(Team{Owners: make([]int, len(m.pieces))}, func(place int) *System { return m.pieces[place].system })
	if err != nil {
		t.Fatal(err)
	}
	return h.NewSolver()
}

func mustSolve(t testing.TB, s *Solver, batches []Batch, tolerance float64) Outcome {
	t.Helper()
	outcome, err := s.Solve(batches, tolerance)
	if err != nil || slices.Contains(outcome.Stalled[:], true) {
		t.Fatalf("got %+v and the error %v", outcome, err)
	}
	return outcome
}

func TestASmallResidualMeansASmallError(t *testing.T) {
	for name, c := range hardCases(28) {
		for _, v := range []struct {
			logStd, tolerance float64
			subdomains        int
		}{{1, 1e-4, 1}, {1, 1e-8, 7}, {3, 1e-8, 1}} {
			t.Run(fmt.Sprint(name, v), func(t *testing.T) {
				c.logStd = v.logStd
				m := c.model(t, v.subdomains)
				batches := m.batches(nil)
				mustSolve(t, m.solver(t), batches, v.tolerance)
				if values, flows := m.errors(batches); !(values <= 10*v.tolerance && flows <= max(100*v.tolerance, 1e-5)) {
					t.Errorf("the solution is off by %.2g of its range, and the inflow by %.2g of itself", values, flows)
				}
			})
		}
	}
}

func TestIterationsHardlyGrowWithTheMesh(t *testing.T) {
	iterations := func(length float64, subdomains int, cells ...int) (sum int) {
		m := testCase{mesh: box([]float64{1, 1, 1}[:len(cells)], cells...), logStd: 1, length: length}.model(t, subdomains)
		for _, n := range mustSolve(t, m.solver(t), m.batches(nil), 1e-8).Iterations {
			sum += n
		}
		return sum
	}
	for name, counts := range map[string][2]int{
		"square":               {iterations(0.1, 1, 32, 32), iterations(0.1, 1, 512, 512)},
		"cube":                 {iterations(0.2, 1, 12, 12, 12), iterations(0.2, 1, 48, 48, 48)},
		"square in subdomains": {iterations(0.1, 1, 32, 32), iterations(0.1, 16, 256, 256)},
	} {
		if small, large := counts[0], counts[1]; 2*large >= 3*small || large > 14*lanes {
			t.Errorf("%s: 8 solves take %d iterations on the small mesh, and %d on the large", name, small, large)
		}
	}
}

// Sand that touches a boundary is all but given, and must not tie down the islands beside it.
func TestIslandsCostFewIterations(t *testing.T) {
	cases := hardCases(48)
	for _, name := range []string{"speckle", "islands", "islands3"} {
		c := cases[name]
		c.logStd = 1
		m := c.model(t, 1)
		if o := mustSolve(t, m.solver(t), m.batches(nil), 1e-8); slices.Max(o.Iterations[:]) > 30 {
			t.Errorf("%s: the iterations are %v", name, o.Iterations)
		}
	}
}

func TestAPassRevealsTheLeastEigenvalue(t *testing.T) {
	for _, eigenvalues := range [][]float64{{0.001, 0.6, 0.7, 0.8, 1}, {0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1}} {
		var estimate ritz
		r := slices.Repeat([]float64{1}, len(eigenvalues))
		p, q, beta := slices.Clone(r), make([]float64, len(r)), 0.0
		for range eigenvalues {
			rho := floats.Dot(r, r)
			alpha := rho / floats.Dot(p, floats.MulTo(q, eigenvalues, p))
			estimate.add(alpha, beta)
			floats.AddScaled(r, -alpha, q)
			beta = floats.Dot(r, r) / rho
			floats.AddScaledTo(p, r, beta, p)
		}
		if share := estimate.largest * eigenvalues[0]; !(share > 0.9 && share < 1+1e-9) {
			t.Errorf("%v: the estimate is %g of the true value", eigenvalues, share)
		}
	}
}

func TestFlowsBalanceAtAnyTolerance(t *testing.T) {
	m := testCase{mesh: box([]float64{1, 1}, 40, 30), logStd: 2, length: 0.1, well: -0.7}.model(t, 5)
	batches := m.batches(nil)
	mustSolve(t, m.solver(t), batches, 1e-2)
	for l := range lanes {
		net := m.well
		for _, b := range batches {
			net += b.Flows[0][l] + b.Flows[1][l]
		}
		if !(math.Abs(net) < 1e-13) {
			t.Errorf("lane %d gains %g", l, net)
		}
	}
}

// The others are in turn easier, harder, too wide for single precision, and broken.
func TestALaneDoesNotDependOnTheOthers(t *testing.T) {
	m := testCase{mesh: box([]float64{1, 1}, 40, 40), logStd: 1.5, length: 0.1, well: 1}.model(t, 3)
	s, want := m.solver(t), m.batches(nil)
	mustSolve(t, s, want, 1e-9)
	for name, change := range map[string]func(a float64) float64{
		"easier": math.Sqrt, "harder": func(a float64) float64 { return a * a },
		"huge": func(a float64) float64 { return 1e45 * a }, "broken": func(float64) float64 { return math.Inf(1) },
	} {
		got := m.batches(nil)
		for _, b := range got {
			for e := range b.Coefficients {
				for l := 1; l < lanes; l++ {
					b.Coefficients[e][l] = change(b.Coefficients[e][l])
				}
			}
		}
		outcome, err := s.Solve(got, 1e-9)
		if err != nil || outcome.Stalled[0] || slices.Contains(outcome.Stalled[1:], name != "broken") {
			t.Errorf("%s: got %+v and the error %v", name, outcome, err)
		}
		for k := range got {
			sameLane := func(a, b linalg.Vec) bool { return a[0] == b[0] }
			if !slices.EqualFunc(got[k].X, want[k].X, sameLane) || !slices.EqualFunc(got[k].Flows, want[k].Flows, sameLane) {
				t.Errorf("%s: lane 0 has changed in subdomain %d", name, k)
			}
		}
	}
}

func TestRanksGiveTheSameBits(t *testing.T) {
	for _, c := range []testCase{
		{mesh: box([]float64{1, 1}, 200, 160), well: 1}, // three levels stay spread
		{mesh: simplices(box([]float64{30, 30, 1}, 9, 9, 9), 1)},
		{mesh: box([]float64{1, 1}, 6, 2)}, // subdomains with no interior
	} {
		const subdomains = 6
		c.logStd, c.length = 1, 0.1
		m := c.model(t, subdomains)
		want := m.batches(nil)
		wanted := mustSolve(t, m.solver(t), want, 1e-8)
		for _, owners := range [][]int{{0, 0, 0, 1, 1, 1}, {2, 0, 3, 2, 0, 3}, {0, 1, 2, 3, 4, 5}} {
			err := parallel.Run(slices.Max(owners)+1, m.solveAgain(t, owners, want, wanted))
			if err != nil {
				t.Error(err)
			}
		}
	}
}

func TestAScatteredSystemIsRenumbered(t *testing.T) {
	m := testCase{mesh: simplices(box([]float64{1, 1}, 140, 140), 1), logStd: 1, length: 0.1, well: 1}.model(t, 2)
	want, got := m.batches(nil), m.batches(nil)
	regular := m.solver(t)
	mustSolve(t, regular, want, 1e-9)
	var shuffles []*order
	for k, p := range m.pieces {
		o, random := breadthFirst(p.system), rand.New(rand.NewPCG(3, 4))
		for _, list := range [][]int32{o.elements, o.placeOf[:len(o.variables)]} {
			random.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
		}
		var b Batch
		o.take(&b, &got[k])
		m.pieces[k].system, got[k], shuffles = o.apply(p.system), b, append(shuffles, o)
	}
	shuffled := m.solver(t)
	mustSolve(t, shuffled, got, 1e-9)
	for k, o := range shuffles {
		if regular.pieces[k].order != nil || shuffled.pieces[k].order == nil {
			t.Errorf("subdomain %d: only the shuffled system should get an order", k)
		}
		for v, place := range o.placeOf {
			if a, b := got[k].X[place][3], want[k].X[v][3]; !(math.Abs(a-b) < 1e-7) {
				t.Fatalf("subdomain %d, variable %d: got %g, want %g", k, v, a, b)
			}
		}
	}
}

func TestAGuessSavesIterations(t *testing.T) {
	m := testCase{mesh: box([]float64{1, 1}, 60, 60), logStd: 1, length: 0.1}.model(t, 1)
	s, batches := m.solver(t), m.batches(nil)
	afresh := mustSolve(t, s, m.batches(nil), 1e-8).Iterations[0]
	mustSolve(t, s, batches, 1e-5)
	further := mustSolve(t, s, batches, 1e-8).Iterations[0]
	if again := mustSolve(t, s, batches, 1e-8).Iterations[0]; further > afresh*2/3 || again != 0 {
		t.Errorf("a solve takes %d iterations afresh, %d from a rough solution and %d from its own", afresh, further, again)
	}
}

func TestASolveAllocatesNothing(t *testing.T) {
	m := testCase{mesh: box([]float64{1, 1}, 30, 30), logStd: 1, length: 0.1, well: 1}.model(t, 1)
	s, batches := m.solver(t), m.batches(nil)
	allocations := testing.AllocsPerRun(3, func() {
		clear(batches[0].X[:len(m.pieces[0].nodes)])
		if outcome, err := s.Solve(batches, 1e-8); err != nil || outcome.Iterations[0] == 0 {
			t.Error("it did not iterate")
		}
	})
	if allocations != 0 {
		t.Errorf("a solve allocates %v times", allocations)
	}
}

func TestSmallLevelsMergeInStages(t *testing.T) {
	const subdomains, ranks = 60, 7
	m := testCase{mesh: box([]float64{1, 1}, 150, 150), well: 1, logStd: 1, length: 0.1}.model(t, subdomains)
	alone, want := m.solver(t), m.batches(nil)
	wanted := mustSolve(t, alone, want, 1e-8)
	if groups := len(alone.next.team.Owners); groups == 1 || groups > subdomains/4 || slices.Max(wanted.Iterations[:]) > 20 {
		t.Fatalf("%d groups, and the iterations %v", groups, wanted.Iterations)
	}
	owners := make([]int, subdomains)
	for s := range owners {
		owners[s] = s * 5 % ranks
	}
	// Simulated ranks pass real messages, and skip the neighbours that a level does not need.
	_, err := parallel.Simulate(ranks, 0, 1e9, m.solveAgain(t, owners, want, wanted))
	if err != nil {
		t.Error(err)
	}
}

func TestManySubdomainsSpareVisitsAndStayRight(t *testing.T) {
	for name, c := range hardCases(28) {
		c.logStd = 2
		m := c.model(t, 48)
		solver, batches := m.solver(t), m.batches(nil)
		mustSolve(t, solver, batches, 1e-8)
		if values, flows := m.errors(batches); !solver.crowded() || !(values <= 1e-7 && flows <= 1e-5) {
			t.Errorf("%s: the solution is off by %.2g of its range, and the inflow by %.2g of itself", name, values, flows)
		}
	}
	m := testCase{mesh: box([]float64{1, 1}, 240, 240), logStd: 1, length: 0.1}.model(t, 64)
	solver := m.solver(t)
	spared := mustSolve(t, solver, m.batches(nil), 1e-8).Iterations
	stretches := 0
	for h := solver.Hierarchy; h != nil; h = h.next {
		for depth := range h.spread {
			if s := &h.spread[depth]; s.visit == stretched {
				s.visit, stretches = twice, stretches+1
			}
		}
	}
	full := mustSolve(t, solver, m.batches(nil), 1e-8).Iterations
	if stretches == 0 || slices.Max(spared[:]) > slices.Max(full[:])+2 {
		t.Errorf("%d stretched visits take %v iterations, and second visits %v", stretches, spared, full)
	}
}

// solveAgain is a program that must get the same bits on ranks as one of them did alone.
func (m *model) solveAgain(t *testing.T, owners []int, want []Batch, wanted Outcome) func(*parallel.Comm) error {
	return func(comm *parallel.Comm) error {
		var mine []int
		got := m.batches(func(s int) bool {
			if owners[s] == comm.Rank() {
				mine = append(mine, s)
			}
			return owners[s] == comm.Rank()
		})
		h, err := AnalyzeSpread(Team{Comm: comm, Owners: owners}, func(place int) *System { return m.pieces[mine[place]].system })
		if err != nil {
			return err
		}
		outcome, err := h.NewSolver().Solve(got, 1e-8)
		for place, s := range mine {
			if outcome != wanted || !slices.Equal(got[place].X, want[s].X) || !slices.Equal(got[place].Flows, want[s].Flows) {
				t.Errorf("with the owners %v, subdomain %d differs", owners, s)
			}
		}
		return err
	}
}
