package report

import (
	"maps"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/mesh"
)

// A boundaryKind is how a kind of boundary is named and coloured.
type boundaryKind struct {
	name   string
	colour int // as in a Series
}

var (
	fixedKind = boundaryKind{"fixed value", 7}
	fluxKind  = boundaryKind{"flux", 5}
	leakyKind = boundaryKind{"leaky", 4}
	riverKind = boundaryKind{"river", 1}
	drainKind = boundaryKind{"drain", 2}

	boundaryKinds = []boundaryKind{fixedKind, fluxKind, leakyKind, riverKind, drainKind}
)

func kindOf(b casefile.Boundary) boundaryKind {
	switch {
	case b.Flux.Set:
		return fluxKind
	case !b.Conductance.Set:
		return fixedKind
	case !b.Floor.Set:
		return leakyKind
	case b.Floor.Value < b.Value.Value:
		return riverKind
	}
	return drainKind
}

// A sideTrace is what the maps show of one boundary: for each cut, the lines in which the cut meets
// it, and its outline as seen across the cut. Each line is four numbers: its ends on the picture's axes.
type sideTrace struct{ met, outline [][]float64 }

// traceSides takes one pass over the boundaries' facets for each cut.
func traceSides(m *mesh.Mesh, sides []*mesh.Boundary, cuts []Slice) []sideTrace {
	traces := make([]sideTrace, len(sides))
	_, high := m.Bounds()
	for i, side := range sides {
		var edges [][2]int32
		if m.Dim == 3 && side.Dim == 2 {
			edges = rimOf(side)
		} else {
			for facet := range side.Facets.Len() {
				nodes := side.Facets.At(facet)
				edges = append(edges, [2]int32{nodes[0], nodes[len(nodes)-1]})
			}
		}
		for _, cut := range cuts {
			axes := cut.plane(m.Dim)
			var met, outline []float64
			for _, edge := range edges {
				from, to := m.Node(int(edge[0])), m.Node(int(edge[1]))
				outline = append(outline, from[axes[0]], from[axes[1]], to[axes[0]], to[axes[1]])
			}
			if m.Dim == 2 {
				met, outline = outline, nil
			} else if side.Dim == 2 {
				met = crossings(m, side, cut, cut.level(high))
			}
			traces[i].met, traces[i].outline = append(traces[i].met, met), append(traces[i].outline, outline)
		}
	}
	return traces
}

// rimOf returns the edges that only one of a surface's facets has.
func rimOf(side *mesh.Boundary) [][2]int32 {
	open := map[[2]int32]bool{}
	for facet := range side.Facets.Len() {
		nodes := side.Facets.At(facet)
		for k, from := range nodes {
			to := nodes[(k+1)%len(nodes)]
			if edge := [2]int32{min(from, to), max(from, to)}; open[edge] {
				delete(open, edge)
			} else {
				open[edge] = true
			}
		}
	}
	return slices.SortedFunc(maps.Keys(open), func(a, b [2]int32) int { return slices.Compare(a[:], b[:]) })
}

// crossings returns the lines in which a surface meets a cut.
func crossings(m *mesh.Mesh, side *mesh.Boundary, cut Slice, level float64) (lines []float64) {
	for facet := range side.Facets.Len() {
		nodes := side.Facets.At(facet)
		for k := range nodes { // a closed walk crosses an even number of times
			from, to := m.Node(int(nodes[k])), m.Node(int(nodes[(k+1)%len(nodes)]))
			if a, b := from[cut.Axis]-level, to[cut.Axis]-level; (a > 0) != (b > 0) {
				for _, axis := range cut.plane(3) {
					lines = append(lines, from[axis]+a/(a-b)*(to[axis]-from[axis]))
				}
			}
		}
	}
	return lines
}

// boundaryMarks has a mark for each kind of boundary in a cut. One that no cut meets is drawn by its
// outline, dashed, in the last.
func boundaryMarks(conditions []casefile.Boundary, traces []sideTrace, cut int) (marks []Mark) {
	for _, kind := range boundaryKinds {
		for _, dashed := range []bool{false, true} {
			mark := Mark{Colour: kind.colour, Dashed: dashed}
			var labels []string
			for i, trace := range traces {
				lines := trace.met[cut]
				if dashed {
					if lines = nil; cut == len(trace.met)-1 && len(slices.Concat(trace.met...)) == 0 {
						lines = trace.outline[cut]
					}
				}
				if kindOf(conditions[i]) == kind && len(lines) > 0 {
					mark.Lines, labels = append(mark.Lines, lines...), append(labels, conditions[i].Label())
				}
			}
			if mark.Name = kind.named(labels); labels != nil {
				marks = append(marks, mark)
			}
		}
	}
	return marks
}

func (k boundaryKind) named(labels []string) string {
	return clip(k.name+": "+strings.Join(labels, ", "), maxName/2)
}

// boundariesOn returns the boundaries of a 1D mesh as points on a profile, a series for each kind.
func (b *builder) boundariesOn() (series []Series) {
	for _, kind := range boundaryKinds {
		s := Series{Colour: kind.colour, Markers: true, NoLine: true}
		var labels []string
		for i, side := range b.Sides {
			if kindOf(b.Case.Boundaries[i]) != kind {
				continue
			}
			labels = append(labels, b.Case.Boundaries[i].Label())
			for _, node := range side.Facets.Nodes[:min(side.Facets.Len(), maxMarkers)] {
				s.X, s.Y = append(s.X, b.Mesh.Coords[node]), append(s.Y, b.Mean[node])
			}
		}
		if s.Name = kind.named(labels); labels != nil {
			series = append(series, s)
		}
	}
	return series
}
