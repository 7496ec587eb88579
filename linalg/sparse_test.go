package linalg

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

// randomPattern joins variables that are near in number, and gives each a diagonal element.
// Centres are only loosely related to the variables, since any ordering must be right.
func randomPattern(random *rand.Rand, free, kept, size int) Pattern {
	n := free + kept
	p := Pattern{Free: free, Kept: kept, Start: []int32{0}, Dimension: 2}
	labels := random.Perm(n)
	for e := range n + n/2 {
		first, count := e, 1
		if e >= n {
			first, count = random.IntN(n), 1+random.IntN(size)
		}
		for _, offset := range random.Perm(min(2*size, n-first))[:min(count, n-first)] {
			if e < n {
				offset = 0
			}
			p.Variables = append(p.Variables, int32(labels[first+offset]))
		}
		p.Start = append(p.Start, int32(len(p.Variables)))
		p.Centres = append(p.Centres, float64(first/3), float64(random.IntN(3)))
	}
	return p
}

func elementEntry(e, i, j int) float64 {
	if i == j {
		return 3
	}
	return math.Sin(float64(e+i+j+i*j)) / float64(1+(i-j)*(i-j))
}

func TestSchurComplementAndExtensionMatchGonum(t *testing.T) {
	onEachSet(t, func(t *testing.T) {
		property := rapid.Custom(func(t *rapid.T) [4]int {
			return [4]int{rapid.IntRange(1, 160).Draw(t, "free"), rapid.IntRange(1, 70).Draw(t, "kept"),
				rapid.IntRange(1, 40).Draw(t, "size"), rapid.IntRange(1, 7).Draw(t, "columns")}
		})
		for seed := range 40 {
			shape := property.Example(seed)
			random := rand.New(rand.NewPCG(uint64(seed), 9))
			if seed%2 == 0 {
				shape[0], shape[1] = 160-shape[0]/2, 70-shape[1]/2
			}
			checkAgainstGonum(t, random, randomPattern(random, shape[0], shape[1], shape[2]), shape[3])
		}
	})
}

func checkAgainstGonum(t *testing.T, random *rand.Rand, p Pattern, columns int) {
	a, err := Analyze(p)
	if err != nil {
		t.Fatal(err)
	}
	n := p.Free + p.Kept
	coefficients := inside(fenced(random, p.elements()))
	Exp(coefficients)
	lane := random.IntN(Lanes)
	dense := mat.NewDense(n, n, nil)
	for e := range p.elements() {
		for i, v := range p.element(e) {
			for j, w := range p.element(e) {
				dense.Set(int(v), int(w), dense.At(int(v), int(w))+coefficients[e][lane]*elementEntry(e, i, j))
			}
		}
	}
	var response, want mat.Dense
	if err := response.Solve(dense.Slice(0, p.Free, 0, p.Free), dense.Slice(0, p.Free, p.Free, n)); err != nil {
		t.Fatal(err)
	}
	want.Mul(dense.Slice(p.Free, n, 0, p.Free), &response)
	want.Sub(dense.Slice(p.Free, n, p.Free, n), &want)

	assembly := a.Assembly(func(e, i, j int) (int, float64) { return e, elementEntry(e, i, j) })
	for name, factor := range map[string]func(l, schur []Vec) error{
		"assembly": func(l, schur []Vec) error { return assembly.Factor(l, schur, coefficients) },
		"blocks": func(l, schur []Vec) error {
			return a.Blocks().Factor(l, schur, func(e int) (packed []Vec) {
				for i := range p.element(e) {
					for j := range i + 1 {
						packed = append(packed, Splat(elementEntry(e, i, j)))
					}
				}
				Scale(packed, &coefficients[e], packed)
				return packed
			})
		},
	} {
		l, schur := inside(fenced(random, a.Entries())), inside(fenced(random, Packed(p.Kept, 0)))
		if err := factor(l, schur); err != nil {
			t.Fatal(err)
		}
		got := mat.NewDense(p.Kept, p.Kept, nil)
		got.Apply(func(i, j int, _ float64) float64 { return schur[Packed(i, j)][lane] }, got)
		if !mat.EqualApprox(got, &want, 1e-10) {
			t.Fatalf("%s: the Schur complement of %d free and %d kept differs", name, p.Free, p.Kept)
		}
		x := inside(fenced(random, n*columns))
		a.Extend(x, columns, l)
		var residual mat.Dense
		residual.Mul(dense.Slice(0, p.Free, 0, n), asGonum(Matrix{n, columns, columns * Lanes, Lanes, Numbers(x)[lane:]}))
		if norm := residual.Norm(math.Inf(1)); !(norm < 1e-9) {
			t.Fatalf("%s: the residual is %v", name, norm)
		}
	}
}

// grid is a box of bilinear cells with one kept variable.
func grid(nx, ny int) Pattern {
	p := Pattern{Free: (nx+1)*(ny+1) - 1, Kept: 1, Start: []int32{0}, Dimension: 2}
	for i := range nx {
		for j := range ny {
			v := int32(i*(ny+1) + j)
			p.Variables = append(p.Variables, v, v+1, v+int32(ny)+1, v+int32(ny)+2)
			p.Start = append(p.Start, int32(len(p.Variables)))
			p.Centres = append(p.Centres, float64(i), float64(j))
		}
	}
	return p
}

func TestDissectionCostGrowsAsTheCubeOfTheSide(t *testing.T) {
	a, err := Analyze(grid(128, 128))
	// George (1973) counts 829/84·k³ multiplications; a band would take k⁴/2, six times as many.
	if limit := 2 * 829.0 / 84 * 128 * 128 * 128 * 1.1; err != nil || !(a.Flops() <= limit) {
		t.Fatalf("%v flops, want under %v (%v)", a.Flops(), limit, err)
	}
}
