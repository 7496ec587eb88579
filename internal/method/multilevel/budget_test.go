package multilevel

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

// With one demand and no least samples, the cheapest cost is (Σ √(variance · cost))².
func TestSharesAreNearTheOptimum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var rungs []rung
		var d demand
		root := 0.0
		for range rapid.IntRange(1, 5).Draw(t, "levels") {
			cost, variance := rapid.Float64Range(1, 100).Draw(t, "cost"), rapid.Float64Range(1e3, 1e6).Draw(t, "variance")
			rungs, d, root = append(rungs, rung{cost: cost, done: 1, unit: 1}), append(d, variance), root+math.Sqrt(cost*variance)
		}
		batches, cost := share(rungs, []demand{d}, math.Inf(1))
		if !(d.excess(batches) <= 1 && cost <= 1.08*root*root) {
			t.Fatalf("%v leave an excess of %g, at %g times the least cost", batches, d.excess(batches), cost/root/root)
		}
	})
}
