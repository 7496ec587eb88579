package coarse

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// A Node is a watched one.
type Node struct {
	Place
	// Number is that in the whole mesh.
	Number int32
	// Weight is how many free nodes it stands for, which is none if it is watched for its load alone.
	Weight, Median float64
}

// A nominee is a node that may be watched for a block. Those of the lowest rank are.
type nominee struct {
	at            ticks
	block, number int32
	rank, median  float64
}

// mostLoaded are watched, since the std that errors are measured against tends to have its peak there.
const mostLoaded = 8

// keepBest adds a nominee to a sorted list of so many at most, unless the node is in it.
func keepBest(list []nominee, n nominee, most int) []nominee {
	if len(list) == most && n.rank > list[most-1].rank {
		return list
	}
	at, found := slices.BinarySearchFunc(list, n, func(a, b nominee) int { return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.number, b.number)) })
	if !found {
		list = slices.Insert(list, at, n)
	}
	return list[:min(len(list), most)]
}

// watchedStage is the finest whose blocks can each have a watched node, or more. So those are closer
// together where the lattices are finer.
func (t *tree) watchedStage() (stage, each int) {
	stage = t.stages[0]
	for stage < t.finest() && len(t.leaves(stage+1)) <= t.Watched {
		stage++
	}
	return stage, max(1, t.Watched/len(t.leaves(stage)))
}

// nominate ranks a block's nodes by chance. A fixed place could be a corner of every finer lattice,
// where the models are at their best.
func (s *survey) nominate(t *tree, r *Report) {
	type tally struct {
		free float64
		best []nominee
	}
	stage, each := t.watchedStage()
	blocks := map[int32]*tally{}
	for i, number := range s.Mesh.WholeNodes(s.Nodes) {
		if s.fixed[i] >= 0 {
			continue
		}
		n := nominee{s.at[i], t.holderOf(s.at[i], stage), number, scatter(number), s.Solution[i]}
		b := blocks[n.block]
		if b == nil {
			b = new(tally)
			blocks[n.block] = b
		}
		b.free, b.best = b.free+s.Weights[i], keepBest(b.best, n, each)
		if n.rank = -math.Abs(s.Load[s.Nodes[i]]); n.rank != 0 {
			r.loaded = keepBest(r.loaded, n, mostLoaded)
		}
	}
	for _, block := range slices.Sorted(maps.Keys(blocks)) {
		r.freeNodes, r.nominees = append(r.freeNodes, ofBox[float64]{block, blocks[block].free}), append(r.nominees, blocks[block].best...)
	}
}

// scatter is a hash of a number, by the mixing step of SplitMix64.
func scatter(number int32) float64 {
	x := uint64(number+1) * 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return float64(x ^ x>>31)
}

func (h *Hierarchy) watch(all []Report) {
	_, each := h.watchedStage()
	free, best := map[int32]float64{}, map[int32][]nominee{}
	var loaded []nominee
	for _, r := range all {
		for _, count := range r.freeNodes {
			free[count.box] += count.value
		}
		for _, n := range r.nominees {
			best[n.block] = keepBest(best[n.block], n, each)
		}
		for _, n := range r.loaded {
			loaded = keepBest(loaded, n, mostLoaded)
		}
	}
	add := func(n nominee, weight float64) {
		h.Watched = append(h.Watched, Node{Place{n.at, h.holderOf(n.at, h.finest())}, n.number, weight, n.median})
	}
	for _, block := range slices.Sorted(maps.Keys(best)) {
		for _, n := range best[block] {
			add(n, math.Round(free[block])/float64(len(best[block])))
		}
	}
	for _, n := range loaded {
		if !slices.ContainsFunc(h.Watched, func(w Node) bool { return w.Number == n.number }) {
			add(n, 0)
		}
	}
}
