package mesh

import (
	"cmp"
	"math"
	"slices"
)

// A nodeSet identifies an element of up to four nodes, whatever their order.
type nodeSet [4]int32

func newNodeSet(nodes []int32) nodeSet {
	s := nodeSet{math.MaxInt32, math.MaxInt32, math.MaxInt32, math.MaxInt32}
	copy(s[:], nodes)
	for _, pair := range [...][2]int{{0, 1}, {2, 3}, {0, 2}, {1, 3}, {1, 2}} { // a sorting network
		a, b := s[pair[0]], s[pair[1]]
		s[pair[0]], s[pair[1]] = min(a, b), max(a, b)
	}
	return s
}

// firstEqual returns, for each set, the index of the first that equals it. It
// compares only sets with the same least node, which is far quicker than a map.
func firstEqual(sets []nodeSet, numNodes int) []int32 {
	ends := make([]int32, numNodes+1)
	for _, s := range sets {
		ends[s[0]+1]++
	}
	for n := range numNodes {
		ends[n+1] += ends[n]
	}
	order := make([]int32, len(sets))
	for i, s := range sets {
		order[ends[s[0]]] = int32(i)
		ends[s[0]]++
	}
	first := sequence(len(sets))
	start := int32(0)
	for _, end := range ends[:numNodes] {
		bucket := order[start:end]
		slices.SortFunc(bucket, func(i, j int32) int {
			return cmp.Or(slices.Compare(sets[i][1:], sets[j][1:]), cmp.Compare(i, j))
		})
		for k := 1; k < len(bucket); k++ {
			if sets[bucket[k]] == sets[bucket[k-1]] {
				first[bucket[k]] = first[bucket[k-1]]
			}
		}
		start = end
	}
	return first
}

// An adjacency lists the cell behind each facet of each cell. Where there is
// none it lists the cell itself, so a walk needs no special case.
type adjacency struct {
	start      []int32
	neighbours []int32
}

func (a *adjacency) of(cell int32) []int32 { return a.neighbours[a.start[cell]:a.start[cell+1]] }

func (m *Mesh) adjacency() adjacency {
	a := adjacency{start: make([]int32, m.NumCells()+1)}
	for c, kind := range m.Cells.Kinds {
		a.start[c+1] = a.start[c] + int32(len(kinds[kind].facets))
	}
	total := a.start[m.NumCells()]
	facets, cellOf := make([]nodeSet, 0, total), make([]int32, 0, total)
	for c, kind := range m.Cells.Kinds {
		nodes := m.Cells.At(c)
		for _, facet := range kinds[kind].facets {
			var facetNodes [4]int32
			for i, local := range facet {
				facetNodes[i] = nodes[local]
			}
			facets, cellOf = append(facets, newNodeSet(facetNodes[:len(facet)])), append(cellOf, int32(c))
		}
	}
	a.neighbours = slices.Clone(cellOf)
	for i, first := range firstEqual(facets, m.NumNodes()) {
		if int(first) < i && a.neighbours[first] == cellOf[first] {
			a.neighbours[first], a.neighbours[i] = cellOf[i], cellOf[first]
		}
	}
	return a
}
