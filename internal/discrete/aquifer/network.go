package aquifer

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/modflow"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// A network is a model as cells, links and terms, for a multiplier of 1 on K. Its variables are the
// cells: first those whose heads are free, in the model's order, and then the fixed ones.
type network struct {
	model *modflow.Model
	free  int
	cells []cell
	// variableOf is by the model's cell.
	variableOf []int32
	// guess is above every level in the model, so all cells start wet. span is the range of those levels.
	guess, span float64

	// ends has the two variables of each link, the lower first. links has the rest.
	ends                      [][2]int32
	links                     []link
	varying                   int // the number of links, at the front, whose conductance follows the heads
	varyingLinks, steadyLinks linkList
	// Variable v has the links touching[touchStart[v]:touchStart[v+1]].
	touchStart, touching []int32

	convertible []int32 // variables
	fixed       []fixedHead
	sources     []source
	terms       []term // sorted by variable
	pumps       []pump
	streams     []stream
	leaky       []int32 // the free variables that may have a diagonal term of their own
	isLinear    bool
}

type cell struct {
	number            int32 // in the model
	convertible       bool
	bottom, thickness float64
	// confined is the saturation if it is not convertible. MODFLOW's Newton formulation applies that of
	// THICKSTRT a second time, where the cell is upstream of a convertible one.
	confined float64
	// floor is the bottom where nothing can draw the head below it, and otherwise −∞.
	floor float64
	// filling is the most water that one step may bring into it while it is dry, and trace the most
	// that one step may take out of it altogether.
	filling, trace float64
	// links is the sum of its saturated conductances.
	links           float64
	firstTerm, pump int32      // pump is −1 if it has none
	reaches         [][2]int32 // each a stream and a reach
}

// A fixedHead belongs to a CHD package, or else to none.
type fixedHead struct {
	head float64
	pack int
}

func newNetwork(m *modflow.Model) (*network, error) {
	n := &network{model: m}
	links, ends := connect(m)
	fixed, err := fixHeads(m, ends)
	if err != nil {
		return nil, err
	}
	n.number(fixed)
	n.placeLinks(links, ends)
	n.placeStresses()
	n.findLevels()
	n.findFillings()
	n.isLinear = n.linear()
	return n, nil
}

// Check refuses a model with a piece that has no steady state, and notes pieces at rest at any level.
func Check(m *modflow.Model) (notes []string, err error) {
	_, ends := connect(m)
	fixed, err := fixHeads(m, ends)
	count, first := 0, int32(m.Grid.Cells())
	for c, f := range fixed {
		if f.pack < 0 {
			count, first = count+1, min(first, c)
		}
	}
	if count > 0 {
		notes = []string{fmt.Sprintf("no boundary reaches %d of the model's cells, the first being %s; each piece of them keeps the mean of its initial heads", count, m.Grid.Describe(int(first)))}
	}
	return notes, err
}

// fixHeads finds the constant heads. A piece of the model that nothing drives stays where it starts.
func fixHeads(m *modflow.Model, ends [][2]int32) (map[int32]fixedHead, error) {
	sets := mesh.NewDisjointSets(m.Grid.Cells())
	for _, e := range ends {
		sets.Join(e[0], e[1])
	}
	piece, pieces := sets.Labels()
	fixed, held, driven := map[int32]fixedHead{}, make([]bool, pieces), make([]bool, pieces)
	for i, p := range m.Packages {
		for _, s := range p.Stresses {
			if p.Kind == modflow.CHD {
				fixed[s.Cell] = fixedHead{s.Level, i}
			}
			own, evaporates := piece[s.Cell], p.Kind == modflow.EVT && s.Rate > 0
			isThrottled := p.Reduction > 0 && s.Rate < 0 && m.Flow.Convertible[s.Cell]
			held[own] = held[own] || p.Kind == modflow.CHD || s.Conductance > 0 || evaporates || isThrottled
			driven[own] = driven[own] || s.Rate != 0
		}
		for k := 0; p.Stream != nil && k < len(p.Stream.Reaches); k++ {
			if r := p.Stream.Reaches[k]; r.Conductance > 0 && r.Status != modflow.Inactive {
				held[piece[r.Cell]] = true
			}
		}
	}
	sums, counts := make([]float64, pieces), make([]float64, pieces)
	for c, own := range piece {
		if !held[own] && driven[own] {
			return nil, fmt.Errorf("the cell %s and those joined to it have a well or recharge, but no boundary that depends on the head, so they have no steady state", m.Grid.Describe(c))
		} else if !held[own] {
			sums[own], counts[own] = sums[own]+m.Start[c], counts[own]+1
		}
	}
	for c, own := range piece {
		if !held[own] {
			fixed[int32(c)] = fixedHead{sums[own] / counts[own], -1}
		}
	}
	return fixed, nil
}

func (n *network) number(fixed map[int32]fixedHead) {
	g := &n.model.Grid
	n.free, n.cells, n.variableOf = g.Cells()-len(fixed), make([]cell, g.Cells()), make([]int32, g.Cells())
	for c := range g.Cells() {
		v := c - len(n.fixed)
		if head, isFixed := fixed[int32(c)]; isFixed {
			v, n.fixed = n.free+len(n.fixed), append(n.fixed, head)
		}
		own := cell{number: int32(c), convertible: n.model.Flow.Convertible[c], bottom: g.Bottom[c], thickness: g.Top[c] - g.Bottom[c], floor: math.Inf(-1), pump: -1}
		if own.confined = 1; n.model.Newton {
			own.confined = n.model.Flow.Thickness[c] / own.thickness
		}
		if own.convertible && g.Below(c) == modflow.Absent {
			own.floor = own.bottom
		}
		n.cells[v], n.variableOf[c] = own, int32(v)
	}
	for v, c := range n.cells {
		if c.convertible {
			n.convertible = append(n.convertible, int32(v))
		}
	}
}

// placeLinks leaves out those between two fixed heads, which are no part of the budget.
func (n *network) placeLinks(links []link, ends [][2]int32) {
	var order []int32
	for k := range ends {
		e := &ends[k]
		if *e = [2]int32{n.variableOf[e[0]], n.variableOf[e[1]]}; e[0] > e[1] {
			e[0], e[1] = e[1], e[0]
			links[k].reverse()
		}
		if int(e[0]) < n.free {
			order = append(order, int32(k))
		}
	}
	slices.SortFunc(order, func(a, b int32) int {
		return cmp.Or(cmp.Compare(links[b].law, links[a].law), int(ends[a][0]-ends[b][0]), int(ends[a][1]-ends[b][1]))
	})
	n.ends, n.links, n.touchStart = make([][2]int32, len(order)), make([]link, len(order)), make([]int32, len(n.cells)+2)
	for k, from := range order {
		if n.ends[k], n.links[k] = ends[from], links[from]; n.links[k].law != constant {
			n.varying++
		}
		saturated := n.links[k].saturated(1, 1)
		for _, v := range n.ends[k] {
			n.touchStart[v+2]++
			n.cells[v].links += saturated
		}
	}
	for v := 2; v < len(n.touchStart); v++ {
		n.touchStart[v] += n.touchStart[v-1]
	}
	n.varyingLinks, n.steadyLinks = newLinkList(n.ends[:n.varying]), newLinkList(n.ends[n.varying:])
	n.touching = make([]int32, 2*len(order))
	for k, e := range n.ends {
		for _, v := range e {
			n.touching[n.touchStart[v+1]] = int32(k)
			n.touchStart[v+1]++
		}
	}
}

func (n *network) linksOf(v int32) []int32 { return n.touching[n.touchStart[v]:n.touchStart[v+1]] }

func (n *network) findLevels() {
	low, high := math.Inf(1), math.Inf(-1)
	include := func(levels ...float64) { low, high = min(low, slices.Min(levels)), max(high, slices.Max(levels)) }
	for _, f := range n.fixed {
		include(f.head)
	}
	for _, t := range n.terms {
		include(t.level)
	}
	for _, s := range n.streams {
		for _, r := range s.Reaches {
			include(r.Top, r.Stage)
		}
	}
	for _, v := range n.convertible {
		include(n.cells[v].bottom, n.cells[v].bottom+n.cells[v].thickness)
	}
	if n.span = high - low; n.span == 0 {
		n.span = n.cells[0].thickness
	}
	const above = 1e-3 // of the span, so that the highest drain flows
	n.guess = high + above*n.span
}

// findFillings compares the way down from a cell with the ways sideways. Over an aquitard or on the
// model's base, the first trace of water changes a cell's equation wholly.
func (n *network) findFillings() {
	const least, most = 1e-3, 0.25 // of the thickness
	g := &n.model.Grid
	narrowest := make([]float64, len(n.cells)) // of the links in the column below each variable
	for number, v := range slices.Backward(n.variableOf) {
		below, sideways := g.Below(number), 0.0
		for _, k := range n.linksOf(v) {
			other := n.cells[n.ends[k][0]+n.ends[k][1]-v].number
			if conductance := n.links[k].saturated(1, 1); other == below {
				if narrowest[v] = conductance; narrowest[n.variableOf[below]] > 0 {
					narrowest[v] = min(conductance, narrowest[n.variableOf[below]])
				}
			} else if int(g.Below(int(other))) != number {
				sideways += conductance
			}
		}
		c, share := &n.cells[v], min(max(narrowest[v]/(sideways+tiny), least), most)
		c.filling = share * c.thickness
		if c.trace = share / most * c.filling; c.floor == c.bottom {
			c.trace = smoothing / 100 * c.thickness
		} else if n.dryBelow() == cutOff {
			c.trace = min(c.trace, cutOff/10*c.thickness)
		}
	}
}

// dryBelow is the saturation under which a cell counts as dry.
func (n *network) dryBelow() float64 {
	if !n.model.Newton && n.model.Flow.Averaging != modflow.Harmonic {
		return cutOff
	}
	return smoothing
}

// linear reports whether no conductance and no term changes its form with the heads.
func (n *network) linear() bool {
	return n.varying+len(n.pumps)+len(n.streams) == 0 && !slices.ContainsFunc(n.terms, func(t term) bool { return !t.linear() })
}
