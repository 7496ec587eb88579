package problem

import (
	"cmp"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
)

// A Term is an amount at a node that belongs to one of several things.
type Term struct {
	Node, Of int32
	Amount   float64
}

// Terms has at most one for each node and thing, in ascending order of both.
type Terms []Term

// At returns those of one node.
func (t Terms) At(node int32) Terms {
	first, _ := slices.BinarySearchFunc(t, node, func(x Term, node int32) int { return cmp.Compare(x.Node, node) })
	end := first
	for end < len(t) && t[end].Node == node {
		end++
	}
	return t[first:end]
}

// A collector adds up the amounts of one thing at a time by node.
type collector struct {
	terms Terms
	// latest has, for each node, one more than the place of its last term.
	latest []int32
	nodes  int
}

func (c *collector) add(node int32, of int, amount float64) {
	if c.latest == nil {
		c.latest = make([]int32, c.nodes)
	}
	if at := c.latest[node] - 1; at >= 0 && int(c.terms[at].Of) == of {
		c.terms[at].Amount += amount
		return
	}
	c.terms = append(c.terms, Term{node, int32(of), amount})
	c.latest[node] = int32(len(c.terms))
}

// sorted also joins the terms of a thing that came in several turns, and drops those that are zero.
func (c *collector) sorted() (terms Terms) {
	slices.SortStableFunc(c.terms, func(a, b Term) int { return cmp.Or(cmp.Compare(a.Node, b.Node), cmp.Compare(a.Of, b.Of)) })
	terms = c.terms[:0]
	for _, t := range c.terms {
		if last := len(terms) - 1; last >= 0 && terms[last].Node == t.Node && terms[last].Of == t.Of {
			terms[last].Amount += t.Amount
		} else {
			terms = append(terms, t)
		}
	}
	return slices.DeleteFunc(terms, func(t Term) bool { return t.Amount == 0 })
}

// load adds an inflow at a node, which a factor may multiply.
func (p *Problem) load(node int32, amount float64, factor int) {
	if p.Load[node] += amount; factor != casefile.NoFactor {
		p.scaled.add(node, factor, amount)
	}
}
