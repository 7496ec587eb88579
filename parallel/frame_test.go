package parallel

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// coefficients decay over six decades, as those of a chaos expansion do.
func coefficients(n int) []float64 {
	random := rand.New(rand.NewPCG(1, 2))
	values := make([]float64, n)
	for i := range values {
		values[i] = random.NormFloat64() * math.Pow(10, -6*float64(i)/float64(n))
	}
	return values
}

func checkRoundTrip(values []float64, bound float64) error {
	got, err := Decode(Encode(values, bound))
	if err != nil || len(got) != len(values) {
		return fmt.Errorf("got %d of %d values: %w", len(got), len(values), err)
	}
	for i, v := range values {
		finite := !math.IsNaN(v-v) && !math.IsNaN(got[i]-got[i])
		if math.Float64bits(got[i]) != math.Float64bits(v) && (!(bound > 0) || !finite || math.Abs(got[i]-v) > bound) {
			return fmt.Errorf("value %d went from %g to %g with bound %g", i, v, got[i], bound)
		}
	}
	return nil
}

var edges = []float64{
	0, math.Copysign(0, -1), 1, -1, 0x1p62, -0x1p63, 0x1p-1022, 0x1p1021, math.SmallestNonzeroFloat64,
	math.MaxFloat64, -math.MaxFloat64, math.Inf(1), math.Inf(-1), math.NaN(),
}

func TestFramesKeepTheirBound(t *testing.T) {
	for _, bound := range edges {
		for _, v := range edges {
			if err := checkRoundTrip([]float64{v}, bound); err != nil {
				t.Error(err)
			}
		}
	}
	for _, n := range []int{0, separatePlaneBytes - 1, separatePlaneBytes, blockValues - 1, blockValues, 2*blockValues + 1} {
		for _, bound := range []float64{0, 1e-30, 1e-17, 1e-5, 100} {
			if err := checkRoundTrip(coefficients(n), bound); err != nil {
				t.Error(err)
			}
		}
	}
	anyBits := rapid.Map(rapid.Uint64(), math.Float64frombits)
	rapid.Check(t, func(t *rapid.T) {
		value := rapid.SampledFrom([]*rapid.Generator[float64]{anyBits, rapid.Float64(), rapid.Float64Range(-9, 9)}).Draw(t, "kind")
		if err := checkRoundTrip(rapid.SliceOf(value).Draw(t, "values"), value.Draw(t, "bound")); err != nil {
			t.Fatal(err)
		}
	})
}

func TestFramesShrink(t *testing.T) {
	values := coefficients(5000)
	for bound, share := range map[float64]float64{0: 0.95, 1e-8: 0.35, 1e-4: 0.13} {
		if got := float64(len(Encode(values, bound))) / float64(8*len(values)); !(got <= share) {
			t.Errorf("bound %g leaves %.3f of the bytes", bound, got)
		}
	}
}

func TestFramesDoNotDependOnHistory(t *testing.T) {
	values := slices.Repeat(coefficients(700), 9)
	want := Encode(values, 1e-9)
	err := Run(8, func(c *Comm) error {
		for round := range 10 {
			if err := checkRoundTrip(values[:100*(c.Rank()+1)*round/2], float64(round%2)*1e-9); err != nil {
				return err
			}
			if !bytes.Equal(Encode(values, 1e-9), want) {
				return fmt.Errorf("round %d gave another frame", round)
			}
		}
		return nil
	})
	if err != nil {
		t.Error(err)
	}
}

func TestStoredFrames(t *testing.T) {
	for name, step := range map[string]float64{"lossless": 0x1p-70, "rounded": 0x1p-9} {
		frame, err := os.ReadFile("testdata/format1-" + name + ".frame")
		if err != nil {
			t.Fatal(err)
		}
		var want []float64 // the frames are of 1/1 to 1/300, with bounds 0 and 0.001
		for i := range 300 {
			want = append(want, math.RoundToEven(1/float64(i+1)/step)*step)
		}
		if got, err := Decode(frame); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestDamagedFrames(t *testing.T) {
	frame := Encode(coefficients(40), 1e-6)
	for i := range frame {
		flipped := slices.Clone(frame)
		flipped[i] ^= 1 << (i % 8)
		if errorOf(Decode(flipped)) == nil || errorOf(Decode(frame[:i])) == nil {
			t.Errorf("damage at byte %d went unseen", i)
		}
	}
}

func sealed(parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return binary.LittleEndian.AppendUint32(body, crc32.Checksum(body, castagnoli))
}

func TestLyingFrames(t *testing.T) {
	start := func(count uint64) []byte { return binary.AppendUvarint([]byte{frameFormat}, count) }
	blocks := func(n int) []byte {
		frame := Encode(make([]float64, n), 0)
		return frame[len(start(uint64(n))) : len(frame)-checksumBytes]
	}
	ten := blocks(10)
	zeros := coders.Get().(*coder).encoder.EncodeAll(make([]byte, 64<<20), nil)
	lies := map[string][]byte{
		"newer format":  sealed([]byte{frameFormat + 1, 10}, ten),
		"endless count": sealed([]byte{frameFormat, 0x80}),
		"huge count":    sealed(start(1<<60), blocks(blockValues)),
		"high count":    sealed(start(11), ten),
		"low count":     sealed(start(9), ten),
		"extra block":   sealed(start(10), ten, ten),
		"short block":   sealed(start(10), ten[:len(ten)-1]),
		"width":         sealed(start(10), []byte{9}, ten[1:]),
		"exponent":      sealed(start(10), []byte{8, 0, 0x70}, ten[3:]),
		"bomb":          sealed(start(10), binary.LittleEndian.AppendUint32([]byte{8, 0, 0}, uint32(len(zeros))), zeros),
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for name, frame := range lies {
		if errorOf(Decode(frame)) == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used > 16<<20 {
		t.Errorf("refusing them allocated %d bytes", used)
	}
}

func BenchmarkFrames(b *testing.B) {
	values := coefficients(100_000)
	for _, bound := range []float64{0, 1e-8} {
		frame := Encode(values, bound)
		b.Run(fmt.Sprint("encode/", bound), func(b *testing.B) {
			b.SetBytes(int64(8 * len(values)))
			for b.Loop() {
				Encode(values, bound)
			}
			b.ReportMetric(float64(len(frame))/float64(len(values)), "bytes/value")
		})
		b.Run(fmt.Sprint("decode/", bound), func(b *testing.B) {
			b.SetBytes(int64(8 * len(values)))
			for b.Loop() {
				if _, err := Decode(frame); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
