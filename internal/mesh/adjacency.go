package mesh

import (
	"cmp"
	"math"
	"slices"
)

// nodeSets identifies elements by their nodes, whatever their order: width numbers each, ascending.
type nodeSets struct {
	width int
	nodes []int32
}

// add pads an element that has fewer nodes than the width.
func (s *nodeSets) add(nodes []int32) {
	start := len(s.nodes)
	s.nodes = append(s.nodes, nodes...)
	for i := start + 1; i < len(s.nodes); i++ { // an insertion sort, which is the quickest for so few
		for j := i; j > start && s.nodes[j] < s.nodes[j-1]; j-- {
			s.nodes[j], s.nodes[j-1] = s.nodes[j-1], s.nodes[j]
		}
	}
	for range s.width - len(nodes) {
		s.nodes = append(s.nodes, math.MaxInt32)
	}
}

func (s *nodeSets) at(i int32) []int32 { return s.nodes[int(i)*s.width:][:s.width] }

// firstEqual returns, for each set, the index of the first that equals it. It
// compares only sets with the same least node, which is far quicker than a map.
func (s *nodeSets) firstEqual(numNodes int) []int32 {
	first := sequence(len(s.nodes) / s.width)
	ends := make([]int32, numNodes+1)
	for _, i := range first {
		ends[s.at(i)[0]+1]++
	}
	for n := range numNodes {
		ends[n+1] += ends[n]
	}
	order := make([]int32, len(first))
	for _, i := range first {
		least := s.at(i)[0]
		order[ends[least]] = i
		ends[least]++
	}
	start := int32(0)
	for _, end := range ends[:numNodes] {
		bucket := order[start:end]
		slices.SortFunc(bucket, func(i, j int32) int {
			return cmp.Or(slices.Compare(s.at(i), s.at(j)), cmp.Compare(i, j))
		})
		for k := 1; k < len(bucket); k++ {
			if slices.Equal(s.at(bucket[k]), s.at(bucket[k-1])) {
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
	width := 1 << (m.Dim - 1) // the most nodes of a facet
	facets, cellOf := nodeSets{width, make([]int32, 0, width*int(total))}, make([]int32, 0, total)
	for c, kind := range m.Cells.Kinds {
		nodes := m.Cells.At(c)
		for _, facet := range kinds[kind].facets {
			var facetNodes [4]int32
			for i, local := range facet {
				facetNodes[i] = nodes[local]
			}
			facets.add(facetNodes[:len(facet)])
			cellOf = append(cellOf, int32(c))
		}
	}
	a.neighbours = slices.Clone(cellOf)
	for i, first := range facets.firstEqual(m.NumNodes()) {
		if int(first) < i && a.neighbours[first] == cellOf[first] {
			a.neighbours[first], a.neighbours[i] = cellOf[i], cellOf[first]
		}
	}
	return a
}
