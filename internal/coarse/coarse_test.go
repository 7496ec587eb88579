package coarse

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

func sites(t *testing.T) map[string]*site {
	cube := boxMesh(t, []float64{1, 1, 0.3}, 13, 11, 5)
	well := make([]float64, cube.NumNodes())
	well[len(well)/2+20] = -3
	return map[string]*site{
		"line":    newSite(t, boxMesh(t, []float64{1}, 101), faulted, nil, across...),
		"square":  newSite(t, boxMesh(t, []float64{1, 1}, 37, 50), uniform, nil, across...),
		"strip":   newSite(t, boxMesh(t, []float64{1, 1}, 200, 1), uniform, nil, across...),
		"fault":   newSite(t, boxMesh(t, []float64{1, 1}, 48, 48), faulted, nil, across...),
		"well":    newSite(t, cube, uniform, well, across...),
		"aquifer": aquifer(t, "../../examples/aquifer.msh"),
	}
}

func model(t *testing.T, h *Hierarchy, lattice int) *Model {
	t.Helper()
	m, err := h.Model(lattice, 1e-11)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func eachModel(t *testing.T, most func(s *site) int, test func(t *testing.T, s *site, models []*Model)) {
	for name, s := range sites(t) {
		t.Run(name, func(t *testing.T) {
			h := s.hierarchy(t, 3, Limits{2, most(s), 300})
			var models []*Model
			for i := range h.Len() {
				models = append(models, model(t, h, i))
			}
			if len(models) < 2 {
				t.Fatalf("%d models; want several", len(models))
			}
			test(t, s, models)
		})
	}
}

func halfTheNodes(s *site) int { return s.Mesh.NumNodes() / 2 }

func randomFactors(m *Model) []linalg.Vec {
	factors, random := linalg.Make(len(m.Blocks)), rand.New(rand.NewPCG(1, 2))
	for i := range linalg.Numbers(factors) {
		linalg.Numbers(factors)[i] = math.Exp(random.NormFloat64())
	}
	return factors
}

func distance(x, y []linalg.Vec) float64 {
	return floats.Distance(linalg.Numbers(x), linalg.Numbers(y), 2)
}

func TestBlocksSumOverTheirCells(t *testing.T) {
	eachModel(t, halfTheNodes, func(t *testing.T, s *site, models []*Model) {
		low, high := s.Mesh.Bounds()
		for _, m := range models {
			want := make([]Block, len(m.Blocks))
			for i := range want {
				want[i].Modes = make([]float64, 3)
			}
			for cell := range s.Cells {
				b, centre := &want[s.blockOf(m, cell)], s.Mesh.Centre(cell)
				floats.Add(b.Modes, centre[:])
				b.Cells, b.Squares = b.Cells+1, b.Squares+floats.Dot(centre[:], centre[:])
			}
			for i, b := range m.Blocks {
				if b.Cells != want[i].Cells || !floats.EqualApprox(b.Modes, want[i].Modes, 1e-12*(high[0]-low[0])) || !(math.Abs(b.Squares/want[i].Squares-1) <= 1e-12) {
					t.Fatalf("block %+v, want the sums %+v", b, want[i])
				}
			}
		}
	})
}

func TestPartsGiveTheModelsOfTheWhole(t *testing.T) {
	for name, s := range sites(t) {
		limits := Limits{2, halfTheNodes(s), 300}
		whole, cut := s.hierarchy(t, 1, limits), s.hierarchy(t, 11, limits)
		if cut.Len() != whole.Len() || !slices.Equal(cut.Watched, whole.Watched) {
			t.Fatalf("%s: %d lattices for %d, or other watched nodes", name, cut.Len(), whole.Len())
		}
		for lattice := range whole.Len() {
			a, b := model(t, whole, lattice), model(t, cut, lattice)
			want, wantFlows := s.approximate(a, randomFactors(a))
			got, flows := s.approximate(b, randomFactors(b))
			if !(distance(got, want) <= 1e-7 && distance(flows, wantFlows) <= 1e-8*floats.Norm(linalg.Numbers(flows), 2)) {
				t.Errorf("%s: lattice %d differs by %g, and by %g in the flows", name, lattice, distance(got, want), distance(flows, wantFlows))
			}
		}
	}
}

func TestFlowsBalance(t *testing.T) {
	eachModel(t, halfTheNodes, func(t *testing.T, s *site, models []*Model) {
		for _, m := range models {
			_, flows := s.approximate(m, randomFactors(m))
			for l := range linalg.Lanes {
				in := lane(flows, l)
				if excess := floats.Sum(in) + floats.Sum(s.Load); !(math.Abs(excess) <= 1e-8*floats.Norm(in, 1)) {
					t.Errorf("with %d blocks, the flows %v leave %g", len(m.Blocks), in, excess)
				}
			}
		}
	})
}

// On a box the model is a Galerkin approximation: its residual is orthogonal to its own functions.
func TestResidualIsOrthogonalToTheHats(t *testing.T) {
	eachModel(t, halfTheNodes, func(t *testing.T, s *site, models []*Model) {
		if s.Mesh.Box == nil {
			return
		}
		for _, m := range models {
			factors := randomFactors(m)
			u, _ := s.approximate(m, factors)
			test := lane(u, 1)
			floats.Sub(test, s.Solution)
			var sum, size float64
			k := stiffness{Median: &s.Median}
			for cell, median := range s.Coefficient {
				nodes, a := s.Mesh.Cells.At(cell), factors[s.blockOf(m, cell)][0]*median
				for at, entry := range k.of(cell)[:len(nodes)*len(nodes)] {
					term := test[nodes[at/len(nodes)]] * a * entry * u[nodes[at%len(nodes)]][0]
					sum, size = sum+term, size+math.Abs(term)
				}
			}
			sum -= floats.Dot(test, s.Load)
			if !(math.Abs(sum) <= 1e-8*size) {
				t.Errorf("with %d blocks, the residual is %g of its terms", len(m.Blocks), sum/size)
			}
		}
	})
}

func TestModelsApproachTheMeshsSolution(t *testing.T) {
	eachModel(t, func(s *site) int { return s.Mesh.NumNodes() }, func(t *testing.T, s *site, models []*Model) {
		low, high := s.Mesh.Bounds()
		smooth := func(x [3]float64) (factor linalg.Vec) {
			for l := range factor {
				factor[l] = math.Exp(math.Sin(float64(l)+4*(x[0]-low[0])/(high[0]-low[0])) * math.Cos(3*(x[1]-low[1])/(high[0]-low[0])))
			}
			return factor
		}
		var byCell []linalg.Vec
		for cell := range s.Mesh.NumCells() {
			byCell = append(byCell, smooth(s.Mesh.Centre(cell)))
		}
		exact, exactFlows := s.solve(t, byCell)
		median, medianFlows := s.solve(t, slices.Repeat(ones, len(byCell)))
		m := models[len(models)-1]
		var byBlock []linalg.Vec
		for _, block := range m.Blocks {
			byBlock = append(byBlock, smooth(block.Centre))
		}
		u, flows := s.approximate(m, byBlock)
		if left, leftOfFlows := distance(u, exact)/distance(median, exact), distance(flows, exactFlows)/distance(medianFlows, exactFlows); !(left <= 0.1 && leftOfFlows <= 0.1) {
			t.Errorf("%d blocks leave %.3f of the solution's change, and %.3f of the flows'", len(m.Blocks), left, leftOfFlows)
		}
	})
}

func TestSumsExpandToTheNodesMoments(t *testing.T) {
	eachModel(t, halfTheNodes, func(t *testing.T, s *site, models []*Model) {
		for _, m := range models {
			factors, v, sums := randomFactors(m), linalg.Make(m.Points()), make([]float64, m.Sums())
			m.Solve(v, linalg.Make(len(s.Values)), factors, new(scratch.Arena))
			m.Accumulate(sums, v)
			u, _ := s.approximate(m, factors)
			first, second := make([]float64, len(u)), make([]float64, len(u))
			m.Expand(first, second, s.places(m), sums)
			for node, values := range u {
				floats.AddConst(-s.Solution[node], values[:])
				if square := floats.Dot(values[:], values[:]); !(math.Abs(first[node]-floats.Sum(values[:])) <= 1e-9 && math.Abs(second[node]-square) <= 1e-9*(1+square)) {
					t.Fatalf("node %d has sums %g and %g of %v", node, first[node], second[node], values)
				}
			}
		}
	})
}

func TestWatchedNodesStandForTheFreeOnes(t *testing.T) {
	for name, s := range sites(t) {
		nodes := s.hierarchy(t, 3, Limits{2, halfTheNodes(s), 300}).Watched
		var free, weight, want, got float64
		low, _ := s.Mesh.Bounds()
		summand := func(node int) float64 { return math.Pow(s.Mesh.Node(node)[0]-low[0], 2) }
		for node, boundary := range s.Fixed {
			if boundary < 0 {
				free, want = free+1, want+summand(node)
			}
		}
		for _, node := range nodes {
			weight, got = weight+node.Weight, got+node.Weight*summand(int(node.Number))
		}
		if len(nodes) > 300+mostLoaded || !(math.Abs(weight-free) <= 1e-9) || !(math.Abs(got-want) <= 0.03*want) {
			t.Errorf("%s: %d nodes stand for %g of %g, and give %g for %g", name, len(nodes), weight, free, got, want)
		}
	}
}

func TestALaneThatCannotBeSolvedStaysAtTheMedian(t *testing.T) {
	s := sites(t)["square"]
	m := model(t, s.hierarchy(t, 1, Limits{16, 100, 300}), 0)
	factors := randomFactors(m)
	want, _ := s.approximate(m, factors)
	factors[3][5] = -1e9
	u, flows := s.approximate(m, factors)
	if !slices.Equal(lane(u, 5), s.Solution) || !slices.Equal(lane(flows, 5), s.flows) || !slices.Equal(lane(u, 4), lane(want, 4)) {
		t.Error("the failed lane has moved, or its neighbour has changed")
	}
}

func TestMultigridSolvesAsTheFactorDoes(t *testing.T) {
	for name, s := range sites(t) {
		h := s.hierarchy(t, 1, Limits{2, halfTheNodes(s), 300})
		m := model(t, h, h.Len()-1)
		factors := randomFactors(m)
		want, _ := s.approximate(m, factors)
		var err error
		if m.solver, err = newIterative(m.lattice.elements(nil), 1e-4); err != nil {
			t.Fatal(err)
		}
		median, _ := s.approximate(m, slices.Repeat(ones, len(factors)))
		if got, _ := s.approximate(m, factors); !(distance(got, want) <= 1e-2*distance(median, want)) {
			t.Errorf("%s: multigrid leaves %g of the change", name, distance(got, want)/distance(median, want))
		}
	}
}
