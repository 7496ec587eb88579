package linalg

import (
	"errors"
	"math"
	"slices"
)

// A Pattern describes a symmetric matrix as a sum of elements: small dense matrices, each on a
// few distinct variables. The first Free variables are eliminated and the next Kept are not.
type Pattern struct {
	Free, Kept int
	// Element e has the variables Variables[Start[e]:Start[e+1]].
	Start, Variables []int32
	// Centres holds Dimension coordinates for each element. They guide the ordering only.
	Dimension int
	Centres   []float64
	// Balanced is nil, or marks variables whose rows add up to zero over the marked columns, as
	// do those of a network of conductances. Their diagonal is then implied: it is not read, and
	// in a Schur complement it holds nothing of use until [Analysis.RestoreDiagonal]. Each such
	// pivot is minus the sum of the rest of its row (Grassmann, Taksar and Heyman, 1985), so no
	// digits are lost to the contrast between conductances.
	Balanced []bool
}

func (p *Pattern) elements() int { return max(len(p.Start)-1, 0) }

func (p *Pattern) element(e int) []int32 { return p.Variables[p.Start[e]:p.Start[e+1]] }

// panelWidth bounds the columns of a panel, so that the top block of one fits the second cache level.
const panelWidth = 60

// A supernode is a row-major panel of the factor: some columns, with the rows they fill.
type supernode struct {
	offset, width int
	first         int32   // the position of the first column in the elimination order
	rows          []int32 // variables, in elimination order, its own columns first
	updates       []panelUpdate
	offsets       []uint32 // of all the updates, one after another
	opens         []int32  // the panels that this one is the first to touch, which it clears
}

func (s *supernode) entries(l []Vec) []Vec { return l[s.offset:][:len(s.rows)*s.width] }

// A panelUpdate subtracts the products of a panel's rows, from firstRow on, from a later panel.
// There are very many, so it holds no pointer for the garbage collector to follow.
type panelUpdate struct {
	target, firstRow int32 // a target past the last panel is the Schur complement
	columns          int32
	firstOffset      uint32
}

// landing returns where in its target the rows and the columns of an update lie.
func (s *supernode) landing(u *panelUpdate) (rowAt, columnAt []uint32) {
	offsets, rows := s.offsets[u.firstOffset:], len(s.rows)-int(u.firstRow)
	return offsets[:rows], offsets[rows:][:u.columns]
}

// An Analysis is the elimination order and the structure of the factor for one pattern.
// It is not changed after [Analyze], so goroutines may share it.
type Analysis struct {
	pattern Pattern
	panels  []supernode
	// position is each variable's place in the elimination order. Kept variables keep theirs.
	position []int32
	marks    []float64 // Balanced, as ones and zeros
	entries  int
	products float64
}

// Analyze orders a pattern by nested dissection. It keeps the pattern's slices, and fails only
// if the factor is too large to index.
func Analyze(p Pattern) (*Analysis, error) {
	require(len(p.Centres) == p.elements()*p.Dimension && (p.Balanced == nil || len(p.Balanced) == p.Free+p.Kept))
	a := &Analysis{pattern: p, position: make([]int32, p.Free+p.Kept), marks: marksOf(p.Balanced)}
	root := dissect(&p, newIncidence(&p))
	order := a.number(root, make([]int32, 0, p.Free+p.Kept))
	for v := p.Free; v < p.Free+p.Kept; v++ {
		a.position[v], order = int32(v), append(order, int32(v))
	}
	a.cutPanels(root, order)
	if a.entries > math.MaxInt32 || Packed(p.Kept, 0) > math.MaxUint32/offsetUnit {
		return nil, errors.New("the factor has too many entries to index")
	}
	a.planUpdates()
	return a, nil
}

// Entries is the number of Vecs that a factor takes.
func (a *Analysis) Entries() int { return a.entries }

// Flops is the number of operations in the factorization of one matrix.
func (a *Analysis) Flops() float64 { return 2 * a.products }

func (a *Analysis) number(f *front, order []int32) []int32 {
	for _, child := range f.children {
		order = a.number(child, order)
	}
	for _, v := range f.own {
		a.position[v], order = int32(len(order)), append(order, v)
	}
	return order
}

func (a *Analysis) cutPanels(f *front, order []int32) {
	for _, child := range f.children {
		a.cutPanels(child, order)
	}
	rows := slices.Concat(f.own, f.border)
	border := rows[len(f.own):]
	for i, v := range border {
		border[i] = a.position[v]
	}
	slices.Sort(border)
	for i, at := range border {
		border[i] = order[at]
	}
	for left := len(f.own); left > 0; {
		width := evenWidth(left)
		a.panels = append(a.panels, supernode{offset: a.entries, width: width, first: a.position[rows[0]], rows: rows})
		a.entries += width * len(rows)
		a.products += frontProducts(float64(width), float64(len(rows)-width))
		rows, left = rows[width:], left-width
	}
}

// evenWidth is the width of the next panel: an even share of the columns, in whole tiles.
func evenWidth(columns int) int {
	// A multiple of both sides of the kernels' 4×3 tile.
	const tile = 12
	pieces := (columns + panelWidth - 1) / panelWidth
	return min(columns, (columns/pieces+tile-1)/tile*tile)
}

// planUpdates cuts each panel's rows by the later panel whose columns they are, and finds
// where each product lands.
func (a *Analysis) planUpdates() {
	free, schur := int32(a.pattern.Free), int32(len(a.panels))
	owner := make([]int32, free)
	for i, s := range a.panels {
		for j := range s.width {
			owner[int(s.first)+j] = int32(i)
		}
	}
	type source struct{ panel, update int32 }
	sources := make([][]source, len(a.panels)+1)
	opened := make([]bool, len(a.panels))
	for i := range a.panels {
		s := &a.panels[i]
		if !opened[i] {
			s.opens = append(s.opens, int32(i))
		}
		a.cutUpdates(s, owner)
		for k, u := range s.updates {
			sources[u.target] = append(sources[u.target], source{int32(i), int32(k)})
			if u.target != schur && !opened[u.target] {
				opened[u.target], s.opens = true, append(s.opens, u.target)
			}
		}
	}
	rowStart := make([]uint32, len(a.position))
	for target, list := range sources {
		first := free
		if int32(target) == schur {
			for k := range a.pattern.Kept {
				rowStart[int(free)+k] = uint32(Packed(k, 0) * offsetUnit)
			}
		} else {
			t := &a.panels[target]
			first = t.first
			for k, v := range t.rows {
				rowStart[v] = uint32(k * t.width * offsetUnit)
			}
		}
		for _, from := range list {
			s := &a.panels[from.panel]
			u := &s.updates[from.update]
			rows := s.rows[u.firstRow:]
			rowAt, columnAt := s.landing(u)
			for k, v := range rows {
				rowAt[k] = rowStart[v]
			}
			for k := range columnAt {
				columnAt[k] = uint32(a.position[rows[k]]-first) * offsetUnit
			}
		}
	}
}

// cutUpdates makes a panel's updates, with room for their offsets in one piece of memory.
func (a *Analysis) cutUpdates(s *supernode, owner []int32) {
	var small [16]panelUpdate
	updates, size := small[:0], 0
	for start := s.width; start < len(s.rows); {
		target, end := int32(len(a.panels)), start+evenWidth(len(s.rows)-start)
		if at := a.position[s.rows[start]]; int(at) < len(owner) {
			target = owner[at]
			limit := a.panels[target].first + int32(a.panels[target].width)
			for end = start + 1; end < len(s.rows) && a.position[s.rows[end]] < limit; {
				end++
			}
		}
		updates = append(updates, panelUpdate{target, int32(start), int32(end - start), uint32(size)})
		size += len(s.rows) - start + end - start
		start = end
	}
	s.updates, s.offsets = slices.Clone(updates), make([]uint32, size)
}
