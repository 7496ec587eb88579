package estimate

import (
	"cmp"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestRankOrderIsAStableSort(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ties := rapid.SampledFrom([]float64{0, math.Copysign(0, -1), 1, -1, math.Inf(1), math.Inf(-1)})
		values := rapid.SliceOf(rapid.OneOf(rapid.Float64(), ties)).Draw(t, "values")
		want := make([]int32, len(values))
		for i := range want {
			want[i] = int32(i)
		}
		slices.SortStableFunc(want, func(a, b int32) int { return cmp.Compare(values[a], values[b]) })
		if got := rankOrder(values); !slices.Equal(got, want) {
			t.Fatalf("got %v; want %v", got, want)
		}
	})
}
