package linalg

// Solve replaces the right side x of the free variables by their solution, with the factor l and
// all kept variables at zero. x needs room for the kept ones, and leaves them zero.
func (a *Analysis) Solve(x, l []Vec) {
	require(len(l) >= a.entries && len(x) >= len(a.position))
	var room [panelWidth + 1]Vec // one to spare, for alignment
	own := aligned(Numbers(room[:]))
	for i := range a.panels {
		s := &a.panels[i]
		forward(x, l[s.offset:], s.rows, own[:s.width])
	}
	clear(x[a.pattern.Free:len(a.position)])
	for i := len(a.panels) - 1; i >= 0; i-- {
		s := &a.panels[i]
		// The hardware does not foresee a walk that goes backwards from panel to panel.
		const lookAhead = 256
		next := a.panels[max(i-1, 0)].entries(l)
		prefetch(next[:min(len(next), lookAhead)])
		backward(x, l[s.offset:], s.rows, own[:s.width])
	}
}

// forwardGo eliminates a panel's columns from the entries index of x. own is work space, as long
// as the panel is wide.
func forwardGo(x, l []Vec, index []int32, own []Vec) {
	width := len(own)
	for i, v := range index {
		subtractDot(&x[v], l[i*width:][:min(i, width)], own)
		if i < width {
			scaleGo(own[i:], &l[i*width+i], x[v:][:1])
			x[v] = own[i]
		}
	}
}

// backwardGo solves for a panel's own variables, given those of its other rows.
func backwardGo(x, l []Vec, index []int32, own []Vec) {
	width := len(own)
	subtract := func(row []Vec, value *Vec) {
		for j := range row {
			for k := range Lanes {
				own[j][k] -= row[j][k] * value[k]
			}
		}
	}
	for j := range own {
		own[j] = x[index[j]]
	}
	for i := width; i < len(index); i++ {
		subtract(l[i*width:][:width], &x[index[i]])
	}
	for i := width - 1; i >= 0; i-- {
		scaleGo(x[index[i]:], &l[i*width+i], own[i:][:1])
		subtract(l[i*width:][:i], &x[index[i]])
	}
}
