package linalg

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// onEachSet runs a test with each kind of kernel that this CPU has.
func onEachSet(t *testing.T, test func(t *testing.T)) {
	for set, name := range instructionSetNames {
		t.Run(name, func(t *testing.T) {
			if !slices.Contains(supported(), instructionSet(set)) {
				t.Skipf("this CPU or build has no %s", name)
			}
			defer func(previous instructionSet) { active = previous }(active)
			active = instructionSet(set)
			test(t)
		})
	}
}

const fence = 4

// fenced returns random Vecs between two fences of NaN, which a stray read spreads.
func fenced(random *rand.Rand, n int) []Vec {
	v := make([]Vec, n+2*fence)
	for i := range Numbers(v) {
		Numbers(v)[i] = math.NaN()
	}
	for i := range n * Lanes {
		Numbers(v[fence:])[i] = random.NormFloat64()
	}
	return v
}

func inside(v []Vec) []Vec { return v[fence : len(v)-fence] }

// agree runs a kernel and its plain Go twin on copies of a fenced buffer.
func agree(t *testing.T, name string, buffer []Vec, kernel, reference func(dst []Vec)) {
	t.Helper()
	got, want := slices.Clone(buffer), slices.Clone(buffer)
	kernel(inside(got))
	reference(inside(want))
	for i, w := range Numbers(want) {
		g := Numbers(got)[i]
		if inFence := i < fence*Lanes || i >= (len(want)-fence)*Lanes; inFence && math.IsNaN(g) {
			continue
		}
		if !(math.Abs(g-w) <= 1e-12*(1+math.Abs(w))) {
			t.Fatalf("%s: entry %d, lane %d is %v, want %v", name, i/Lanes-fence, i%Lanes, g, w)
		}
	}
}

func TestCholeskyKernelsMatchPlainGo(t *testing.T) {
	onEachSet(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 2))
		for rows := 1; rows <= 14; rows++ {
			for width := 1; width <= rows; width++ {
				depth := 1 + random.IntN(6)
				a := inside(fenced(random, rows*depth))
				var rowAt, columnAt []uint32
				for _, i := range random.Perm(rows) {
					rowAt = append(rowAt, uint32(i*width*offsetUnit))
				}
				for _, j := range random.Perm(width) {
					columnAt = append(columnAt, uint32(j*offsetUnit))
				}
				agree(t, "update", fenced(random, rows*width),
					func(c []Vec) { update(c, a, depth, rowAt, columnAt) },
					func(c []Vec) { updateGo(c, a, depth, rowAt, columnAt) })

				p := fenced(random, rows*width+1)
				for j := range width {
					inside(p)[j*width+j] = Splat(40 + float64(j))
				}
				agree(t, "panel", p,
					func(p []Vec) { panel(p, width, rows, &p[rows*width]) },
					func(p []Vec) { panelGo(p, width, rows, &p[rows*width]) })

				var index []int32
				for _, i := range random.Perm(rows) {
					index = append(index, int32(i))
				}
				l := inside(fenced(random, rows*width))
				for columns := 1; columns <= 3; columns++ {
					agree(t, "back", fenced(random, rows*4),
						func(x []Vec) { back(x, 4, l, width, index, min(width, 4), columns) },
						func(x []Vec) { backGo(x, 4, l, width, index, min(width, 4), columns) })
				}
			}
		}
	})
}

func TestLaneKernelsMatchPlainGo(t *testing.T) {
	onEachSet(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(3, 4))
		for n := range 20 {
			x, y := inside(fenced(random, n)), inside(fenced(random, n))
			alpha, shift := &inside(fenced(random, 1))[0], Numbers(y)[:n]
			terms, slots := make([]term, n), make([]int32, n)
			for i := range n {
				terms[i] = term{random.Int32N(3), random.Int32N(int32(n)), random.NormFloat64()}
				slots[i] = random.Int32N(6) - 3
			}
			agree(t, "scale", fenced(random, n), func(d []Vec) { scale(d, alpha, x) }, func(d []Vec) { scaleGo(d, alpha, x) })
			agree(t, "multiply", fenced(random, n), func(d []Vec) { multiply(d, x, y) }, func(d []Vec) { multiplyGo(d, x, y) })
			agree(t, "addScaled", fenced(random, n), func(d []Vec) { addScaled(d, alpha, x) }, func(d []Vec) { addScaledGo(d, alpha, x) })
			agree(t, "addDot", fenced(random, 1), func(d []Vec) { addDot(&d[0], x, y) }, func(d []Vec) { addDotGo(&d[0], x, y) })
			agree(t, "addMoments", fenced(random, 2*n), func(d []Vec) { addMoments(d, x, shift) }, func(d []Vec) { addMomentsGo(d, x, shift) })
			agree(t, "addTerms", fenced(random, 3), func(d []Vec) { addTerms(d, terms, x) }, func(d []Vec) { addTermsGo(d, terms, x) })
			agree(t, "scatter", fenced(random, 6), func(d []Vec) { scatter(d, d[3:], slots, x) }, func(d []Vec) { scatterGo(d, d[3:], slots, x) })
			agree(t, "exp", fenced(random, n), Exp, func(d []Vec) { expGo(d, nil) })
			agree(t, "spin", fenced(random, 1), func(d []Vec) { spin(&d[0], n) }, func(d []Vec) { spinGo(&d[0], n) })
			agree(t, "prefetch", fenced(random, n), prefetch, prefetchGo)

			rows, depth := n+1, n%5
			a, right := Numbers(inside(fenced(random, rows)))[:rows*depth], inside(fenced(random, 3*depth))
			for keep, strides := range [][2]int{{depth, 1}, {1, rows}} {
				agree(t, "mul", fenced(random, 2*rows),
					func(d []Vec) { mul(d, 2, a, strides[0], strides[1], right, 3, rows, depth, keep) },
					func(d []Vec) { mulGo(d, 2, a, strides[0], strides[1], right, 3, rows, depth, keep) })
			}
		}
	})
}

func TestExpIsAccurateAndFinite(t *testing.T) {
	onEachSet(t, func(t *testing.T) {
		v := Make(1001)
		argument := func(i int) float64 { return 0.2003*float64(i) - 800 }
		for i := range Numbers(v) {
			Numbers(v)[i] = argument(i)
		}
		Exp(v)
		for i, got := range Numbers(v) {
			if want := math.Exp(min(max(argument(i), -700), 700)); !(math.Abs(got/want-1) < 1e-15) {
				t.Fatalf("exp(%v) = %v, want %v", argument(i), got, want)
			}
		}
	})
}
