package coarse

import (
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/problem"
	"github.com/ddsolve/ddsolve/linalg"
)

// A leak stands for the nodes in one corner of a block that are linked to one boundary's value.
// Two to a side are enough for the hats, however many nodes there are.
type leak struct {
	block, boundary int32
	cutOff          bool // in the median problem
	conductance     float64
	// hats and head, the median solution, are averages weighted by conductance.
	hats corners
	head float64
}

// leaks are a model's. Their inflow is conductance × (value − max(u, floor)), times any factor.
type leaks struct {
	values []problem.ValueBoundary
	list   []leak
	// read takes a solution to the change of each one's head, and spread their inflows to the unknowns.
	read, spread Map
	floored      bool
}

func (l *lattice) leaks() *leaks {
	sums := newLeakSums(l.dim)
	for _, x := range l.leakSums {
		x.block, x.hats = l.inBlock(x.block, x.hats)
		sums.add(x)
	}
	all := &leaks{values: l.values, list: sums.list}
	all.floored = slices.ContainsFunc(all.list, func(x leak) bool { return l.values[x.boundary].Floor.Set })
	read, spread := make([][]share, len(all.list)), make([][]share, l.unknowns)
	for i, x := range all.list {
		for k, point := range l.cornersOf(x.block) {
			for _, master := range l.masters[point] {
				read[i] = addShare(read[i], master.index, master.weight*x.hats[k])
			}
		}
		for _, s := range read[i] {
			spread[s.index] = append(spread[s.index], share{int32(i), s.weight})
		}
	}
	all.read, all.spread = newMap(read), newMap(spread)
	return all
}

func floorOf(boundary *problem.ValueBoundary) float64 { return boundary.Floor.Or(math.Inf(-1)) }

func (x *leak) matrix(size int) (entries []float64) {
	for _, row := range x.hats[:size] {
		for _, column := range x.hats[:size] {
			entries = append(entries, x.conductance*row*column)
		}
	}
	return entries
}

// linearize takes the changes of the heads. It sets each leak's coefficient, which is zero where it
// is cut off, and how much more flows in than in the median problem if its head stays. It reports
// whether a coefficient has changed.
func (s *leaks) linearize(coefficients, inflows, rises, factors []linalg.Vec) (changed bool) {
	for i := range s.list {
		x, factor := &s.list[i], linalg.Splat(1)
		boundary, floor := &s.values[x.boundary], floorOf(&s.values[x.boundary])
		if boundary.Factor != casefile.NoFactor {
			factor = factors[boundary.Factor]
		}
		median := boundary.Value - max(x.head, floor)
		for lane, f := range factor {
			coefficient, level := f, x.head
			if x.head+rises[i][lane] < floor {
				coefficient, level = 0, floor
			}
			changed = changed || coefficient != coefficients[i][lane]
			coefficients[i][lane], inflows[i][lane] = coefficient, x.conductance*(f*(boundary.Value-level)-median)
		}
	}
	return changed
}

// drain adds the change of their inflows, in the problem that was solved last.
func (s *leaks) drain(flows, coefficients, inflows, rises []linalg.Vec) {
	for i, x := range s.list {
		for lane, rise := range &rises[i] {
			flows[x.boundary][lane] += inflows[i][lane] - x.conductance*coefficients[i][lane]*rise
		}
	}
}
