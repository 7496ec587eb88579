package linalg

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// The residual is formed from the links themselves, so it owes nothing to the factor.
func TestSolveLeavesNoResidualForNewRightSides(t *testing.T) {
	onEachSet(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(7, 8))
		for _, free := range []int{1, 2, 9, 70, 400} {
			p := network(random, free, 2)
			a, err := Analyze(p)
			if err != nil {
				t.Fatal(err)
			}
			conductances, l := Make(p.elements()), Make(a.Entries())
			for i := range Numbers(conductances) {
				Numbers(conductances)[i] = math.Exp(random.NormFloat64())
			}
			assembly := a.Assembly(func(e, i, j int) (int, float64) { return e, map[bool]float64{true: 1, false: -1}[i == j] })
			if err := assembly.Factor(l, Make(Packed(p.Kept, 0)), conductances); err != nil {
				t.Fatal(err)
			}
			x := inside(fenced(random, free+p.Kept))
			residual := slices.Clone(x)
			a.Solve(x, l)
			for e, conductance := range conductances {
				from, to := p.element(e)[0], p.element(e)[1]
				for k := range Lanes {
					flow := conductance[k] * (x[from][k] - x[to][k])
					residual[from][k], residual[to][k] = residual[from][k]-flow, residual[to][k]+flow
				}
			}
			for i, r := range Numbers(residual[:free]) {
				if !(math.Abs(r) < 1e-10) {
					t.Fatalf("%d variables: the residual of %d is %g", free, i/Lanes, r)
				}
			}
		}
	})
}
