package filter

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ddsolve/ddsolve/linalg"
)

// withEachKernel runs a test on every kind of kernel up to the one in use.
func withEachKernel(t *testing.T, test func(t *testing.T, random *rand.Rand)) {
	best := active
	defer func() { active = best }()
	for active = 0; active <= best; active++ {
		if best == neon && (active == avx2 || active == avx512) {
			continue
		}
		t.Run(kernelNames[active], func(t *testing.T) { test(t, rand.New(rand.NewPCG(1, 2))) })
	}
}

func randomVecs(random *rand.Rand, n int) []Vec {
	v := make([]Vec, n)
	for i := range linalg.Numbers(v) {
		linalg.Numbers(v)[i] = random.NormFloat64()
	}
	return v
}

func randomRow(random *rand.Rand, first, count int) Row {
	return Row{first, linalg.Numbers(randomVecs(random, count))[:count]}
}

func same(t *testing.T, what string, got, want []Vec) {
	t.Helper()
	for i, w := range linalg.Numbers(want) {
		if g := linalg.Numbers(got)[i]; !(math.Abs(g-w) <= 1e-11) {
			t.Fatalf("%s with kernels %d: number %d is %v, want %v", what, active, i, g, w)
		}
	}
}

// The answer is from the test vectors of the Random123 library.
func TestThreefryKnownAnswer(t *testing.T) {
	keys := NewKeys([8]uint64{})
	if x, y := threefry(0, &keys.schedule, 0); x != 0x9d1c5ec6 || y != 0x8bd50731 {
		t.Errorf("got %x %x", x, y)
	}
}

func TestBoxMullerMatchesItsFormula(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 20000 {
		x, y := random.Uint32()>>(i%32), random.Uint32()
		if i == 0 {
			x = math.MaxUint32
		}
		radius := math.Sqrt(-2 * math.Log(float64(float32(x>>1|1))/0x1p31))
		sin, cos := math.Sincos(math.Pi/4 + float64(int32(y))*math.Pi/0x1p33)
		a, b := boxMuller(x, y, &normalTable)
		if !(math.Hypot(a-radius*cos*(1-2*float64(x&1)), b-radius*sin*(1-2*float64(y&1))) < 1e-5) {
			t.Fatalf("words %x and %x give %v and %v, want ±%v and ±%v", x, y, a, b, radius*cos, radius*sin)
		}
	}
}

func TestNormalsHaveTheSameBitsOnEveryKernel(t *testing.T) {
	withEachKernel(t, func(t *testing.T, random *rand.Rand) {
		for count := range 50 {
			keys, counters := NewKeys([8]uint64{random.Uint64(), 1, 2, 3, 4, 5, 6, random.Uint64()}), make([]uint64, count)
			for i := range counters {
				counters[i] = random.Uint64()
			}
			got, want := make([]Vec, 2*count+2), make([]Vec, 2*count+2)
			keys.Normals(got[1:2*count+1], counters)
			normalsGo(want[1:], counters, &keys.schedule, &normalTable)
			if !slices.Equal(got, want) {
				t.Fatalf("%d counters with kernels %d: got %v, want %v", count, active, got, want)
			}
		}
	})
}

func TestNormalsAreNormalAndUncorrelated(t *testing.T) {
	keys, counters := NewKeys([8]uint64{0, 1, 2, 3, 4, 5, 6, 7}), make([]uint64, 1<<14)
	for i := range counters {
		counters[i] = uint64(i)
	}
	v := make([]Vec, 2*len(counters))
	keys.Normals(v, counters)
	x := linalg.Numbers(v)
	root := math.Sqrt(float64(len(x)))
	for _, lag := range []int{1, 2, 8, 16, 24, 1024} {
		if r := stat.Correlation(x[lag:], x[:len(x)-lag], nil); !(math.Abs(r) < 4/root) {
			t.Errorf("the correlation at lag %d is %g", lag, r)
		}
	}
	slices.Sort(x)
	for i, value := range x {
		if gap := distuv.UnitNormal.CDF(value) - float64(i)/float64(len(x)); !(math.Abs(gap) < 2/root) {
			t.Fatalf("the distribution is off by %g at %g", gap, value)
		}
	}
}

func TestBandKernelMatchesItsRows(t *testing.T) {
	withEachKernel(t, func(t *testing.T, random *rand.Rand) {
		for count := 1; count < 40; count++ {
			var rows []Row
			for i := range count {
				rows = append(rows, randomRow(random, 3+i+random.IntN(3), random.IntN(9)))
			}
			b, matrices, width := NewBand(rows, 2), 1+random.IntN(6), 1+count%3
			x, y := randomVecs(random, matrices*b.Columns*width), randomVecs(random, matrices*count*width)
			want, wantBack := make([]Vec, len(y)), slices.Clone(x)
			for at := range want {
				m, r := at/width/count, rows[at/width%count]
				for k, w := range r.Weights {
					source := (m*b.Columns+r.First-b.First+k)*width + at%width
					addMultiple(&want[at], w, &x[source])
					addMultiple(&wantBack[source], w, &y[at])
				}
			}
			got, back := slices.Clone(y), slices.Clone(x)
			b.Apply(got, x, matrices, width)
			same(t, "Apply", got, want)
			b.AddTransposed(back, y, matrices, width)
			same(t, "AddTransposed", back, wantBack)

			slots := max(b.Depth(), 1)
			ring, streamed := Ring{make([]Vec, slots*width), slots, width, width}, slices.Clone(y[:count*width])
			for block := range b.blocks {
				first, depth := b.Reads(block)
				for i := first; i < first+depth; i++ {
					copy(ring.Row(i), x[i*width:])
				}
				b.ApplyBlock(streamed[block*BlockRows*width:], block, ring, 0, width, true)
			}
			if !slices.Equal(streamed, got[:len(streamed)]) {
				t.Fatalf("%d rows by blocks differ from the whole product with kernels %d", count, active)
			}
		}
	})
}

func TestStencilKernelMatchesItsRows(t *testing.T) {
	withEachKernel(t, func(t *testing.T, random *rand.Rand) {
		s := Stencils{Window: Window{First: [3]int{2, 0, 4}, Size: [3]int{12, 13, 14}}}
		x, y := randomVecs(random, s.Window.Points()), randomVecs(random, 20)
		want, wantBack := slices.Clone(y), slices.Clone(x)
		for range 60 {
			var rows [3]Row
			for axis := range rows {
				rows[axis] = randomRow(random, s.Window.First[axis]+random.IntN(3), random.IntN(11))
			}
			target := random.IntN(len(y))
			s.Add(target, rows)
			for i, u := range rows[0].Weights {
				for j, v := range rows[1].Weights {
					for k, w := range rows[2].Weights {
						source := ((rows[0].First-2+i)*13+rows[1].First+j)*14 + rows[2].First - 4 + k
						addMultiple(&want[target], u*v*w, &x[source])
						addMultiple(&wantBack[source], u*v*w, &y[target])
					}
				}
			}
		}
		got, back := slices.Clone(y), slices.Clone(x)
		s.Apply(got, x)
		same(t, "Apply", got, want)
		s.AddTransposed(back, y)
		same(t, "AddTransposed", back, wantBack)
	})
}

func BenchmarkNormals(b *testing.B) {
	keys, counters, dst := NewKeys([8]uint64{}), make([]uint64, 192), linalg.Make(384)
	for b.Loop() {
		keys.Normals(dst, counters)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(dst)*linalg.Lanes), "ns/number")
}
