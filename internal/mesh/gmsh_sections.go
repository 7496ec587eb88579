package mesh

import (
	"cmp"
	"math"
	"slices"
)

// gmshNodes are a file's nodes, in the order of their tags once sealed.
type gmshNodes struct {
	list  []gmshNode
	table []int32 // 1 + the index of each tag from the lowest; nil if tags are too sparse
}

type gmshNode struct {
	tag int
	at  vector
}

func (n *gmshNodes) index(tag int) (int32, bool) {
	if n.table == nil {
		i, ok := slices.BinarySearchFunc(n.list, tag, func(node gmshNode, tag int) int { return cmp.Compare(node.tag, tag) })
		return int32(i), ok
	}
	if offset := uint(tag - n.list[0].tag); offset < uint(len(n.table)) && n.table[offset] > 0 {
		return n.table[offset] - 1, true
	}
	return 0, false
}

// reserveNodes checks a header's node count, and makes room.
func (f *gmshFile) reserveNodes(count int) int {
	if f.nodes.list != nil {
		f.fail("a second list of nodes; the file must hold one mesh")
	}
	f.checkRoom(f.fits(count, "nodes", 4), "nodes")
	count = f.fits(count, "nodes", 4)
	f.nodes.list = make([]gmshNode, 0, min(count, trustedCount))
	return count
}

// trustedCount is the most entries that are allocated on a header's word alone.
const trustedCount = 1 << 20

func (f *gmshFile) readPosition(node *gmshNode) {
	for a := range node.at {
		node.at[a] = f.float()
		if !(math.Abs(node.at[a]) <= maxCoordinate) {
			f.fail("node %d has the coordinate %g", node.tag, node.at[a])
		}
	}
}

func (f *gmshFile) sealNodes() {
	list := f.nodes.list
	if f.err != nil || len(list) == 0 {
		return
	}
	slices.SortFunc(list, func(a, b gmshNode) int { return cmp.Compare(a.tag, b.tag) })
	for i := 1; i < len(list); i++ {
		if list[i].tag == list[i-1].tag {
			f.fail("$%s lists node %d twice", f.section, list[i].tag)
		}
	}
	if span := uint(list[len(list)-1].tag - list[0].tag); span < 8*uint(len(list)) {
		f.nodes.table = make([]int32, span+1)
		for i, node := range list {
			f.nodes.table[node.tag-list[0].tag] = int32(i + 1)
		}
	}
}

func (f *gmshFile) skipFloats(n int) {
	for ; n > 0 && f.err == nil; n-- {
		f.float()
	}
}

// readTags reads a counted list. A sign only gives an orientation, and is dropped.
func (f *gmshFile) readTags() []int {
	var tags []int
	for n := f.fits(f.size(), "tags", 1); n > 0 && f.err == nil; n-- {
		tag := f.int()
		tags = append(tags, max(tag, -tag))
	}
	return tags
}

// The sections of format 4.1.

func (f *gmshFile) readEntities() {
	f.entities = map[dimTag][]int{}
	for dim, count := range [4]int{f.size(), f.size(), f.size(), f.size()} {
		for n := f.fits(count, "entities", 5); n > 0 && f.err == nil; n-- {
			entity := dimTag{dim, f.int()}
			f.skipFloats(min(3+3*dim, 6)) // a position, or a bounding box
			f.entities[entity] = f.readTags()
			if dim > 0 {
				f.readTags() // the entities that bound it
			}
		}
	}
}

// readBlockHeader returns the number of blocks, and of the things in them all.
func (f *gmshFile) readBlockHeader() (blocks, total int) {
	blocks, total = f.size(), f.size()
	f.size() // the lowest and the highest tag
	f.size()
	return f.fits(blocks, "blocks", 4), total
}

// takeFromTotal reads a block's count, and takes it off what the header has left.
func (f *gmshFile) takeFromTotal(left *int) int {
	count := f.size()
	if count < 0 || count > *left {
		f.fail("a block of %d in $%s, where the header leaves room for %d", count, f.section, *left)
		return 0
	}
	*left -= count
	return count
}

func (f *gmshFile) checkNoneLeft(left int) {
	if left != 0 {
		f.fail("$%s holds %d fewer than its header says", f.section, left)
	}
}

func (f *gmshFile) readNodes() {
	blocks, left := f.readBlockHeader()
	left = f.reserveNodes(left)
	for ; blocks > 0 && f.err == nil; blocks-- {
		dim, _, parametric := f.int(), f.int(), f.int()
		first := len(f.nodes.list)
		for n := f.takeFromTotal(&left); n > 0 && f.err == nil; n-- {
			f.nodes.list = append(f.nodes.list, gmshNode{tag: f.size()})
		}
		for i := first; i < len(f.nodes.list) && f.err == nil; i++ {
			f.readPosition(&f.nodes.list[i])
			if parametric != 0 {
				f.skipFloats(dim)
			}
		}
	}
	f.checkNoneLeft(left)
	f.sealNodes()
}

func (f *gmshFile) readElements() {
	blocks, left := f.readBlockHeader()
	f.checkRoom(f.fits(left, "elements", 2), "elements")
	for ; blocks > 0 && f.err == nil; blocks-- {
		entity := dimTag{f.int(), f.int()}
		kind := f.kind(f.int())
		list := &f.elements[kind]
		first := len(list.tags)
		for n := f.takeFromTotal(&left); n > 0 && f.err == nil; n-- {
			f.readElement(kind, f.size())
		}
		list.runs = append(list.runs, run{first, len(list.tags), f.entities[entity]})
	}
	f.checkNoneLeft(left)
}

// The sections of format 2.2, whose counts are text in binary files too.

func (f *gmshFile) readLegacyCount() int {
	count := f.textInt()
	if f.order != nil {
		f.line()
	}
	return count
}

func (f *gmshFile) readLegacyNodes() {
	for n := f.reserveNodes(f.readLegacyCount()); n > 0 && f.err == nil; n-- {
		node := gmshNode{tag: f.int()}
		f.readPosition(&node)
		f.nodes.list = append(f.nodes.list, node)
		if f.section == "ParametricNodes" {
			dim, _ := f.int(), f.int()
			f.skipFloats(dim % 3) // none in a volume
		}
	}
	f.sealNodes()
}

func (f *gmshFile) readLegacyElements() {
	left := f.fits(f.readLegacyCount(), "elements", 2)
	f.checkRoom(left, "elements")
	for left > 0 && f.err == nil {
		if f.order == nil {
			tag, kind, numTags := f.int(), f.kind(f.int()), f.int()
			f.readLegacyElement(kind, tag, numTags)
			left--
			continue
		}
		kind, count, numTags := f.kind(f.int()), f.takeFromTotal(&left), f.int()
		for ; count > 0 && f.err == nil; count-- {
			f.readLegacyElement(kind, f.int(), numTags)
		}
	}
}

// readLegacyElement reads an element's tags, the first of which is its physical
// group or 0, and then its nodes.
func (f *gmshFile) readLegacyElement(kind Kind, tag, numTags int) {
	group := 0
	for i := 0; i < numTags && f.err == nil; i++ {
		if value := f.int(); i == 0 {
			group = max(value, -value)
		}
	}
	list := &f.elements[kind]
	if n := len(list.runs); n == 0 || list.runs[n-1].groups[0] != group {
		list.runs = append(list.runs, run{first: len(list.tags), groups: []int{group}})
	}
	f.readElement(kind, tag)
	list.runs[len(list.runs)-1].end = len(list.tags)
}
