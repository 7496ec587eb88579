package gmsh

import (
	"cmp"
	"math"
	"slices"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

// nodeIndex finds a tag among the sealed nodes.
func (f *reader) nodeIndex(tag int) (int32, bool) {
	if f.nodeTable == nil {
		i, ok := slices.BinarySearchFunc(f.Nodes, tag, func(node mesh.ListedNode, tag int) int { return cmp.Compare(node.Tag, tag) })
		return int32(i), ok
	}
	if offset := uint(tag - f.Nodes[0].Tag); offset < uint(len(f.nodeTable)) && f.nodeTable[offset] > 0 {
		return f.nodeTable[offset] - 1, true
	}
	return 0, false
}

// reserveNodes checks a header's node count, and makes room.
func (f *reader) reserveNodes(count int) int {
	if f.Nodes != nil {
		f.fail("a second list of nodes; the file must hold one mesh")
	}
	f.checkRoom(f.fits(count, "nodes", 4), "nodes")
	count = f.fits(count, "nodes", 4)
	f.Nodes = make([]mesh.ListedNode, 0, min(count, trustedCount))
	return count
}

// trustedCount is the most entries that are allocated on a header's word alone.
const trustedCount = 1 << 20

func (f *reader) readPosition(node *mesh.ListedNode) {
	for a := range node.At {
		node.At[a] = f.float()
		if !(math.Abs(node.At[a]) <= mesh.MaxCoordinate) {
			f.fail("node %d has the coordinate %g", node.Tag, node.At[a])
		}
	}
}

func (f *reader) sealNodes() {
	list := f.Nodes
	if f.err != nil || len(list) == 0 {
		return
	}
	slices.SortFunc(list, func(a, b mesh.ListedNode) int { return cmp.Compare(a.Tag, b.Tag) })
	for i := 1; i < len(list); i++ {
		if list[i].Tag == list[i-1].Tag {
			f.fail("$%s lists node %d twice", f.section, list[i].Tag)
		}
	}
	if span := uint(list[len(list)-1].Tag - list[0].Tag); span < 8*uint(len(list)) {
		f.nodeTable = make([]int32, span+1)
		for i, node := range list {
			f.nodeTable[node.Tag-list[0].Tag] = int32(i + 1)
		}
	}
}

func (f *reader) skipFloats(n int) {
	for ; n > 0 && f.err == nil; n-- {
		f.float()
	}
}

// readTags reads a counted list. A sign only gives an orientation, and is dropped.
func (f *reader) readTags() []int {
	var tags []int
	for n := f.fits(f.size(), "tags", 1); n > 0 && f.err == nil; n-- {
		tag := f.int()
		tags = append(tags, max(tag, -tag))
	}
	return tags
}

// The sections of format 4.1.

func (f *reader) readEntities() {
	f.entities = map[entity][]int{}
	for dim, count := range [4]int{f.size(), f.size(), f.size(), f.size()} {
		for n := f.fits(count, "entities", 5); n > 0 && f.err == nil; n-- {
			id := entity{dim, f.int()}
			f.skipFloats(min(3+3*dim, 6)) // a position, or a bounding box
			f.entities[id] = f.readTags()
			if dim > 0 {
				f.readTags() // the entities that bound it
			}
		}
	}
}

// readBlockHeader returns the number of blocks, and of the things in them all.
func (f *reader) readBlockHeader() (blocks, total int) {
	blocks, total = f.size(), f.size()
	f.size() // the lowest and the highest tag
	f.size()
	return f.fits(blocks, "blocks", 4), total
}

// takeFromTotal reads a block's count, and takes it off what the header has left.
func (f *reader) takeFromTotal(left *int) int {
	count := f.size()
	if count < 0 || count > *left {
		f.fail("a block of %d in $%s, where the header leaves room for %d", count, f.section, *left)
		return 0
	}
	*left -= count
	return count
}

func (f *reader) checkNoneLeft(left int) {
	if left != 0 {
		f.fail("$%s holds %d fewer than its header says", f.section, left)
	}
}

func (f *reader) readNodes() {
	blocks, left := f.readBlockHeader()
	left = f.reserveNodes(left)
	for ; blocks > 0 && f.err == nil; blocks-- {
		dim, _, parametric := f.int(), f.int(), f.int()
		first := len(f.Nodes)
		for n := f.takeFromTotal(&left); n > 0 && f.err == nil; n-- {
			f.Nodes = append(f.Nodes, mesh.ListedNode{Tag: f.size()})
		}
		for i := first; i < len(f.Nodes) && f.err == nil; i++ {
			f.readPosition(&f.Nodes[i])
			if parametric != 0 {
				f.skipFloats(dim)
			}
		}
	}
	f.checkNoneLeft(left)
	f.sealNodes()
}

func (f *reader) readElements() {
	blocks, left := f.readBlockHeader()
	f.checkRoom(f.fits(left, "elements", 2), "elements")
	for ; blocks > 0 && f.err == nil; blocks-- {
		id := entity{f.int(), f.int()}
		shape := f.readType()
		list := &f.Elements[shape.kind]
		first := len(list.Tags)
		for n := f.takeFromTotal(&left); n > 0 && f.err == nil; n-- {
			f.readElement(shape, f.size())
		}
		list.Runs = append(list.Runs, mesh.Run{First: first, End: len(list.Tags), Groups: f.entities[id]})
	}
	f.checkNoneLeft(left)
}

// The sections of format 2.2, whose counts are text in binary files too.

func (f *reader) readLegacyCount() int {
	count := f.textInt()
	if f.order != nil {
		f.line()
	}
	return count
}

func (f *reader) readLegacyNodes() {
	for n := f.reserveNodes(f.readLegacyCount()); n > 0 && f.err == nil; n-- {
		node := mesh.ListedNode{Tag: f.int()}
		f.readPosition(&node)
		f.Nodes = append(f.Nodes, node)
		if f.section == "ParametricNodes" {
			dim, _ := f.int(), f.int()
			f.skipFloats(dim % 3) // none in a volume
		}
	}
	f.sealNodes()
}

func (f *reader) readLegacyElements() {
	left := f.fits(f.readLegacyCount(), "elements", 2)
	f.checkRoom(left, "elements")
	for left > 0 && f.err == nil {
		if f.order == nil {
			tag, shape, numTags := f.int(), f.readType(), f.int()
			f.readLegacyElement(shape, tag, numTags)
			left--
			continue
		}
		shape, count, numTags := f.readType(), f.takeFromTotal(&left), f.int()
		for ; count > 0 && f.err == nil; count-- {
			f.readLegacyElement(shape, f.int(), numTags)
		}
	}
}

// readLegacyElement reads an element's tags, the first of which is its physical
// group or 0, and then its nodes.
func (f *reader) readLegacyElement(shape elementType, tag, numTags int) {
	group := 0
	for i := 0; i < numTags && f.err == nil; i++ {
		if value := f.int(); i == 0 {
			group = max(value, -value)
		}
	}
	list := &f.Elements[shape.kind]
	if n := len(list.Runs); n == 0 || list.Runs[n-1].Groups[0] != group {
		list.Runs = append(list.Runs, mesh.Run{First: len(list.Tags), Groups: []int{group}})
	}
	f.readElement(shape, tag)
	list.Runs[len(list.Runs)-1].End = len(list.Tags)
}
