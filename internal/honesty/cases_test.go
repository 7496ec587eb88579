package honesty

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
)

// The first cases have a cut field, and the rest the complete one. The last of those have meshes on
// which coarse levels pay.
const cutCases, smallCases, allCases = 44, 54, 70

// outputCase is a small site with probes: in one corner, in a zone and anywhere. It goes through the
// dimensions, kernels and strengths in turn, and draws the rest.
func outputCase(seed int) (text, label string) {
	random := rand.New(rand.NewPCG(uint64(seed), 15))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	dim, kernel := []int{2, 1, 2, 3, 2}[seed%5], []string{"gaussian", "exponential", "matern", "separable-exponential"}[seed%4]
	if seed >= smallCases {
		dim = max(dim, 2)
	}
	list := func(value func(axis int) float64) string {
		var items []string
		for axis := range dim {
			items = append(items, fmt.Sprintf("%.4g", value(axis)))
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	size, cells := []float64{100, between(40, 100), between(20, 50)}, [][]float64{{60}, {18, 10}, {7, 5, 4}}[dim-1]
	if seed >= smallCases {
		cells = [][]float64{{48, 30}, {14, 10, 7}}[dim-2]
	}
	share := func(low, high float64) string {
		return list(func(axis int) float64 { return size[axis] * (low + (high-low)*random.Float64()) })
	}
	logStd, length, contrast := 0.3+1.7*math.Mod(0.618034*float64(seed+1), 1), between(5, 500), 0.0
	datum := []float64{0, 100}[random.IntN(2)]

	var c strings.Builder
	fmt.Fprintf(&c, "[mesh]\nsize = %s\ncells = %s\n", share(1, 1), list(func(axis int) float64 { return cells[axis] }))
	fmt.Fprintf(&c, "[field]\nlog_mean = 0\nlog_std = %.3f\nkernel = %q\nlength = %s\n", logStd, kernel, list(func(int) float64 { return length * between(0.7, 1.4) }))
	if modes := int(between(3, 30)); seed < cutCases {
		fmt.Fprintf(&c, "modes = %d\n", modes)
	}
	if kernel == "matern" {
		fmt.Fprintf(&c, "nu = %.2f\n", between(0.7, 3))
	}
	if random.IntN(3) > 0 {
		// A lens, or a wall across the whole flow.
		low, high := share(0.15, 0.35), share(0.65, 0.85)
		if random.IntN(2) == 0 {
			low, high = list(func(axis int) float64 { return []float64{45, 0, 0}[axis] }), list(func(axis int) float64 { return []float64{75, 100, 100}[axis] })
		}
		contrast = []float64{-4, -3, -2, -1, 1, 2, 4}[random.IntN(7)]
		fmt.Fprintf(&c, "[[zone]]\nmin = %s\nmax = %s\nlog_mean = %.3f\nlog_std = %.3f\n", low, high, contrast*math.Ln10, logStd*between(0.5, 1))
	}
	far := fmt.Sprint("value = ", datum+5)
	if random.IntN(4) == 0 {
		far = "flux = 0.05"
	}
	fmt.Fprintf(&c, "[[boundary]]\non = \"xmin\"\nvalue = %g\n[[boundary]]\non = \"xmax\"\n%s\n", datum+10, far)
	wells := random.IntN(3)
	for range wells {
		fmt.Fprintf(&c, "[[source]]\nat = %s\nrate = %.3g\n", share(0.1, 0.9), -between(0.01, 0.05)*math.Pow(20, float64(dim-1)))
	}
	for i, at := range []string{share(0.1, 0.3), share(0.48, 0.6), share(0.05, 0.95)} {
		fmt.Fprintf(&c, "[[probe]]\nname = \"p%d\"\nat = %s\n", i, at)
	}
	// A strong field would take millions of samples at the default tolerance.
	fmt.Fprintf(&c, "[method]\ntolerance = %.2g\n", 0.005*max(1, 2*logStd*logStd))
	return c.String(), fmt.Sprintf("%dD, log_std %.2f, length %.0f, contrast 1e%.0f, %d wells", dim, logStd, length, contrast, wells)
}
