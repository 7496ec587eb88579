package mesh

import (
	"cmp"
	"math"
	"slices"
)

// A site is a cell with its centre on an integer lattice. Working on the
// lattice keeps a partition from depending on the last digits of coordinates,
// which change with the file's format and with a shift of the origin.
type site struct {
	at   [3]int32
	cell int32
}

// latticeSteps spans the longest axis. It is not a whole number, so that the
// centres of regular cells do not fall on the border between two steps.
const latticeSteps = 1e5 * math.Pi

func (m *Mesh) sites(scales []float64) []site {
	low, high := m.Bounds()
	var logSpan vector // logarithms, as extreme scales would overflow a quotient
	for a := range m.Dim {
		logSpan[a] = math.Log(high[a] - low[a])
		if len(scales) > 0 {
			logSpan[a] -= math.Log(scales[a])
		}
	}
	var stretch vector
	for a := range m.Dim {
		stretch[a] = latticeSteps * math.Exp(logSpan[a]-slices.Max(logSpan[:m.Dim])) / (high[a] - low[a])
	}
	sites := make([]site, m.NumCells())
	for c := range sites {
		sites[c].cell = int32(c)
		for a, x := range m.Centre(c) {
			sites[c].at[a] = int32((x - low[a]) * stretch[a])
		}
	}
	return sites
}

// alongAxis orders sites by one axis, then by the others, then by cell.
func alongAxis(axis int) func(s, t site) int {
	return func(s, t site) int {
		if s.at[axis] != t.at[axis] {
			return cmp.Compare(s.at[axis], t.at[axis])
		}
		return cmp.Or(slices.Compare(s.at[:], t.at[:]), cmp.Compare(s.cell, t.cell))
	}
}

// splitSites moves the k least sites along an axis to the front, by quickselect.
func splitSites(sites []site, k, axis int) {
	compare := alongAxis(axis)
	// The bound on rounds leaves an unlucky order to the sort below.
	for round := 0; len(sites) > 16 && round < 64; round++ {
		last := len(sites) - 1
		three := [3]site{sites[last/4], sites[last/2], sites[last-last/4]}
		slices.SortFunc(three[:], compare)
		less := 0
		for i, s := range sites {
			if compare(s, three[1]) < 0 {
				sites[i], sites[less] = sites[less], s
				less++
			}
		}
		if k < less {
			sites = sites[:less]
		} else {
			sites, k = sites[less:], k-less
		}
	}
	slices.SortFunc(sites, compare)
}

// widestAxis returns the axis along which the sites have the largest variance.
// A later axis must win clearly, so that roundoff does not decide a tie.
func widestAxis(sites []site) int {
	best, widest := 0, 0.0
	for a := range 3 {
		var sum, squares float64
		for _, s := range sites {
			x := float64(s.at[a] - sites[0].at[a])
			sum += x
			squares += x * x
		}
		if spread := squares - sum*sum/float64(len(sites)); spread > 1.01*widest {
			best, widest = a, spread
		}
	}
	return best
}

// divide gives the sites to subdomains first to last−1, in equal shares of the
// whole mesh. choose returns where to split such a range, and along which axis.
func (p *Partition) divide(sites []site, first, last int, choose func(sites []site, first, last int) (middle, axis int)) {
	if last-first == 1 {
		for _, s := range sites {
			p.Owner[s.cell] = int32(first)
		}
		return
	}
	middle, axis := choose(sites, first, last)
	k := cut(middle, p.Count, len(p.Owner)) - cut(first, p.Count, len(p.Owner))
	splitSites(sites, k, axis)
	p.divide(sites[:k], first, middle, choose)
	p.divide(sites[k:], middle, last, choose)
}

func (m *Mesh) bisect(p *Partition, scales []float64) {
	p.divide(m.sites(scales), 0, p.Count, func(sites []site, first, last int) (int, int) {
		return (first + last) / 2, widestAxis(sites)
	})
}

func (m *Mesh) cutSlabs(p *Partition) {
	p.divide(m.sites(nil), 0, p.Count, func(_ []site, first, last int) (int, int) {
		axis, perSlab := 0, p.Count/p.Grid[0]
		for last-first <= perSlab {
			axis++
			perSlab /= p.Grid[axis]
		}
		return first + (last-first)/perSlab/2*perSlab, axis
	})
}
