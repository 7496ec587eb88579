package mesh

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func partition(t fataler, m *Mesh, scales []float64, counts ...int) *Partition {
	t.Helper()
	p, err := m.Partition(counts, scales)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return p
}

func sizes(p *Partition) []int {
	sizes := make([]int, p.Count)
	for _, owner := range p.Owner {
		sizes[owner]++
	}
	return sizes
}

// carve returns the cells of an n by n grid that keep accepts, given their centres in the unit square.
func carve(t fataler, n int, keep func(x, y float64) bool) *Mesh {
	whole := box(t, nil, []float64{1, 1}, n, n)
	m := &Mesh{Dim: 2}
	index := map[int32]int32{}
	for c := range whole.NumCells() {
		if centre := whole.Centre(c); !keep(centre[0], centre[1]) {
			continue
		}
		nodes := slices.Clone(whole.Cells.At(c))
		for i, node := range nodes {
			if _, ok := index[node]; !ok {
				index[node] = int32(len(index))
				m.Coords = append(m.Coords, whole.Node(int(node))...)
			}
			nodes[i] = index[node]
		}
		m.Cells.Add(Quadrilateral, nodes)
	}
	return m
}

// quality counts the pieces of all subdomains, and the interface nodes.
func quality(m *Mesh, p *Partition) (pieces, interfaceNodes int) {
	owners := make([][]int32, m.NumNodes())
	split := &Mesh{Dim: 1} // with a copy of each node for each of its owners
	copies := map[[2]int32]int32{}
	for c, owner := range p.Owner {
		nodes := slices.Clone(m.Cells.At(c))
		for i, n := range nodes {
			if !slices.Contains(owners[n], owner) {
				owners[n] = append(owners[n], owner)
				copies[[2]int32{n, owner}] = int32(len(copies))
			}
			nodes[i] = copies[[2]int32{n, owner}]
		}
		split.Cells.Add(m.Cells.Kinds[c], nodes)
	}
	for _, o := range owners {
		if len(o) > 1 {
			interfaceNodes++
		}
	}
	split.Coords = make([]float64, len(copies))
	_, pieces = split.Pieces()
	return pieces, interfaceNodes
}

func TestGridForATotal(t *testing.T) {
	m := box(t, nil, []float64{240, 60}, 96, 24)
	for total, want := range map[int][]int{1: {1, 1}, 3: {3, 1}, 8: {4, 2}, 15: {5, 3}, 27: {9, 3}, 96 * 24: {96, 24}, 97: nil} {
		if p := partition(t, m, nil, total); !slices.Equal(p.Grid, want) {
			t.Errorf("%d subdomains: grid %v, want %v", total, p.Grid, want)
		}
	}
}

func TestGridHasTheLeastInterface(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		cells := rapid.SliceOfN(rapid.IntRange(1, 7), 3, 3).Draw(t, "cells")
		m := box(t, nil, []float64{1, 2, 3}, cells...)
		var grid []int
		for _, n := range cells {
			grid = append(grid, rapid.IntRange(1, n).Draw(t, "count"))
		}
		stated := partition(t, m, nil, grid...)
		_, statedNodes := quality(m, stated)
		if _, chosenNodes := quality(m, partition(t, m, nil, stated.Count)); chosenNodes > statedNodes {
			t.Fatalf("%d interface nodes, where %v has %d", chosenNodes, grid, statedNodes)
		}
	})
}

func TestCuts(t *testing.T) {
	p := partition(t, box(t, nil, []float64{1, 1}, 7, 3), nil, 3, 2)
	want := []int32{0, 0, 1, 0, 0, 1, 2, 2, 3, 2, 2, 3, 2, 2, 3, 4, 4, 5, 4, 4, 5} // cuts at 2 and 5, and at 2
	if !slices.Equal(p.Owner, want) {
		t.Errorf("owners %v", p.Owner)
	}
	m := box(t, nil, []float64{1, 2, 3}, 6, 4, 2)
	if slabs := partition(t, unstructured(m), nil, 3, 2, 2); !slices.Equal(slabs.Owner, partition(t, m, nil, 3, 2, 2).Owner) {
		t.Errorf("slabs %v", slabs.Owner)
	}
}

func TestPartitionRefusals(t *testing.T) {
	m := box(t, nil, []float64{1, 1}, 4, 2)
	for _, counts := range [][]int{{}, {0}, {9}, {1, 3}, {1, 1, 1}, {math.MaxInt, math.MaxInt}} {
		if _, err := m.Partition(counts, nil); err == nil {
			t.Errorf("%v was accepted", counts)
		}
	}
	if _, err := m.Partition([]int{2}, []float64{1, 0}); err == nil {
		t.Error("a zero scale was accepted")
	}
}

func TestAnyPartitionIsBalanced(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := drawMesh(t)
		if rapid.Bool().Draw(t, "islands") {
			wave := rapid.Float64Range(3, 40).Draw(t, "wave")
			m = carve(t, 20, func(x, y float64) bool { return math.Sin(wave*x)*math.Sin(wave*y) > 0.1 })
		}
		count := rapid.IntRange(1, m.NumCells()).Draw(t, "count")
		scales := rapid.SliceOfN(rapid.SampledFrom([]float64{1, 3, 1e-100, 1e100}), m.Dim, m.Dim).Draw(t, "scales")
		got, even := sizes(partition(t, unstructured(m), scales, count)), m.NumCells()/count
		if slices.Min(got) < even-even/20 || slices.Max(got) > even+max(even/20, 1) {
			t.Fatalf("sizes %v", got)
		}
	})
}

func TestBisectionIsConnectedAndCompact(t *testing.T) {
	sink, err := ReadGmsh("../../testdata/gmsh/sink-41-binary.msh", 1<<20, testCells)
	if err != nil {
		t.Fatal(err)
	}
	for name, m := range map[string]*Mesh{
		"sink": sink,
		"ring": carve(t, 60, func(x, y float64) bool { r := math.Hypot(x-0.5, y-0.5); return r > 0.3 && r < 0.5 }),
		"U":    carve(t, 60, func(x, y float64) bool { return x < 0.2 || y < 0.2 || y > 0.8 }),
	} {
		for _, count := range []int{2, 3, 5, 8, 15, 27, 64} {
			pieces, interfaceNodes := quality(m, partition(t, m, nil, count))
			// Squares that tile the plane would have this many.
			squares := 2 * math.Sqrt(float64(count*m.NumNodes()))
			if pieces != count || !(float64(interfaceNodes) <= 1.1*squares) {
				t.Errorf("%s in %d: %d pieces, %d interface nodes against %.0f", name, count, pieces, interfaceNodes, squares)
			}
		}
	}
}

func TestScalesTurnTheCut(t *testing.T) {
	m := box(t, nil, []float64{2, 1}, 8, 4)
	if p := partition(t, unstructured(m), nil, 2); !slices.Equal(p.Owner, partition(t, m, nil, 2, 1).Owner) {
		t.Errorf("without scales: %v", p.Owner)
	}
	if p := partition(t, unstructured(m), []float64{10, 1}, 2); !slices.Equal(p.Owner, partition(t, m, nil, 1, 2).Owner) {
		t.Errorf("with scales: %v", p.Owner)
	}
}

func TestPartitionIgnoresFormatAndShift(t *testing.T) {
	var first []int32
	for i, format := range formats {
		m, err := ReadGmsh("../../testdata/gmsh/sink-"+format+".msh", 1<<20, testCells)
		if err != nil {
			t.Fatal(err)
		}
		for n := range m.Coords {
			m.Coords[n] += 5e6 * float64(i/2)
		}
		owners := append(partition(t, m, []float64{24, 20}, 27).Owner, partition(t, m, nil, 4, 2).Owner...)
		if first == nil {
			first = owners
		} else if !slices.Equal(owners, first) {
			t.Errorf("%s gives another partition", format)
		}
	}
}

func TestPieces(t *testing.T) {
	m := carve(t, 5, func(x, _ float64) bool { return math.Abs(x-0.5) > 0.1 })
	pieces, count := m.Pieces()
	for n, piece := range pieces {
		if count != 2 || (piece == 0) != (m.Node(n)[0] < 0.5) {
			t.Fatalf("%d pieces: %v", count, pieces)
		}
	}
}
