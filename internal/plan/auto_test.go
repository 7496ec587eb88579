package plan

import (
	"math"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/catalog"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
)

func TestAutoTakesTheCheapestMethodThatFits(t *testing.T) {
	choose := func(cells string, ranks int, memory float64) *Plan {
		c, err := catalog.Choices().Load("../../examples/sink-d40.toml", []string{"mesh.cells=" + cells})
		if err != nil {
			t.Fatal(err)
		}
		p, err := New(BoxRequest(c, c.Field.Modes), Resources{Ranks: ranks, Threads: 1, Memory: memory, Processes: max(ranks, 1)}, casefile.Method{})
		if err != nil {
			t.Fatal(err)
		}
		return p
	}
	for cells, want := range map[string]casefile.MethodName{"[24,6]": casefile.QMC, "[96,24]": casefile.Condensed, "[960,240]": casefile.Multilevel} {
		if p := choose(cells, 0, math.Inf(1)); p.Settings.Name != want {
			t.Errorf("%s cells gave %s; want %s", cells, p.Describe(), want)
		}
	}
	roomy := choose("[4000,1000]", 32, math.Inf(1))
	if tight := choose("[4000,1000]", 32, roomy.Memory/2); roomy.Settings.Name != casefile.Multilevel || tight.Settings.Name == casefile.Multilevel {
		t.Errorf("32 ranks gave %s, and with half its memory %s", roomy.Describe(), tight.Describe())
	}
}

// On 8 threads this run peaks at 1.4 GB, and any other method is many times slower.
func TestMultilevelIn3DFitsALaptopWithManyThreads(t *testing.T) {
	plan := func(resources Resources, sets ...string) (*Plan, error) {
		c, err := catalog.Choices().Load("../../examples/rough-3d.toml", sets)
		if err != nil {
			t.Fatal(err)
		}
		return New(BoxRequest(c, 64), resources, casefile.Method{})
	}
	p, err := plan(Resources{Threads: 8, Memory: 4e9, Processes: 1})
	if err != nil {
		t.Fatal(err)
	}
	if p.Settings.Name != casefile.Multilevel || p.Memory < 1.4e9 {
		t.Errorf("4 GB gave %s, in %.2g bytes", p.Describe(), p.Memory)
	}
	_, err = plan(Resources{Ranks: 32, Threads: 1, Memory: 8e9, Processes: 32}, "method.name=multilevel", "method.subdomains=32")
	if err == nil || !strings.Contains(err.Error(), "use fewer ranks or threads on a host") {
		t.Errorf("32 ranks in 8 GB gave %v", err)
	}
}
