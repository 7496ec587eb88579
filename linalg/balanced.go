package linalg

import "math"

func marksOf(balanced []bool) []float64 {
	if balanced == nil {
		return nil
	}
	marks := make([]float64, len(balanced))
	for v, marked := range balanced {
		if marked {
			marks[v] = 1
		}
	}
	return marks
}

// RestoreDiagonal fills in the diagonal of a Schur complement where [Pattern.Balanced] implies it.
func (a *Analysis) RestoreDiagonal(schur []Vec) {
	require(len(schur) == Packed(a.pattern.Kept, 0))
	if a.marks == nil {
		return
	}
	marks := a.marks[a.pattern.Free:]
	minusOne, sums := Splat(-1), make([]Vec, len(marks))
	for i, mark := range marks {
		if row := schur[Packed(i, 0):][:i]; mark != 0 {
			addScaled(sums[:i], &minusOne, row)
			mul(sums[i:], 1, marks, 0, 1, row, 1, 1, i, 0)
			scale(sums[i:][:1], &minusOne, sums[i:][:1])
		}
	}
	for i, mark := range marks {
		if mark != 0 {
			schur[Packed(i, i)] = sums[i]
		}
	}
}

// balancedPanelGo is panelGo for a panel whose rows are the variables in index. Where a variable's
// mark is 1 and not 0, its pivot is minus the sum of the marked entries below it. sums is work
// space: one more row, which stands in for all those below the top square.
func balancedPanelGo(a []Vec, width int, index []int32, marks []float64, sums []Vec, health *Vec) {
	row := func(i int) []Vec { return a[i*width:][:width] }
	clear(sums[:width])
	for i := width; i < len(index); i++ {
		if marks[index[i]] != 0 {
			addGo(sums, row(i))
		}
	}
	for j := range width {
		done, pivot := row(j)[:j], &a[j*width+j]
		subtractDot(&sums[j], sums[:j], done)
		subtractDot(pivot, done, done)
		rest := [1]Vec{sums[j]}
		for i := j + 1; i < width; i++ {
			if subtractDot(&row(i)[j], done, row(i)); marks[index[i]] != 0 {
				addGo(rest[:], row(i)[j:][:1])
			}
		}
		for l, d := range pivot {
			if marks[index[j]] != 0 {
				d = -rest[0][l]
			}
			pivot[l] = math.Sqrt(d) * (1 / d)
			health[l] += pivot[l]
			sums[j][l] *= pivot[l]
		}
		for i := j + 1; i < width; i++ {
			scaleGo(row(i)[j:], pivot, row(i)[j:][:1])
		}
	}
	for i := width; i < len(index); i++ {
		for j, entries := 0, row(i); j < width; j++ {
			subtractDot(&entries[j], entries[:j], row(j))
			scaleGo(entries[j:], &a[j*width+j], entries[j:][:1])
		}
	}
}

func addGo(dst, x []Vec) {
	for i := range x {
		d, s := &dst[i], &x[i]
		*d = Vec{d[0] + s[0], d[1] + s[1], d[2] + s[2], d[3] + s[3], d[4] + s[4], d[5] + s[5], d[6] + s[6], d[7] + s[7]}
	}
}
