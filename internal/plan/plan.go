// Package plan chooses a method and its settings from the forecasts that each reports, and refuses
// a job that cannot run. It is quick and needs no mesh.
package plan

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/catalog"
	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/solve"
)

// Resources is what a run may use.
type Resources struct {
	Ranks   int // that a launcher started, or 0 to run them as goroutines
	Threads int
	// Memory is the free bytes of rank 0's host, which so many Processes share.
	Memory    float64
	Processes int
	Under     string // the limit that leaves no more Memory, unless that is the host's own
}

// A Plan is a case's method with every choice made that can be made beforehand.
type Plan struct {
	Request method.Request
	Choice
	// Fallback is for when the method gives up.
	Fallback        Choice
	Ranks, Threads  int
	Memory          float64 // estimated bytes on one host
	Notes, Warnings []string
}

// A Choice is a method that is ready to start.
type Choice struct {
	Method   method.Method
	Settings casefile.Method
	Forecast method.Forecast
	Strategy solve.Strategy
}

// BoxRequest describes a case whose box need not be built yet.
func BoxRequest(c *casefile.Case, modes int) method.Request {
	return method.Request{Case: c, Workload: solve.Workload{Shape: solve.BoxShape(c.Mesh.Size, c.Mesh.Cells), Modes: modes + len(c.Factors), Equation: catalog.Equation(c)}}
}

// RequestOf describes a problem.
func RequestOf(p *problem.Problem, modes int) method.Request {
	equation := catalog.Equation(p.Case)
	q := method.Request{
		Case: p.Case, Workload: solve.Workload{Shape: solve.ShapeOf(p), Modes: modes + len(p.Factors), Equation: equation},
		Certain: p.Certain(), Constant: (equation.Traits().Scales || p.Case.Leaky()) && p.Undriven(),
	}
	q.Conditioning = p.Conditioning()
	if p.Complete != nil && p.Case.Field.Complete() {
		q.Rest = p.Rest()
		q.DrawFlops, q.DrawBytes = p.Complete.Cost()
		q.DrawFlops += p.Complete.SteerFlops() / float64(q.Cells)
	}
	return q
}

// withSolver is [New] once the solver is chosen. A plan comes with an error only if memory is short.
func withSolver(q method.Request, resources Resources, saved casefile.Method) (*Plan, error) {
	p, err := withoutMethod(q, resources, saved, "")
	// Auto's cheapest method may need its models on every rank, where the next needs only a piece of the mesh.
	if err != nil && p != nil && p.Forecast.Replicated && q.Case.Method.Name == casefile.Auto && saved.Name == "" {
		if next, refusal := withoutMethod(q, resources, saved, p.Settings.Name); refusal == nil {
			return next, nil
		}
	}
	return p, err
}

// withoutMethod keeps auto from a method, if one is named.
func withoutMethod(q method.Request, resources Resources, saved casefile.Method, barred casefile.MethodName) (p *Plan, err error) {
	q.Ranks = resources.Ranks
	p = &Plan{Request: q, Ranks: resources.Ranks, Threads: resources.Threads}
	chosen, reason := p.chooseMethod(barred)
	settings, resumed := chosen.Settle(q), saved.Name != ""
	if resumed {
		var known bool
		if chosen, known = catalog.Method(saved.Name); !known {
			return nil, fmt.Errorf("the checkpoint is of the method %q, which this version does not have", saved.Name)
		}
		settings = saved
		settings.MaxSeconds = q.Case.Method.MaxSeconds                    // each leg has its own
		settings.OutputTolerance.Default(casefile.DefaultOutputTolerance) // format 1 has none
	} else if q.Case.Method.Name == casefile.Auto {
		p.Notes = append(p.Notes, fmt.Sprintf("auto chose %s with %s: %s", settings.Name, describeSubdomains(settings.Subdomains.Value), reason))
	}
	if p.Ranks == 0 {
		p.Ranks = min(settings.Subdomains.Value.Total(), solve.MostChosen)
	}
	if p.Choice, err = p.check(chosen, settings, resumed); err != nil {
		return nil, err
	}
	if p.Fallback, err = newChoice(q, catalog.Fallback, catalog.Fallback.Settle(q)); err != nil {
		return nil, err
	}
	p.noteIgnored()
	return p, p.fitMemory(resources)
}

func newChoice(q method.Request, m method.Method, settings casefile.Method) (Choice, error) {
	forecast, err := m.Forecast(q, settings)
	c := Choice{Method: m, Settings: settings, Forecast: forecast}
	c.cut(settings.Subdomains.Value)
	c.settleSolver(q)
	return c, err
}

// cut sets the subdomains. With one, ranks share out whole solves if the method lets them.
func (c *Choice) cut(counts casefile.Counts) {
	c.Settings.Subdomains, c.Strategy.Blocks = casefile.Some(counts), counts.Total() == 1 && !c.Forecast.InSubdomains
}

// Spreads reports whether each rank needs only the mesh around its own subdomains, and can write their
// results. The report plots every node of a 1D mesh, so rank 0 gathers those.
func (c Choice) Spreads(q method.Request) bool {
	return !c.Strategy.Blocks && discrete.IsLinear(q.Equation) && len(q.Sides) > 1 && q.Case.Mesh.Modflow == ""
}

func unfit(m method.Method, q method.Request) string {
	if picky, ok := m.(method.Picky); ok {
		return picky.Unfit(q)
	}
	return ""
}

func (p *Plan) chooseMethod(barred casefile.MethodName) (chosen method.Method, reason string) {
	q := p.Request
	if stated, named := catalog.Method(q.Case.Method.Name); named {
		lack := unfit(stated, q)
		if lack == "" {
			return stated, ""
		}
		p.Warnings = append(p.Warnings, fmt.Sprintf("%s %s, so %s is used", stated.Name(), lack, catalog.Fallback.Name()))
		return catalog.Fallback, ""
	}
	var best method.Bid
	for _, m := range catalog.Methods {
		bidder, bids := m.(method.Bidder)
		if !bids || m.Name() == barred || unfit(m, q) != "" {
			continue
		}
		if bid := bidder.Bid(q); chosen == nil || !best.Demanded && (bid.Demanded || bid.Cost < best.Cost) {
			chosen, best = m, bid
		}
	}
	return chosen, best.Reason
}

// check refuses settings that do not suit the mesh, the ranks or the field.
func (p *Plan) check(m method.Method, settings casefile.Method, resumed bool) (Choice, error) {
	const key = "method.subdomains"
	q, subdomains := p.Request, settings.Subdomains.Value.Total()
	choice, err := newChoice(q, m, settings)
	switch {
	case subdomains > q.Cells:
		err = q.Case.Errorf(key, "there are more subdomains (%d) than cells (%d)", subdomains, q.Cells)
	case q.Ranks > subdomains && !choice.Strategy.Blocks && (choice.Forecast.InSubdomains || q.Ranks%subdomains != 0):
		remedy := "start fewer ranks or ask for more subdomains"
		if resumed {
			remedy = "the checkpoint fixes the subdomains, so start fewer ranks"
		}
		if !choice.Forecast.InSubdomains {
			remedy += fmt.Sprintf(", or start a multiple of %d, which work in teams", subdomains)
		}
		err = q.Case.Errorf(key, "%d ranks were started for %s, so a rank would have nothing to own; %s", q.Ranks, result.Counted(subdomains, "subdomain"), remedy)
	case settings.Dimension.Value > q.Modes:
		err = q.Case.Errorf("method.dimension", "%d is above the field's %s", settings.Dimension.Value, result.Counted(q.Modes, "mode"))
	}
	return choice, err
}

// noteIgnored notes the stated keys that the equation or the choice of method leaves without effect.
func (p *Plan) noteIgnored() {
	f, q := p.Forecast, p.Request
	f.Ignore(p.Strategy.Blocks && q.Case.Method.Subdomains.Value.Total() > 1, "subdomains", "a nonlinear equation is solved whole")
	for _, ignored := range f.Ignored {
		p.Notes = append(p.Notes, fmt.Sprintf("method.%s is ignored: %s", ignored.Key, ignored.Reason))
	}
}

func describeSubdomains(counts casefile.Counts) string {
	if len(counts) == 1 {
		return result.Counted(counts[0], "subdomain")
	}
	return strings.ReplaceAll(strings.Trim(fmt.Sprint([]int(counts)), "[]"), " ", "×") + " subdomains"
}

// Describe gives the plan in one line.
func (p *Plan) Describe() string {
	m := p.Settings
	head := []string{string(m.Name), describeSubdomains(m.Subdomains.Value)}
	return strings.Join(slices.Concat(head, p.Forecast.Details, []string{"tolerance " + result.Percent(m.Tolerance.Value)}), ", ")
}
