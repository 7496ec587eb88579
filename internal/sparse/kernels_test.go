package sparse

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ddsolve/ddsolve/linalg"
)

// A bench hands a kernel the same random arguments on every run, and remembers its arrays.
type bench[F Real] struct {
	*rand.Rand
	arrays [][]Vec[F]
}

// vecs returns numbers between two fences of NaN, which a stray read spreads.
func (b *bench[F]) vecs(n int) []Vec[F] {
	v := make([]Vec[F], n+2)
	for i := range v {
		for l := range lanes {
			if v[i][l] = F(b.Float64() - 0.3); i == 0 || i > n {
				v[i][l] = F(math.NaN())
			}
		}
	}
	b.arrays = append(b.arrays, v)
	return v[1 : n+1]
}

func (b *bench[F]) indices(n, below int) (list []int32) {
	for range n {
		list = append(list, b.Int32N(int32(below)))
	}
	return list
}

// rows returns a pattern whose row i has at least so many distinct columns below width(i).
func (b *bench[F]) rows(n, atLeast int, width func(i int) int) *Rows {
	r := &Rows{Start: []int32{0}}
	for i := range n {
		for _, j := range b.Perm(width(i))[:min(width(i), atLeast+b.IntN(5))] {
			r.Column = append(r.Column, int32(j))
		}
		r.Start = append(r.Start, int32(len(r.Column)))
	}
	return r
}

// runAll calls every kernel, and returns the arrays after each.
func runAll[F Real](k *Kernels[F], seed uint64) map[string][][]Vec[F] {
	const coarse = 6
	b, wide := &bench[F]{Rand: rand.New(rand.NewPCG(seed, 1))}, &bench[float64]{Rand: rand.New(rand.NewPCG(seed, 2))}
	n, results := 1+b.IntN(20), map[string][][]Vec[F]{}
	from, v := b.IntN(n+1), func() []Vec[F] { return b.vecs(n) }
	to, one := from+b.IntN(n-from+1), func() *Vec[F] { return &b.vecs(1)[0] }
	a, p := b.rows(n, 0, func(i int) int { return i }), b.rows(n, 1, func(int) int { return coarse })
	links := func() []Vec[F] { return b.vecs(len(a.Column)) }
	done := func(name string) { results[name], b.arrays = b.arrays, nil }

	k.Forward(v(), v(), v(), v(), links(), a, from, to, one())
	done("forward")
	k.Backward(v(), v(), v(), v(), links(), a, from, to, one())
	done("backward")
	k.Product(v(), v(), v(), links(), a, from, to, one())
	done("product")
	k.Degrees(v(), v(), links(), a, from, to)
	done("degrees")
	k.Gather(v(), v(), v(), links(), a, from, to)
	done("gather")
	k.Scatter(v(), v(), links(), a, from, to)
	done("scatter")

	weights, slots, damping := b.vecs(len(p.Column)), make([][2]int32, len(a.Column)), make([]float32, n)
	clear(weights)
	for i := range slots {
		slots[i] = [2]int32{b.Int32N(int32(len(weights))+1) - 1, b.Int32N(int32(len(weights))+1) - 1}
	}
	for i := range damping {
		damping[i] = b.Float32()
	}
	k.AddPositive(weights, links(), slots)
	inverse := v()
	for i := range inverse {
		for l, x := range inverse[i] {
			inverse[i][l] = x + 0.4 // which is positive
		}
	}
	k.Average(weights, v(), inverse, damping, p, from, to)
	done("addPositive and average")

	t := &Triple{Reach: *b.rows(n, 0, func(int) int { return coarse })}
	for i := range n {
		t.FirstSlot = append(t.FirstSlot, int32(len(t.Slots)))
		t.Slots = append(t.Slots, b.indices(len(t.Reach.Row(i))*len(p.Row(i)), n)...)
	}
	k.Galerkin(v(), b.vecs(coarse), v(), links(), a, b.vecs(len(p.Column)), p, t, from, to)
	done("galerkin")

	elements, pairs := make([]Element, n), make([]Pair, 10)
	for i := range elements {
		elements[i] = Element{b.Int32N(5), b.Int32N(6), b.Int32N(5), b.Int32N(5)}
	}
	for i := range pairs {
		pairs[i] = Pair{b.Int32N(4), b.Int32N(4), b.NormFloat64()}
	}
	k.Assemble(v(), wide.vecs(n), &wide.vecs(1)[0], elements, pairs, b.indices(10, n))
	done("assemble")
	k.Flow(v(), v(), v(), elements, pairs, b.indices(10, n))
	k.FlowOfFour(v(), v(), v(), elements, pairs, b.indices(10, n))
	done("flow")

	k.Combine(v(), v(), one(), one())
	k.Turn(v(), v(), v(), v(), one(), one(), from, to)
	k.AddProducts(v(), v(), v())
	k.Invert(v())
	k.AddAt(v(), v(), b.indices(n, n))
	k.Extent(one(), one(), v())
	done("the kernels on plain vectors")
	sum := wide.vecs(n)
	k.Widen(sum, v(), &wide.vecs(1)[0])
	k.Narrow(v(), sum, &wide.vecs(1)[0])
	done("widen and narrow")
	return results
}

func matchPlainGo[F Real](t *testing.T, instructions string, tolerance float64) {
	for seed := range uint64(50) {
		results := runAll(named[F](instructions), seed)
		for name, arrays := range runAll(plain[F](), seed) {
			got := slices.Concat(results[name]...)
			for i, want := range slices.Concat(arrays...) {
				for l := range lanes {
					g, w := float64(got[i][l]), float64(want[l])
					if !(math.Abs(g-w) <= tolerance*(1+math.Abs(w))) && !(math.IsNaN(g) && math.IsNaN(w)) {
						t.Fatalf("%s, seed %d: entry %d, lane %d is %v, want %v", name, seed, i, l, g, w)
					}
				}
			}
		}
	}
}

func TestKernelsMatchPlainGo(t *testing.T) {
	for _, name := range []string{"avx2", "avx512", "neon"} {
		t.Run(name, func(t *testing.T) {
			if best := linalg.Kernels(); name != best && (name != "avx2" || best != "avx512") {
				t.Skipf("this CPU or build has no %s", name)
			}
			matchPlainGo[float32](t, name, 1e-5)
			matchPlainGo[float64](t, name, 1e-13)
		})
	}
}

func TestKernelsLeaveDenormalsAlive(t *testing.T) {
	tiny := []Vec[float64]{{math.SmallestNonzeroFloat64}}
	For[float64]().Invert(make([]Vec[float64], 1))
	if tiny[0][0]*2 == 0 {
		t.Fatal("a kernel left the processor flushing denormal numbers")
	}
}
