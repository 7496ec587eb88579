package skeleton

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// network is an n by n grid of subdomains with faces of three nodes, held at 1 on the left and 0
// on the right. Each subdomain joins all its variables by random conductances.
func network(n int) (*Skeleton, Matrices) {
	k := &Skeleton{Known: []float64{1, 0, 1}, Touches: make([][]int32, n*n), Dim: 2}
	for s := range n * n {
		k.Centres = append(k.Centres, float64(s/n), float64(s%n))
		for _, other := range []int{s + n, s + 1} {
			if other < n*n && (other == s+n || other%n > 0) {
				face := int32(len(k.Faces))
				k.Faces, k.Touches[s], k.Touches[other] = append(k.Faces, 3), append(k.Touches[s], face), append(k.Touches[other], face)
			}
		}
	}
	random := rand.New(rand.NewPCG(1, uint64(n)))
	var matrices [][]linalg.Vec
	for s := range k.Touches {
		for g, touches := range []bool{s/n == 0, s/n == n-1, true} {
			if touches {
				k.Touches[s] = append(k.Touches[s], int32(len(k.Faces)+g))
			}
		}
		size := k.Size(k.Touches[s]...)
		m := linalg.Make(linalg.Packed(size, 0))
		for l := range linalg.Lanes {
			level := math.Exp(random.NormFloat64())
			for i := range size - 1 {
				for j := range i {
					c := level * (0.2 + random.Float64())
					m[linalg.Packed(i, j)][l] -= c
					m[linalg.Packed(i, i)][l] += c
					m[linalg.Packed(j, j)][l] += c
				}
				m[linalg.Packed(size-1, i)][l] = random.NormFloat64()
			}
		}
		matrices = append(matrices, m)
	}
	return k, func(s int) []linalg.Vec { return matrices[s] }
}

func solved(t *testing.T, system *System, matrices Matrices) []linalg.Vec {
	x := linalg.Make(system.Size())
	if _, err := system.Solve(x, linalg.Make(2), new(scratch.Arena), matrices); err != nil {
		t.Fatal(err)
	}
	return x
}

func distance(x, y []linalg.Vec) (worst float64) {
	for i, v := range linalg.Numbers(x) {
		worst = max(worst, math.Abs(v-linalg.Numbers(y)[i]))
	}
	return worst
}

func TestBothSolversBalanceEveryUnknown(t *testing.T) {
	k, matrices := network(5)
	direct, err := k.Direct()
	if err != nil {
		t.Fatal(err)
	}
	for _, system := range []*System{direct, k.NeumannNeumann()} {
		x, flow := solved(t, system, matrices), linalg.Make(system.Size())
		for s, variables := range system.Variables {
			for i, v := range variables {
				for j, w := range variables {
					linalg.AddScaled(flow[v:v+1], &x[w], matrices(s)[linalg.Packed(i, j):][:1])
				}
			}
		}
		if imbalance := distance(flow[:k.Unknowns()], linalg.Make(k.Unknowns())); !(imbalance < 1e-7) {
			t.Errorf("an unknown is out of balance by %g", imbalance)
		}
	}
}

func TestRichardsonConvergesOnlyWhenRelaxed(t *testing.T) {
	k, matrices := network(4)
	system := k.NeumannNeumann()
	want := solved(t, system, matrices)
	errorAfter := func(theta float64, steps int) float64 {
		x := linalg.Make(system.Size())
		if err := system.Richardson(x, theta, steps, new(scratch.Arena), matrices); err != nil {
			t.Fatal(err)
		}
		return distance(x, want)
	}
	// The smallest eigenvalue of the balanced system is 1, so each step leaves 1 − θ of the error.
	if rate := math.Pow(errorAfter(0.25, 40)/errorAfter(0.25, 30), 0.1); !(math.Abs(rate-0.75) <= 0.01) {
		t.Errorf("θ = 0.25 converges at the rate %.3f, want 0.75", rate)
	}
	if grown := errorAfter(2.2, 30); !(grown >= 1) {
		t.Errorf("θ = 2.2 should diverge, and leaves an error of %g", grown)
	}
}

func TestTreeEliminatesEachFaceOnceAndSpreadsItsJoins(t *testing.T) {
	for n := 1; n <= 7; n++ {
		k, _ := network(n)
		tree := k.Tree()
		var eliminated []int32
		hosts := map[int]bool{}
		for _, node := range tree.Nodes[n*n:] {
			eliminated, hosts[node.Host] = append(eliminated, node.Free...), true
			for _, c := range node.Children {
				if tree.Nodes[c].Height >= node.Height {
					t.Errorf("n = %d: a child is not below its parent", n)
				}
			}
		}
		slices.Sort(eliminated)
		if len(eliminated) != len(k.Faces) || len(slices.Compact(eliminated)) != len(k.Faces) || len(hosts) != n*n-1 {
			t.Errorf("n = %d: %d of %d faces are eliminated, on %d hosts", n, len(eliminated), len(k.Faces), len(hosts))
		}
	}
}
