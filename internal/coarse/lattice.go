package coarse

// A lattice is the leaves of one stage, and the points at their corners. The first points are the
// unknowns. The others hang on the side of a larger leaf, and follow it.
type lattice struct {
	*Hierarchy
	stage    int
	boxOf    []int32 // by block
	blockOf  []int32 // by box, for those in a leaf
	size     int     // corners a block
	corners  []int32 // points, size a block
	points   []ticks
	unknowns int
	// masters gives each point as a sum of unknowns.
	masters [][]share
}

// A share is a multiple of one numbered value.
type share struct {
	index  int32
	weight float64
}

func addShare(shares []share, index int32, weight float64) []share {
	for i := range shares {
		if shares[i].index == index {
			shares[i].weight += weight
			return shares
		}
	}
	return append(shares, share{index, weight})
}

func (h *Hierarchy) lattice(stage int) *lattice {
	l := &lattice{Hierarchy: h, stage: stage, boxOf: h.leaves(stage), blockOf: make([]int32, len(h.boxes)), size: 1 << h.dim}
	for block, box := range l.boxOf {
		l.blockOf[box] = int32(block)
	}
	for box, leaf := range h.leafOf(stage) {
		l.blockOf[box] = l.blockOf[leaf]
	}
	l.hang(l.numberPoints())
	return l
}

func (l *lattice) cornersOf(block int32) []int32 { return l.corners[int(block)*l.size:][:l.size] }

// numberPoints returns for each hanging point the largest leaf that it hangs on.
func (l *lattice) numberPoints() (carriers []int32) {
	numbers := make(map[ticks]int32, 3*len(l.boxOf)/2)
	var points []ticks
	var sharers []int
	l.corners = make([]int32, 0, l.size*len(l.boxOf))
	for _, box := range l.boxOf {
		for k := range l.size {
			p := l.boxes[box].vertex(k)
			number, known := numbers[p]
			if !known {
				number = int32(len(points))
				numbers[p], points, sharers = number, append(points, p), append(sharers, 0)
			}
			sharers[number]++
			l.corners = append(l.corners, number)
		}
	}
	var hanging []ticks
	renumbered := make([]int32, len(points))
	for i, p := range points {
		carrier := int32(-1)
		if sharers[i] < l.size {
			carrier = l.carrierOf(p)
		}
		if carrier < 0 {
			renumbered[i], l.points = int32(len(l.points)), append(l.points, p)
		} else {
			renumbered[i], hanging, carriers = ^int32(len(hanging)), append(hanging, p), append(carriers, carrier)
		}
	}
	l.unknowns, l.points = len(l.points), append(l.points, hanging...)
	for i, number := range l.corners {
		if l.corners[i] = renumbered[number]; l.corners[i] < 0 {
			l.corners[i] = int32(l.unknowns) + ^l.corners[i]
		}
	}
	return carriers
}

// carrierOf finds the largest leaf that touches a point elsewhere than at a corner, or returns −1.
func (l *lattice) carrierOf(p ticks) int32 {
	carrier := int32(-1)
	l.touching(0, l.stage, p, func(leaf int32) {
		b := &l.boxes[leaf]
		for axis, x := range p {
			if x != b.low[axis] && x != b.high[axis] && (carrier < 0 || b.depth < l.boxes[carrier].depth) {
				carrier = leaf
			}
		}
	})
	return carrier
}

// hang finds the masters. A carrier's corners may hang too, but only on still larger leaves.
func (l *lattice) hang(carriers []int32) {
	l.masters = make([][]share, len(l.points))
	own := make([]share, l.unknowns)
	for i := range own {
		own[i] = share{int32(i), 1}
		l.masters[i] = own[i : i+1]
	}
	var resolve func(point int32) []share
	resolve = func(point int32) []share {
		if l.masters[point] == nil {
			var hats corners
			carrier := carriers[int(point)-l.unknowns]
			l.boxes[carrier].hats(&hats, l.dim, l.points[point])
			for k, corner := range l.cornersOf(l.blockOf[carrier]) {
				if hats[k] == 0 {
					continue
				}
				for _, master := range resolve(corner) {
					l.masters[point] = addShare(l.masters[point], master.index, hats[k]*master.weight)
				}
			}
		}
		return l.masters[point]
	}
	for point := l.unknowns; point < len(l.points); point++ {
		resolve(int32(point))
	}
}

// hatsAt sets the hats at a node, and returns the block whose corners they belong to.
func (l *lattice) hatsAt(dst *corners, node Place) (block int32) {
	block = l.blockOf[node.holder]
	l.boxes[l.boxOf[block]].hats(dst, l.dim, node.at)
	return block
}

func (l *lattice) blocks() []Block {
	blocks := make([]Block, len(l.boxOf))
	for i, box := range l.boxOf {
		b, s := &l.boxes[box], &l.integrals[box]
		blocks[i] = Block{LogStd: s.logStd / s.interest, Flat: b.flat, Cells: int(b.cells), Modes: s.modes, Squares: s.squares}
		for axis := range l.dim {
			blocks[i].Centre[axis] = l.origin[axis] + l.tick[axis]*float64(b.low[axis]+b.high[axis])/2
			blocks[i].Width[axis] = l.tick[axis] * float64(b.high[axis]-b.low[axis])
		}
	}
	return blocks
}
