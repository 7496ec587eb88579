package honesty

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/job"
	"github.com/ddsolve/ddsolve/internal/result"
)

var fieldCases = flag.Int("fields", 3, "the number of random cases on which the error of the field is tried")

func solve(t *testing.T, text string, sets ...string) *result.Result {
	t.Helper()
	r, err := job.Run(job.Options{Path: "case.toml", Text: []byte(text), Sets: sets, Threads: 2})
	if err != nil && !errors.Is(err, job.ErrTolerance) {
		t.Fatalf("%v\n%s", err, text)
	}
	return r
}

// randomCase goes through the dimensions and kernels in turn, and draws the rest.
func randomCase(seed int) (text, label string) {
	random := rand.New(rand.NewPCG(uint64(seed), 2026))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	dim, kernel := 1+seed%3, []string{"gaussian", "exponential", "separable-exponential", "matern"}[seed%4]
	list := func(value func(axis int) float64) string {
		var items []string
		for axis := range dim {
			items = append(items, fmt.Sprintf("%.4g", value(axis)))
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	size := []float64{100, between(30, 100), between(20, 50)}
	share := func(low, high float64) string {
		return list(func(axis int) float64 { return size[axis] * (low + (high-low)*random.Float64()) })
	}
	cells := [][]float64{{200}, {40, 20}, {12, 9, 6}}[dim-1]
	logStd := 0.2 + 1.8*math.Mod(0.618034*float64(seed), 1)
	// A strong field needs millions of samples for a reference at a tight tolerance.
	tolerance := between(0.002, 0.004) * max(1, 3*logStd*logStd)

	var c strings.Builder
	fmt.Fprintf(&c, "[mesh]\nsize = %s\ncells = %s\n", share(1, 1), list(func(axis int) float64 { return cells[axis] }))
	fmt.Fprintf(&c, "[field]\nlog_mean = %.3f\nlog_std = %.3f\nkernel = %q\nlength = %s\nmodes = %d\n",
		random.NormFloat64(), logStd, kernel, list(func(int) float64 { return between(8, 50) }), int(between(6, 60)))
	if kernel == "matern" {
		fmt.Fprintf(&c, "nu = %.2f\n", between(0.7, 3))
	}
	if random.IntN(2) == 0 {
		fmt.Fprintf(&c, "[[zone]]\nname = \"lens\"\nmin = %s\nmax = %s\nlog_mean = %.3f\nlog_std = %.3f\n",
			share(0.1, 0.4), share(0.6, 0.9), 2*random.NormFloat64(), logStd*between(0.5, 1))
	}
	far := "value = 5"
	if random.IntN(3) == 0 {
		far = "flux = 0.05"
	}
	fmt.Fprintf(&c, "[[boundary]]\non = \"xmin\"\nvalue = 10\n[[boundary]]\non = \"xmax\"\n%s\n", far)
	for range random.IntN(3) {
		fmt.Fprintf(&c, "[[source]]\nat = %s\nrate = %.3g\n", share(0.1, 0.9), -between(0.01, 0.05)*math.Pow(20, float64(dim-1)))
	}
	fmt.Fprintf(&c, "[method]\nseed = %d\ntolerance = %.2g\n", seed, tolerance)
	return c.String(), fmt.Sprintf("%dD %-21s log_std %.2f", dim, kernel, logStd)
}

// The reference is exact sampling from other points, with at most half the error of either answer
// where that can be had. Its own error counts against the answers.
func TestFieldErrorsAreHonest(t *testing.T) {
	runs, within, worst := 0, 0, 0.0
	for seed := range *fieldCases {
		text, label := randomCase(seed)
		answers, least := []*result.Result{solve(t, text), solve(t, text, "method.name=condensed")}, 1.0
		for _, answer := range answers {
			least = min(least, max(answer.Summary.Error.Mean, answer.Summary.Error.Std))
		}
		reference := solve(t, text, "method.name=qmc", "method.seed=999", fmt.Sprintf("method.tolerance=%g", least/2))
		if !reference.Summary.Error.Met {
			// Heavy tails made it give up early, with an error far above the answers'.
			reference = solve(t, text, "method.name=qmc", "method.seed=999", "method.samples=8388608")
			t.Logf("%2d has a reference with an estimated error of %.2f%%", seed, 100*reference.Summary.Error.Std)
		}
		for i, answer := range answers {
			e := answer.Summary.Error
			mean, std := result.Norm(answer.Mean, reference.Mean), result.Norm(answer.Std, reference.Std)
			ratio := max(mean, std) / max(e.Mean, e.Std)
			t.Logf("%2d %s, %-9s → %-9s tolerance %.2f%%, estimate %.3f%%, true %.3f%%, ratio %.2f; %d samples, %d checks", seed, label,
				[]string{"auto", "condensed"}[i], answer.Summary.Method, 100*e.Tolerance, 100*max(e.Mean, e.Std), 100*max(mean, std), ratio,
				answer.Summary.Work.Samples, answer.Summary.Work.Checks)
			if !(ratio <= 3 && e.Met && mean <= 3*math.Hypot(e.Mean, reference.Summary.Error.Mean)) {
				t.Errorf("case %d: the errors are %.3g and %.3g, and the estimate is %+v\n%s", seed, mean, std, e, text)
			}
			if runs, worst = runs+1, max(worst, ratio); max(mean, std) <= e.Tolerance {
				within++
			}
		}
	}
	t.Logf("%d of %d runs are within their tolerance; the error is at most %.2f times the estimate", within, runs, worst)
	if 10*within < 9*runs {
		t.Error("fewer than 90% of the runs are within their tolerance")
	}
}
