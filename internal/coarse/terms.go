package coarse

import "slices"

// A load is what one factor multiplies in a block of the finest lattice, by its hats. If it lands on
// the nodes of a value boundary, it has no block, and all is in the first amount.
type load struct {
	loadKey
	amounts corners
}

type loadKey struct{ box, boundary, factor int32 }

// sumTerms reports a part's leaks and scaled loads, by block of the finest lattice.
func (s *survey) sumTerms(t *tree, r *Report) {
	leaks, loads := newLeakSums(t.dim), map[loadKey]int{}
	for i := 0; i < len(s.Nodes) && len(s.Leaks)+len(s.Scaled) > 0; i++ {
		links, scaled := s.Leaks.At(s.Nodes[i]), s.Scaled.At(s.Nodes[i])
		if len(links)+len(scaled) == 0 {
			continue
		}
		holder, hats := int32(-1), corners{1}
		if s.fixed[i] < 0 {
			holder = t.holderOf(s.at[i], t.finest())
			t.boxes[holder].hats(&hats, t.dim, s.at[i])
			for _, link := range links { // which at a fixed node move no head
				cutOff := s.Solution[i] < floorOf(&s.Values[link.Of])
				leaks.add(leak{block: holder, boundary: link.Of, cutOff: cutOff, conductance: s.Weights[i] * link.Amount, hats: hats, head: s.Solution[i]})
			}
		}
		for _, term := range scaled {
			key := loadKey{holder, s.fixed[i], term.Of}
			place, known := loads[key]
			if !known {
				place, loads[key], r.loads = len(r.loads), len(r.loads), append(r.loads, load{loadKey: key})
			}
			addScaled(r.loads[place].amounts[:1<<t.dim], s.Weights[i]*term.Amount, hats[:])
		}
	}
	r.leaks = leaks.list
}

func (h *Hierarchy) addTerms(all []Report) {
	for _, r := range all {
		h.leakSums, h.loadSums = append(h.leakSums, r.leaks...), append(h.loadSums, r.loads...)
	}
}

// leakSums merges the leaks that lie in one corner of a block.
type leakSums struct {
	size   int
	list   []leak
	places map[leakKey]int
}

type leakKey struct {
	block, boundary int32
	corner          int
	cutOff          bool
}

func newLeakSums(dim int) *leakSums { return &leakSums{size: 1 << dim, places: map[leakKey]int{}} }

func (s *leakSums) add(x leak) {
	hats := x.hats[:s.size]
	key := leakKey{x.block, x.boundary, slices.Index(hats, slices.Max(hats)), x.cutOff}
	place, known := s.places[key]
	if !known {
		s.places[key], s.list = len(s.list), append(s.list, x)
		return
	}
	sum := &s.list[place]
	sum.conductance += x.conductance
	part := x.conductance / sum.conductance
	sum.head += part * (x.head - sum.head)
	for corner, hat := range hats {
		sum.hats[corner] += part * (hat - sum.hats[corner])
	}
}

// inBlock takes amounts at the corners of a box to those of the block that it lies in.
func (l *lattice) inBlock(box int32, amounts corners) (block int32, own corners) {
	if block = l.blockOf[box]; l.boxOf[block] == box {
		return block, amounts
	}
	hats := l.transfer(l.boxOf[block], box)
	restrict(own[:l.size], &hats, amounts[:])
	return block, own
}
