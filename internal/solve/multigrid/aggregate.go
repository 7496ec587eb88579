package multigrid

import "math"

// A coarsening makes the next level from a subdomain's graph. With several subdomains, they tell
// each other about their shared variables between its steps.
type coarsening struct {
	*level
	subdomain int32
	strongest []float64 // of each variable's links, in any subdomain
	foreign   []bool    // another subdomain puts the variable into an aggregate
	// aggregateOf numbers the subdomain's own aggregates first, and then those that it hears of.
	aggregateOf []int32
	resistance  []float64 // from each variable to the root of its aggregate
	strongLinks []int32   // of each variable, in all subdomains
	created     int
	coarseNames []int64
}

const none = -1

func newCoarsening(v *level, subdomain int32) *coarsening {
	c := &coarsening{
		level: v, subdomain: subdomain, strongest: make([]float64, v.size), foreign: make([]bool, v.size),
		aggregateOf: make([]int32, v.size), resistance: make([]float64, v.size), strongLinks: make([]int32, v.size),
	}
	for i := range v.size {
		for _, conductance := range v.graph.conductance[v.graph.Start[i]:v.graph.Start[i+1]] {
			c.strongest[i] = max(c.strongest[i], conductance)
		}
		c.aggregateOf[i] = none
	}
	return c
}

// strongShare of a variable's strongest link makes another strong. With 0.2, cells five times as wide
// as thick take half as many iterations again; with 0.4, graded tetrahedra take more.
const strongShare = 0.3

// strong reports whether entry k of the graph matters to variable i, at either end of it.
func (c *coarsening) strong(k, i int32) bool {
	return c.graph.conductance[k] >= strongShare*c.strongest[i]
}

// aggregate groups the subdomain's own variables. A root takes only neighbours to which it matters
// too, so no aggregate reaches across a barrier. The others follow their strongest link, which can
// lead from clay into sand but never back.
func (c *coarsening) aggregate() {
	g := c.graph
	mutual := func(k, i int32) bool { return c.strong(k, i) && c.strong(k, g.Column[k]) && !c.foreign[g.Column[k]] }
	for i := range int32(c.size) {
		free, members := c.aggregateOf[i] == none && !c.foreign[i], 0
		for k := g.Start[i]; free && k < g.Start[i+1]; k++ {
			if mutual(k, i) {
				free, members = c.aggregateOf[g.Column[k]] == none, members+1
			}
		}
		if !free || members == 0 {
			continue
		}
		root := c.found(i)
		for k := g.Start[i]; k < g.Start[i+1]; k++ {
			if j := g.Column[k]; mutual(k, i) {
				c.aggregateOf[j], c.resistance[j] = root, 1/g.conductance[k]
			}
		}
	}
	var left []int32
	for i := range int32(c.size) {
		if c.aggregateOf[i] == none && !c.foreign[i] {
			left = append(left, i)
		}
	}
	for before := math.MaxInt; len(left) < before; {
		before, left = len(left), c.follow(left)
	}
	for _, i := range left {
		c.found(i)
	}
}

// found makes a variable the root of a new aggregate.
func (c *coarsening) found(i int32) int32 {
	c.aggregateOf[i] = int32(c.created)
	c.coarseNames = append(c.coarseNames, int64(c.subdomain)<<32|int64(c.created))
	c.created++
	return c.aggregateOf[i]
}

// creator is the subdomain that made the aggregate of that name, and its number there.
func creator(name int64) (subdomain, number int32) { return int32(name >> 32), int32(name) }

// follow joins variables to the nearest root behind a strong link, and returns those that have none.
// All choose before any joins, so that aggregates do not grow into chains.
func (c *coarsening) follow(variables []int32) (left []int32) {
	g, chosen := c.graph, make([]int32, len(variables))
	for place, i := range variables {
		chosen[place], c.resistance[i] = none, math.Inf(1)
		for k := g.Start[i]; k < g.Start[i+1]; k++ {
			j := g.Column[k]
			if resistance := 1/g.conductance[k] + c.resistance[j]; c.aggregateOf[j] != none && c.strong(k, i) && resistance < c.resistance[i] {
				chosen[place], c.resistance[i] = c.aggregateOf[j], resistance
			}
		}
	}
	for place, i := range variables {
		if c.aggregateOf[i] = chosen[place]; chosen[place] == none {
			left, c.resistance[i] = append(left, i), 0
		}
	}
	return left
}

// listPulls finds the aggregates that each variable will be interpolated from.
func (c *coarsening) listPulls() {
	g, b := c.graph, newBuilder(c.size, len(c.coarseNames), 4*c.size)
	for i := range int32(c.size) {
		b.add(c.aggregateOf[i])
		for k := g.Start[i]; k < g.Start[i+1]; k++ {
			if c.strong(k, i) {
				b.add(c.aggregateOf[g.Column[k]])
				c.strongLinks[i]++
			}
		}
		b.endRow()
	}
	c.prolongation = b.rows()
}
