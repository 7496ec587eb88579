package nonlinear

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// Local is the direct solver for steps that differ at a few variables only, as along a river. It
// eliminates all others once for a batch, and each step then factors a small dense matrix. Goroutines
// may share it.
type Local struct {
	steps *discrete.Steps
	// outer has the settled elements. It takes the variables that change as given, before those that are.
	outer *Direct
	place []int32 // of each variable there
	// The places among the steps' loads: of outer's, and of the rest.
	outerLoads, innerLoads []int
	inner                  *linalg.Analysis
	blocks                 *linalg.Blocks
	terms                  []innerTerm
}

// An innerTerm adds a multiple of an element's coefficient to an entry of the dense matrix.
type innerTerm struct {
	entry, element int
	weight         linalg.Vec
}

// NewLocal returns nil if that would not beat so many steps of the plain solver.
func NewLocal(plain *Direct, steps float64) (c *Local, err error) {
	s := plain.steps
	changing := slices.Compact(slices.Sorted(slices.Values(s.Variables[s.Start[s.Settled]:])))
	count, _ := slices.BinarySearch(changing, int32(s.Free))
	if n := float64(count); s.Settled == 0 || n*n*n/3 > plain.Flops() {
		return nil, nil
	}
	c = &Local{steps: s, place: make([]int32, s.Free+len(s.Given))}
	free, next := int32(s.Free-count), int32(0)
	for v := range int32(len(c.place)) {
		if k, found := slices.BinarySearch(changing[:count], v); found {
			c.place[v] = free + int32(k)
		} else if c.place[v] = v; int(v) < s.Free {
			c.place[v], next = next, next+1
		}
	}
	if err := c.analyseOuter(int(free)); err != nil {
		return nil, err
	}
	if err := c.analyseInner(count); err != nil || c.Flops(steps) > steps*plain.Flops() {
		return nil, err
	}
	return c, nil
}

func (c *Local) analyseOuter(free int) (err error) {
	s, outer := c.steps, *c.steps
	outer.Free, outer.Given, outer.Loaded = free, make([]float64, len(c.place)-free), nil
	outer.Start, outer.Centres, outer.Variables = s.Start[:s.Settled+1], s.Centres[:s.Settled*s.Dim], nil
	for _, v := range s.Variables[:s.Start[s.Settled]] {
		outer.Variables = append(outer.Variables, c.place[v])
	}
	for k, v := range s.Loaded {
		if int(c.place[v]) < free {
			outer.Loaded, c.outerLoads = append(outer.Loaded, c.place[v]), append(c.outerLoads, k)
		} else {
			c.innerLoads = append(c.innerLoads, k)
		}
	}
	c.outer, err = NewDirect(&outer)
	return err
}

// analyseInner lays out one dense element, on all that the outer matrix keeps.
func (c *Local) analyseInner(free int) (err error) {
	s, first := c.steps, c.outer.steps.Free
	size := free + len(s.Given) + 1
	p := linalg.Pattern{Free: free, Kept: size - free, Start: []int32{0, int32(size)}, Dimension: 1, Centres: []float64{0}}
	for v := range size {
		p.Variables, p.Balanced = append(p.Variables, int32(v)), append(p.Balanced, v < size-1)
	}
	for e := s.Settled; e < len(s.Start)-1; e++ {
		variables, matrix := s.Variables[s.Start[e]:s.Start[e+1]], s.Matrix(e)
		for i, row := range variables {
			for j, column := range variables[:i] { // the diagonal is implied
				entry := linalg.Packed(int(c.place[row])-first, int(c.place[column])-first)
				c.terms = append(c.terms, innerTerm{entry, e, linalg.Splat(matrix[i*len(variables)+j])})
			}
		}
	}
	if c.inner, err = linalg.Analyze(p); err == nil {
		c.blocks = c.inner.Blocks()
	}
	return err
}

// Flops is the cost of one lane that takes so many steps.
func (c *Local) Flops(steps float64) float64 {
	return c.outer.analysis.Flops() + steps*(c.inner.Flops()+2*float64(c.inner.Entries()+c.outer.analysis.Entries()))
}

// Solver returns the solver of one batch. Its first step leaves the outer factor in the arena.
func (c *Local) Solver() Solver {
	var l, schur []linalg.Vec
	var broken lane.Mask
	first, given := c.outer.steps.Free, c.steps.Given
	kept := len(c.place) + 1 - first
	return func(p Problem, _ float64, arena *scratch.Arena) (lane.Mask, error) {
		if schur == nil {
			l, schur = arena.Take(c.outer.analysis.Entries()), arena.Take(linalg.Packed(kept, 0))
			broken = c.factorOuter(l, schur, p, arena)
		}
		defer arena.Rewind(arena.Mark())
		dense, small, flows := arena.Take(len(schur)), arena.Take(c.inner.Entries()), arena.Take(linalg.Packed(len(given)+1, 0))
		copy(dense, schur)
		for i := range c.terms {
			t := &c.terms[i]
			linalg.AddScaled(dense[t.entry:][:1], &t.weight, p.Coefficients[t.element:][:1])
		}
		for _, k := range c.innerLoads {
			linalg.AddScaled(dense[linalg.Packed(kept-1, int(c.place[c.steps.Loaded[k]])-first):][:1], &minusOne, p.Loads[k:][:1])
		}
		failed := indefiniteLanes(c.blocks.Factor(small, flows, func(int) []linalg.Vec { return dense }))
		x := arena.Take(len(p.X))
		copy(x[c.steps.Free:], p.X[c.steps.Free:])
		x[len(x)-1] = linalg.Splat(1)
		c.inner.Extend(x[first:], 1, small)
		c.outer.analysis.Extend(x, 1, l)
		for v, place := range c.place {
			p.X[v] = x[place]
		}
		setFlows(p.Flows, flows, given)
		return broken | failed, nil
	}
}

func (c *Local) factorOuter(l, schur []linalg.Vec, p Problem, arena *scratch.Arena) lane.Mask {
	defer arena.Rewind(arena.Mark())
	coefficients := append(arena.Take(c.steps.Settled + len(c.outerLoads))[:0], p.Coefficients[:c.steps.Settled]...)
	for _, k := range c.outerLoads {
		coefficients = append(coefficients, p.Loads[k])
	}
	return indefiniteLanes(c.outer.assembly.Factor(l, schur, coefficients))
}
