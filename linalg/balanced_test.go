package linalg

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestBalancedPanelMatchesPlainGo(t *testing.T) {
	onEachSet(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(5, 6))
		for rows := 2; rows <= 20; rows++ {
			for width := 1; width <= rows; width++ {
				index, marks := make([]int32, rows), make([]float64, rows)
				p := fenced(random, rows*width+1)
				for i, v := range random.Perm(rows) {
					// A marked pivot needs a marked row below it.
					if index[i] = int32(v); width < rows && (i == rows-1 || random.IntN(4) > 0) {
						marks[v] = 1
					}
					for j := range min(i, width) {
						for l := range Lanes {
							inside(p)[i*width+j][l] = -0.1 - random.Float64()
						}
					}
					if i < width {
						inside(p)[i*width+i] = Splat(400)
					}
				}
				sums, health := Make(width), rows*width
				agree(t, "balancedPanel", p,
					func(p []Vec) { balancedPanel(p, width, index, marks, sums, &p[health]) },
					func(p []Vec) { balancedPanelGo(p, width, index, marks, sums, &p[health]) })
			}
		}
	})
}

// network returns a random connected pattern of links, with every variable balanced.
func network(random *rand.Rand, free, kept int) Pattern {
	n := free + kept
	p := Pattern{Free: free, Kept: kept, Start: []int32{0}, Dimension: 1, Balanced: make([]bool, n)}
	labels := random.Perm(n)
	for v := range n {
		p.Balanced[v] = true
		for range min(v, 1+random.IntN(2)) {
			p.Variables = append(p.Variables, int32(labels[v]), int32(labels[v-1-random.IntN(min(v, 6))]))
			p.Start, p.Centres = append(p.Start, int32(len(p.Variables))), append(p.Centres, float64(v))
		}
	}
	return p
}

// exactSchur eliminates a network's free variables by plain Gauss, in 400 bits.
func exactSchur(p *Pattern, conductance func(link int) float64) [][]*big.Float {
	n := p.Free + p.Kept
	number := func(x float64) *big.Float { return new(big.Float).SetPrec(400).SetFloat64(x) }
	a := make([][]*big.Float, n)
	for i := range a {
		for range n {
			a[i] = append(a[i], number(0))
		}
	}
	for e := range p.elements() {
		for i, v := range p.element(e) {
			for j, w := range p.element(e) {
				a[v][w].Add(a[v][w], number(conductance(e)*float64(1-2*(i^j))))
			}
		}
	}
	for k := range p.Free {
		for i := k + 1; i < n; i++ {
			factor := number(0).Quo(a[i][k], a[k][k])
			for j := k + 1; j < n && factor.Sign() != 0; j++ {
				a[i][j].Sub(a[i][j], number(0).Mul(factor, a[k][j]))
			}
		}
	}
	return a
}

func TestBalancedPivotsLoseNothingToContrast(t *testing.T) {
	onEachSet(t, func(t *testing.T) {
		for seed := range uint64(12) {
			random := rand.New(rand.NewPCG(seed, 7))
			p := network(random, 1+random.IntN(70), 2+random.IntN(4))
			a, err := Analyze(p)
			if err != nil {
				t.Fatal(err)
			}
			conductances := inside(fenced(random, p.elements()))
			spread := Splat(20) // a contrast of about 1e40
			Scale(conductances, &spread, conductances)
			Exp(conductances)
			l, schur := inside(fenced(random, a.Entries())), inside(fenced(random, Packed(p.Kept, 0)))
			if err := a.Assembly(func(e, _, _ int) (int, float64) { return e, -1 }).Factor(l, schur, conductances); err != nil {
				t.Fatal(err)
			}
			a.RestoreDiagonal(schur)
			lane := random.IntN(Lanes)
			exact := exactSchur(&p, func(e int) float64 { return conductances[e][lane] })
			for i := range p.Kept {
				for j := range i + 1 {
					want, _ := exact[p.Free+i][p.Free+j].Float64()
					if got := schur[Packed(i, j)][lane]; !(math.Abs(got-want) <= 1e-13*math.Abs(want)) {
						t.Errorf("seed %d: entry (%d, %d) is %v, want %v", seed, i, j, got, want)
					}
				}
			}
		}
	})
}

func TestDenseBalancedCholeskyKeepsAWeakLink(t *testing.T) {
	onEachSet(t, func(t *testing.T) {
		// A chain of strong links, whose last variable alone is tied to the ground.
		const n, weak = 7, 1e-30
		packed, x := Make(Packed(n+1, 0)), Make(n)
		for i := 1; i < n; i++ {
			packed[Packed(i, i-1)] = Splat(-0.1 * float64(i))
		}
		packed[Packed(n, n-1)], x[0] = Splat(-weak), Splat(weak)
		var c Cholesky
		if err := c.FactorBalanced(packed, n, slices.Repeat([]bool{true}, n+1)); err != nil {
			t.Fatal(err)
		}
		c.Solve(x)
		for i, level := range Numbers(x) {
			if !(math.Abs(level-1) < 1e-14) {
				t.Fatalf("variable %d is at %v, want 1", i/Lanes, level)
			}
		}
	})
}
