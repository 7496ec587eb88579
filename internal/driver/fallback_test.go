package driver_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"
)

// rough has so many strong modes in each subdomain that no surrogate helps.
const rough = `
# No surrogate helps here, so auto goes on with qmc.
[mesh]
size = [4, 2]
cells = [8, 4]

[field]
log_mean = 0
log_std = 1.5
kernel = "exponential"
length = 0.3
modes = 30

[[boundary]]
on = "xmin"
value = 2

[[boundary]]
on = "xmax"
value = 1
`

func TestAutoFallsBackOnExactSampling(t *testing.T) {
	got := solve(t, rough, "method.name=auto", "method.tolerance=0.01")
	s := got.Summary
	said := func(words string) bool {
		return slices.ContainsFunc(s.Notes, func(note string) bool { return strings.Contains(note, words) })
	}
	if !said("auto chose condensed") || !said("going on with qmc") || s.Method != "qmc" || s.Work.LocalSolves == 0 || !s.Error.Met {
		t.Fatalf("%s%q", s.Text(), s.Notes)
	}
	// Nothing of the surrogate may be left in the answer.
	want := solve(t, rough, "method.name=qmc", "method.tolerance=0.01")
	if !slices.Equal(got.Std, want.Std) || !reflect.DeepEqual(s.Fluxes, want.Summary.Fluxes) || s.Work.ExactSolves <= want.Summary.Work.ExactSolves {
		t.Errorf("got\n%swant\n%s", s.Text(), want.Summary.Text())
	}
}
