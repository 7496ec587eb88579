package plan

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/result"
)

// fitMemory gives up speed for memory where it must, and refuses what still does not fit.
func (p *Plan) fitMemory(resources Resources) error {
	const comfortable = 13e9 // what a laptop of 16 GB can spare
	q, free := p.Request, resources.Memory
	need := func(c Choice, threads int) float64 { return c.memory(q, resources, threads) }
	p.Strategy.Lean = need(p.Choice, p.Threads) > min(free, comfortable)
	for p.Strategy.Blocks && p.Threads > 1 && need(p.Choice, p.Threads) > free {
		p.Threads--
	}
	if p.Memory = need(p.Choice, p.Threads); p.Memory <= free {
		if p.Fallback.Strategy.Lean = p.Strategy.Lean; need(p.Fallback, p.Threads) > free {
			p.Fallback.cut(p.Settings.Subdomains.Value)
		}
		p.allowRescue(q, resources, p.Threads)
		p.Fallback.allowRescue(q, resources, p.Threads)
		return nil
	}
	key, remedy := "mesh.cells", "use a coarser mesh or fewer modes, or spread more subdomains over more hosts"
	if !q.Box {
		key = "mesh.file"
	}
	if p.Fallback.Strategy.Lean = true; need(p.Fallback, 1) <= free {
		key, remedy = "method.name", "use fewer ranks or threads on a host, or qmc, which would fit"
		if slices.Contains(p.Method.Keys(), "order") {
			remedy = "lower method.order, level or dimension, or use qmc, which would fit"
		}
	}
	return q.Case.Errorf(key, "the job needs about %s of memory and %s; %s", result.Size(int64(min(p.Memory, 9e18))), resources.Free(), remedy)
}

// Free says, for a refusal, how much memory there is.
func (r Resources) Free() string {
	free := result.Size(int64(r.Memory)) + " is free"
	if r.Under != "" {
		free += " under " + r.Under
	}
	return free
}

// memory estimates the peak bytes of the processes on one host.
func (c Choice) memory(q method.Request, resources Resources, threads int) float64 {
	const garbage = 1.2 // the command collects when the heap has grown by a quarter
	subdomains, share := c.Settings.Subdomains.Value.Total(), 1.0
	if resources.Ranks > 0 && !c.Strategy.Blocks {
		share = math.Ceil(float64(subdomains)/float64(resources.Ranks)) / float64(subdomains)
	}
	m := q.Memory(subdomains, c.Strategy).Plus(c.Forecast.Memory)
	meshes := float64(resources.Processes)
	if resources.Ranks > 1 && c.Spreads(q) {
		if meshes *= share; !q.Box {
			meshes += 2 // rank 0 has the whole, and the pieces that it sends
		}
	}
	return garbage * (meshes*m.Mesh + float64(resources.Processes)*(m.PerProcess+share*m.Shared+float64(threads)*m.PerThread))
}
