package skeleton

import (
	"slices"

	"github.com/ddsolve/ddsolve/linalg"
)

// Values are found as heights above a level, since rounding goes with their size. The solution is
// measured from the datum. The flow through a value boundary is a large conductance times what may
// be a tiny height above that boundary's own value, so each boundary is a level too.
//
// The heights of some groups' variables are stored row by row. Column 0 is above the datum, and
// column 1+b is above the b-th of those groups' value boundaries.

// Datum is the number nearest to zero within the range of the boundaries' values.
func (k *Skeleton) Datum() float64 {
	values := k.Known[:len(k.Known)-1]
	if len(values) == 0 {
		return 0
	}
	return min(max(0, slices.Min(values)), slices.Max(values))
}

// Levels is the number of columns in the heights of some groups.
func (k *Skeleton) Levels(groups []int32) int {
	_, known := k.Split(groups)
	return len(known) // the load is no level, but the datum is
}

// SetHeights writes the heights of the known ones among the groups to the end of x, above so many
// of their levels.
func (k *Skeleton) SetHeights(x []linalg.Vec, groups []int32, levels int) {
	_, known := k.Split(groups)
	value := func(i int) float64 { return k.Known[int(known[i])-len(k.Faces)] }
	x = x[len(x)-len(known)*levels:]
	load := len(known) - 1
	for c := range levels {
		level := k.Datum()
		if c > 0 {
			level = value(c - 1)
		}
		for i := range load {
			x[i*levels+c] = linalg.Splat(value(i) - level)
		}
		x[load*levels+c] = one
	}
}

// GatherHeights takes the heights of a child's variables, which are at index, from its parent's.
func (k *Skeleton) GatherHeights(dst, x []linalg.Vec, index, child, parent []int32) {
	_, mine := k.Split(child)
	_, theirs := k.Split(parent)
	for c := range mine {
		from := 0
		if c > 0 {
			from = 1 + slices.Index(theirs, mine[c-1])
		}
		for i, v := range index {
			dst[i*len(mine)+c] = x[int(v)*len(theirs)+from]
		}
	}
}

// Flows sets dst to the inflow at each value boundary. rows is a packed Schur complement, or the end
// of one from the first boundary's row on, and heights are those of all its variables.
func Flows(dst, rows, heights []linalg.Vec) {
	levels := len(dst) + 1
	n := len(heights) / levels
	skipped := linalg.Packed(n, 0) - len(rows)
	for b := range dst {
		own, sum := n-levels+b, linalg.Vec{}
		for j := range n {
			if j == own {
				continue // its height is zero, and its entry is not formed
			}
			entry, height := &rows[linalg.Packed(own, j)-skipped], &heights[j*levels+1+b]
			for l := range sum {
				sum[l] += entry[l] * height[l]
			}
		}
		dst[b] = sum
	}
}
