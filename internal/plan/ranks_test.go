package plan

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/catalog"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
)

func TestManyRanksAvoidTheChainOfJoins(t *testing.T) {
	planFor := func(ranks int, sets ...string) *Plan {
		c, err := catalog.Choices().Load("../job/testdata/small.toml", append(sets, "method.name=condensed", "mesh.cells=[256,64]"))
		if err != nil {
			t.Fatal(err)
		}
		p, err := New(BoxRequest(c, 4), Resources{Ranks: ranks, Threads: 1, Memory: math.Inf(1), Processes: 1}, casefile.Method{})
		if err != nil {
			t.Fatal(err)
		}
		return p
	}
	if few, many := planFor(2), planFor(64); few.Strategy.Multigrid || !many.Strategy.Multigrid {
		t.Errorf("2 ranks gave %s, and 64 gave %s", few.Describe(), many.Describe())
	}
	if p := planFor(64, "method.subdomains=64"); p.Strategy.Multigrid || !slices.ContainsFunc(p.Notes, func(note string) bool { return strings.Contains(note, "multigrid") }) {
		t.Errorf("stated subdomains gave %s, with the notes %q", p.Describe(), p.Notes)
	}
}

func TestManyRanksOfMultilevelFormTeams(t *testing.T) {
	c, err := catalog.Choices().Load("../../examples/rough-3d.toml", []string{"method.name=multilevel"})
	if err != nil {
		t.Fatal(err)
	}
	for ranks, want := range map[int]int{0: 8, 4: 8, 24: 24, 96: 32, 97: 97, 256: 32, 1000: 25} {
		p, err := New(BoxRequest(c, 64), Resources{Ranks: ranks, Threads: 1, Memory: math.Inf(1), Processes: 1}, casefile.Method{})
		if err != nil || p.Settings.Subdomains.Value.Total() != want {
			t.Errorf("%d ranks gave %v and the error %v; want %d subdomains", ranks, p.Settings.Subdomains.Value, err, want)
		}
	}
}
