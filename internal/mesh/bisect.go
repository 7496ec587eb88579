package mesh

import "slices"

// A bisector halves sets of cells recursively. It takes the first half by
// flooding the set from one end of an axis. On a convex set that is a straight
// cut; on any other it follows the shape, and keeps that half in one piece.
type bisector struct {
	*Partition
	dim     int
	lattice lattice
	graph   adjacency

	visited []int32 // the last walk that reached each cell
	walk    int32
	front   cellHeap
	piece   []int32
}

func (m *Mesh) bisect(p *Partition, scales []float64) {
	b := &bisector{Partition: p, dim: m.Dim, lattice: m.lattice(scales), graph: m.adjacency(), visited: make([]int32, m.NumCells())}
	b.divide(sequence(m.NumCells()), 0, p.Count)
	l := p.ledger()
	b.absorbFragments(l)
	b.trimSpikes(l)
}

// share returns the number of cells due to subdomains first to end−1.
func (p *Partition) share(first, end int) int {
	return cut(end, p.Count, len(p.Owner)) - cut(first, p.Count, len(p.Owner))
}

// divide shares out cells, which first owns, among subdomains first to end−1.
func (b *bisector) divide(cells []int32, first, end int) {
	if end-first == 1 {
		return
	}
	middle := (first + end) / 2
	count := b.share(first, middle)
	widest := b.lattice.widestAxis(cells)
	split := func(attempt int) {
		b.flood(cells, count, int32(first), int32(middle), b.lattice.along((widest+attempt/2)%b.dim, attempt%2 == 1))
	}
	// Another direction must leave clearly fewer cells cut off to be worth a longer cut.
	slack := b.share(first, first+1) / 50
	best, fewest, last := 0, 0, 0
	for attempt := 0; attempt == 0 || attempt < 2*b.dim && fewest > slack; attempt++ {
		split(attempt)
		if strays := b.strays(cells, int32(first)); attempt == 0 || strays < fewest-slack {
			best, fewest = attempt, strays
		}
		last = attempt
	}
	if best != last {
		split(best)
	}
	// A stable split keeps the cells ascending, which is kind to the cache.
	second := make([]int32, 0, len(cells)-count)
	kept := cells[:0]
	for _, c := range cells {
		if b.Owner[c] == int32(first) {
			kept = append(kept, c)
		} else {
			second = append(second, c)
		}
	}
	copy(cells[count:], second)
	b.divide(cells[:count], first, middle)
	b.divide(cells[count:], middle, end)
}

// flood gives count of the cells to wet and the others to dry. It starts at the
// lowest key and always takes the lowest cell that touches what it has.
func (b *bisector) flood(cells []int32, count int, wet, dry int32, key func(int32) uint64) {
	lowest := rankedCell{key(cells[0]), cells[0]}
	for _, c := range cells {
		b.Owner[c] = dry
		if r := (rankedCell{key(c), c}); r.before(lowest) {
			lowest = r
		}
	}
	b.walk++
	b.front = b.front[:0]
	reach := func(c int32) {
		if b.Owner[c] == dry && b.visited[c] != b.walk {
			b.visited[c] = b.walk
			b.front.push(rankedCell{key(c), c})
		}
	}
	reach(lowest.cell)
	var springs []int32 // where to go on once a disconnected piece is full
	for range count {
		if len(b.front) == 0 && springs == nil {
			springs = slices.Clone(cells)
			sortCells(springs, key)
		}
		for ; len(b.front) == 0; springs = springs[1:] {
			reach(springs[0])
		}
		c := b.front.pop()
		b.Owner[c] = wet
		for _, neighbour := range b.graph.of(c) {
			reach(neighbour)
		}
	}
}

// forEachPiece calls visit with each connected set of cells that have one
// owner. The slice is valid during the call only.
func (b *bisector) forEachPiece(cells []int32, visit func(piece []int32)) {
	b.walk++
	for _, start := range cells {
		if b.visited[start] == b.walk {
			continue
		}
		b.visited[start] = b.walk
		b.piece = append(b.piece[:0], start)
		for i := 0; i < len(b.piece); i++ {
			for _, c := range b.graph.of(b.piece[i]) {
				if b.Owner[c] == b.Owner[start] && b.visited[c] != b.walk {
					b.visited[c] = b.walk
					b.piece = append(b.piece, c)
				}
			}
		}
		visit(b.piece)
	}
}

// strays counts the cells outside the largest piece of their half.
func (b *bisector) strays(cells []int32, first int32) int {
	var inFirst, inSecond int
	b.forEachPiece(cells, func(piece []int32) {
		if b.Owner[piece[0]] == first {
			inFirst = max(inFirst, len(piece))
		} else {
			inSecond = max(inSecond, len(piece))
		}
	})
	return len(cells) - inFirst - inSecond
}

// A ledger moves cells between subdomains, as long as each stays within a
// twentieth of an even share.
type ledger struct {
	owner       []int32
	sizes       []int
	least, most int
}

func (p *Partition) ledger() *ledger {
	even := len(p.Owner) / p.Count
	// Sizes may differ from even by 5%: room to mend a ragged cut, at little cost in balance.
	l := &ledger{p.Owner, make([]int, p.Count), even - even/20, even + even/20}
	for _, owner := range p.Owner {
		l.sizes[owner]++
	}
	return l
}

// move hands over cells that have one owner, and reports whether it could.
func (l *ledger) move(to int32, cells ...int32) bool {
	from := l.owner[cells[0]]
	if l.sizes[from]-len(cells) < l.least || l.sizes[to]+len(cells) > l.most {
		return false
	}
	l.sizes[from] -= len(cells)
	l.sizes[to] += len(cells)
	for _, c := range cells {
		l.owner[c] = to
	}
	return true
}

// absorbFragments hands each piece that is cut off from the bulk of its
// subdomain to the smallest subdomain whose bulk it touches.
func (b *bisector) absorbFragments(l *ledger) {
	var pieces [][]int32
	bulk := make([][]int32, b.Count)
	b.forEachPiece(sequence(len(b.Owner)), func(piece []int32) {
		piece = slices.Clone(piece)
		pieces = append(pieces, piece)
		if owner := b.Owner[piece[0]]; len(piece) > len(bulk[owner]) {
			bulk[owner] = piece
		}
	})
	inBulk := make([]bool, len(b.Owner))
	markBulk := func(piece []int32) {
		for _, c := range piece {
			inBulk[c] = true
		}
	}
	for _, piece := range bulk {
		markBulk(piece)
	}
	for _, piece := range pieces {
		if inBulk[piece[0]] {
			continue
		}
		to := int32(-1)
		for _, c := range piece {
			for _, neighbour := range b.graph.of(c) {
				if owner := b.Owner[neighbour]; inBulk[neighbour] && (to < 0 || l.sizes[owner] < l.sizes[to]) {
					to = owner
				}
			}
		}
		if to >= 0 && l.move(to, piece...) {
			markBulk(piece)
		}
	}
}

// trimSpikes hands over each cell that hangs on its own subdomain by one facet
// but touches another by more. That shortens the interface and disconnects nothing.
func (b *bisector) trimSpikes(l *ledger) {
	pending := sequence(len(b.Owner))
	for i := 0; i < len(pending); i++ {
		c := pending[i]
		if b.contacts(c, b.Owner[c]) > 1 {
			continue
		}
		for _, neighbour := range b.graph.of(c) {
			if to := b.Owner[neighbour]; b.contacts(c, to) > 1 && l.move(to, c) {
				pending = append(pending, b.graph.of(c)...)
				break
			}
		}
	}
}

// contacts counts the facets by which a cell touches a subdomain's other cells.
func (b *bisector) contacts(cell, subdomain int32) (n int) {
	for _, neighbour := range b.graph.of(cell) {
		if neighbour != cell && b.Owner[neighbour] == subdomain {
			n++
		}
	}
	return n
}
