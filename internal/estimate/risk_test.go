package estimate

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %g, want %g within %g", what, got, want, within)
	}
}

// The interval's ends are where the binomial tail is 2.5%, which is summed here term by term.
func TestClopperPearson(t *testing.T) {
	tail := func(k, n, direction int, p float64) (sum float64) {
		for b := (distuv.Binomial{N: float64(n), P: p}); k >= 0 && k <= n; k += direction {
			term := b.Prob(float64(k))
			if sum += term; term < 1e-9*sum {
				break
			}
		}
		return sum
	}
	for _, n := range []int{1, 10, 4096, 1_000_000, 1_000_000_000} {
		for _, k := range []int{0, 1, min(n, 7), n / 1000, n / 3, n - 1, n} {
			e := ClopperPearson(float64(k), float64(n))
			if k > 0 {
				near(t, fmt.Sprintf("the tail at the low end of %d/%d", k, n), tail(k, n, 1, e.Low), 0.025, 1e-5)
			}
			if k < n {
				near(t, fmt.Sprintf("the tail at the high end of %d/%d", k, n), tail(k, n, -1, e.High), 0.025, 1e-5)
			}
			if !(e.Probability > 0 && e.Probability < 1) || e.None != (k == 0) || e.All != (k == n) {
				t.Errorf("%d/%d gives %#v", k, n, e)
			}
		}
	}
}

func TestStudentAgreesWithGonum(t *testing.T) {
	for _, samples := range []int{2, 3, 4, 5, 6, 7, 8, 1000} {
		want := distuv.StudentsT{Sigma: 1, Nu: float64(min(samples, 8) - 1)}.Quantile(0.975)
		near(t, fmt.Sprint("t for ", samples), Student(samples), want, 5e-4)
	}
}
