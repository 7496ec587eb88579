package estimate

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/lane"
)

// evenly applies a function to normal scores of which each group has one in every stratum, as Sobol points do.
func evenly(n int, random *rand.Rand, f func(z float64) float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = f(score((float64(i/lane.Count) + random.Float64()) * lane.Count / float64(n)))
	}
	return values
}

// Past a score z, exp(σξ) adds exp(σ²/2)·Φ(σ − z) − exp(σz)·Φ(−z) to the mean.
func TestTailsGiveWhatALogNormalHides(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sigma, count := rapid.Float64Range(0.3, 2).Draw(t, "sigma"), rapid.IntRange(4096, 1<<22).Draw(t, "count")
		values := make([]float64, 4096)
		for i := range values {
			values[i] = math.Exp(sigma * score((float64(i)+0.5)/4096))
		}
		z, mean := score(1-3/float64(count)), math.Exp(sigma*sigma/2)
		want := mean*below(sigma-z) - math.Exp(sigma*z)*below(-z)
		if got := fitTails(values, mean)[1].beyond(count).Mean; !(math.Abs(got/want-1) < 0.1) {
			t.Fatalf("the tail adds %g, want %g", got, want)
		}
	})
}

func TestANormalOutputHasNoHeavyTail(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	normal := Output{Std: 1, Count: 4096, Samples: evenly(4096, random, func(z float64) float64 { return z })}
	truth := distuv.LogNormal{Sigma: 1.5}
	skewed := Output{Mean: truth.Mean(), Std: truth.StdDev(), Count: 4096, Samples: evenly(4096, random, func(z float64) float64 { return math.Exp(1.5 * z) })}
	if normal.HeavyTailed() || !skewed.HeavyTailed() {
		t.Errorf("heavy: the normal %v, the log-normal %v", normal.HeavyTailed(), skewed.HeavyTailed())
	}
}

func TestAJumpDoesNotPassForAnEndlessTail(t *testing.T) {
	o := Output{Count: 256, Noise: Noise{Sampling: Pair{0.01, 0.5}}}
	o.Samples = evenly(o.Count, rand.New(rand.NewPCG(6, 7)), func(z float64) float64 {
		if z < -1.5 {
			return -8
		}
		return 0.2 * z
	})
	o.Mean, o.Std = stat.MeanStdDev(o.Samples, nil)
	if e := o.Errors().Total(); !(e.Mean < 0.5*o.Std && e.Std < 3*o.Std && o.HeavyTailed()) {
		t.Errorf("the errors are %+v, beside a std of %g", e, o.Std)
	}
}

// The model is linear and the truth log-normal, with a part that the model does not see at all.
func TestPairsTakeAModelsDistributionToTheTruth(t *testing.T) {
	const samples, pairs, trials, seen, unseen = 4096, 512, 40, 0.5, 0.1
	levels, truth := []float64{0.05, 0.25, 0.5, 0.75, 0.95}, distuv.LogNormal{Sigma: math.Hypot(seen, unseen)}
	model := func(z float64) float64 { return 1 + seen*z }
	var misses []float64 // over the half-widths
	for trial := range trials {
		random := rand.New(rand.NewPCG(uint64(trial), 5))
		var link Link
		for range pairs {
			z := random.NormFloat64()
			link.Coarse, link.Fine = append(link.Coarse, model(z)), append(link.Fine, math.Exp(seen*z+unseen*random.NormFloat64()))
		}
		o := Output{
			Mean: truth.Mean(), Std: truth.StdDev(), Noise: Noise{Checks: pairs}, Count: samples, Samples: evenly(samples, random, model),
			Links: []Link{link}, Thresholds: []float64{2}, Exceeded: []int{0},
		}
		d := o.Distribution(levels)
		for i, p := range levels {
			misses = append(misses, math.Abs(d.Quantiles[i]-truth.Quantile(p))/d.Errors[i])
		}
		risk := d.Risks[0]
		misses = append(misses, 2*math.Abs(risk.Probability-truth.Survival(2))/(risk.High-risk.Low))
		if mean := stat.Mean(d.Samples, nil); !(math.Abs(mean-o.Mean) < 0.03*o.Std) {
			t.Errorf("trial %d: the corrected samples have the mean %g for %g", trial, mean, o.Mean)
		}
	}
	if at := Quantiles(misses, []float64{0.5, 0.9}); !(at[0] > 0.2 && at[1] <= 1) {
		t.Errorf("half the errors are within %.2f half-widths, and nine in ten within %.2f", at[0], at[1])
	}
}
