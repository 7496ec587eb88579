package result

import "testing"

func TestNoMoreDigitsThanTheErrorAllows(t *testing.T) {
	for _, c := range []struct {
		value, err float64
		want       string
	}{
		{105.34401, 0.00223, "105.3440 ± 0.0022"},
		{105.34401, 0.0071, "105.344 ± 0.007"},
		{-3517.2, 3.4, "-3517 ± 3"},
		{252.7, 38, "250 ± 40"},
		{-0.0004, 0.05, "0.00 ± 0.05"},
		{2.39781e-6, 7.2e-10, "(2.3978 ± 0.0007)e-6"},
		{4.2e9, 1.3e8, "(4.20 ± 0.13)e9"},
		{1256.888, 0, "1256.89"},
	} {
		if got := PlusMinus(c.value, c.err); got != c.want {
			t.Errorf("%g ± %g is shown as %q, want %q", c.value, c.err, got, c.want)
		}
	}
}
