package honesty

import (
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/ddsolve/ddsolve/internal/estimate"
	"github.com/ddsolve/ddsolve/internal/result"
)

var renew = flag.Bool("renew-truth", false, "sample the truth of each case that testdata lacks, and store it")

func TestEachCaseHasItsTruth(t *testing.T) {
	for seed := range allCases {
		text, _ := outputCase(seed)
		truthOf(t, seed, text)
	}
}

// A known number has the standard error of the runs that it comes from.
type known [2]float64

func (k known) value() float64 { return k[0] }
func (k known) noise() float64 { return k[1] }

// A truth has the statistics of each probe, and then of each flow.
type truth struct {
	Case    string // a hash of its text
	Outputs []outputTruth
	Field   *fieldTruth `json:",omitempty"` // of a complete one
}

// A fieldTruth has the mean and std at some of the nodes, and their largest magnitudes at any.
type fieldTruth struct {
	Nodes     []int
	Mean, Std []float64
	Largest   estimate.Pair
}

// poolFields keeps a few dozen nodes, which is enough for a root mean square.
func poolFields(runs []*result.Result) *fieldTruth {
	const kept = 48
	nodes := len(runs[0].Mean)
	mean, std := make([]float64, nodes), make([]float64, nodes)
	for _, r := range runs {
		floats.AddScaled(mean, 1/float64(len(runs)), r.Mean)
		floats.AddScaled(std, 1/float64(len(runs)), r.Std)
	}
	f := &fieldTruth{Nodes: rand.New(rand.NewPCG(1, 1)).Perm(nodes)[:kept], Largest: estimate.Pair{Mean: floats.Norm(mean, math.Inf(1)), Std: floats.Max(std)}}
	for _, node := range f.Nodes {
		f.Mean, f.Std = append(f.Mean, mean[node]), append(f.Std, std[node])
	}
	return f
}

// errorOf is the larger of the mean's and the std's, in the norm of the tolerance.
func (f *fieldTruth) errorOf(r *result.Result) float64 {
	var mean, std float64
	for i, node := range f.Nodes {
		mean, std = math.Hypot(mean, r.Mean[node]-f.Mean[i]), math.Hypot(std, r.Std[node]-f.Std[i])
	}
	return max(mean/f.Largest.Mean, std/f.Largest.Std) / math.Sqrt(float64(len(f.Nodes)))
}

type outputTruth struct {
	Mean, Std  known
	Quantiles  []known
	Thresholds []float64 `json:",omitempty"`
	Risks      []known   `json:",omitempty"`
}

func outputsOf(s *result.Summary) (all []result.Statistics) {
	for _, p := range s.Probes {
		all = append(all, p.Statistics)
	}
	for _, f := range s.Fluxes {
		all = append(all, f.Statistics)
	}
	return all
}

// thresholds are overrides that give each probe those of the truth.
func (k *truth) thresholds() (sets []string) {
	for i, o := range k.Outputs {
		if o.Thresholds != nil {
			sets = append(sets, fmt.Sprintf("probe[%d].thresholds=%s", i, strings.ReplaceAll(fmt.Sprint(o.Thresholds), " ", ",")))
		}
	}
	return sets
}

// truthOf returns the stored truth. It is a property of the case, and no change of a method alters it.
func truthOf(t *testing.T, seed int, text string) *truth {
	path, hash := fmt.Sprintf("testdata/truth-%02d.json", seed), fmt.Sprintf("%.8x", sha256.Sum256([]byte(text)))
	stored := new(truth)
	if data, err := os.ReadFile(path); err == nil && json.Unmarshal(data, stored) == nil && stored.Case == hash {
		return stored
	}
	if !*renew {
		t.Fatalf("%s is missing or of another case; run this test with -renew-truth", path)
	}
	sampled := sampleTruth(t, seed, text)
	sampled.Case = hash
	data, err := json.Marshal(sampled)
	if err == nil {
		err = os.WriteFile(path, append(data, '\n'), 0o666)
	}
	if err != nil {
		t.Fatal(err)
	}
	return sampled
}

// sampleTruth pools long runs of exact solves, whose seeds no answer uses. Their plain spread
// gives its error, so nothing here rests on the estimates that are on trial.
func sampleTruth(t *testing.T, seed int, text string) *truth {
	const runs = 8
	samples := estimate.MaxKept
	if seed >= smallCases {
		samples /= 4
	}
	exact := func(seed, samples int, sets ...string) *result.Result {
		return solve(t, text, append(sets, "method.name=qmc", fmt.Sprint("method.seed=", seed), fmt.Sprint("method.samples=", samples))...)
	}
	pilot := &exact(1000, 4096).Summary
	k := &truth{Outputs: make([]outputTruth, len(outputsOf(pilot)))}
	for i, p := range pilot.Probes {
		k.Outputs[i].Thresholds = []float64{p.Quantiles[2], p.Quantiles[5], p.Quantiles[6]}
	}
	var all []*result.Result
	for run := range runs {
		all = append(all, exact(1001+run, samples, k.thresholds()...))
	}
	if seed >= cutCases {
		k.Field = poolFields(all)
	}
	pool := func(value func(s *result.Summary) float64) known {
		var values []float64
		for _, r := range all {
			values = append(values, value(&r.Summary))
		}
		mean, std := stat.MeanStdDev(values, nil)
		return known{mean, std / math.Sqrt(runs)}
	}
	for i := range k.Outputs {
		o := &k.Outputs[i]
		o.Mean = pool(func(s *result.Summary) float64 { return outputsOf(s)[i].Mean })
		if variance := pool(func(s *result.Summary) float64 { return math.Pow(outputsOf(s)[i].Std, 2) }); variance.value() > 0 {
			o.Std = known{math.Sqrt(variance.value()), variance.noise() / 2 / math.Sqrt(variance.value())}
		}
		for q := range result.QuantilePercents {
			o.Quantiles = append(o.Quantiles, pool(func(s *result.Summary) float64 { return outputsOf(s)[i].Quantiles[q] }))
		}
		for r := range o.Thresholds {
			o.Risks = append(o.Risks, pool(func(s *result.Summary) float64 { return s.Probes[i].Exceedance[r].Probability }))
		}
	}
	return k
}
