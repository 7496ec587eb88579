package estimate

import (
	"math"
	"math/bits"

	"github.com/ddsolve/ddsolve/internal/lane"
)

// MostSamples ends a refinement that the case puts no limit on.
const MostSamples = 1 << 24

// MostGrowth bounds one step of a refinement, whose need is itself an estimate.
const MostGrowth = 4

// Grow returns about count·factor, within that bound. It is
// a multiple of a large power of two, where Sobol points are at their most even.
func Grow(count int, factor float64) int {
	const margin = 1.05 // spares most runs one more round of refinement
	unit := max(lane.Count, 1<<bits.Len(uint(count))/4)
	return min(MostSamples, unit*int(math.Ceil(float64(count)*min(margin*max(factor, 1), MostGrowth)/float64(unit))))
}

// WithSobol is the growth that Sobol points may well get by with, where random ones need factor.
func WithSobol(factor float64) float64 { return math.Pow(factor, 0.75) }
