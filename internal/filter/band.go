package filter

import (
	"math"
	"slices"
)

// BlockRows is the number of a band's rows that are summed at a time.
const BlockRows = 6

// A Row is a run of weights, for the columns from First on.
type Row struct {
	First   int
	Weights []float64
}

// End is the column after the last.
func (r Row) End() int { return r.First + len(r.Weights) }

// A Band is a matrix whose neighbouring rows have their entries in nearly the same columns.
// The bits of a row's sum do not depend on the other rows.
type Band struct {
	Rows int
	// First and Columns are the range of the columns in use. Arguments start at First.
	First, Columns int
	// Products counts the multiplications in one application.
	Products int

	blocks  [][4]int32
	weights []float64
}

// span returns the range of the columns that some rows use.
func span(rows []Row) (first, end int) {
	first, end = math.MaxInt, math.MinInt
	for _, r := range rows {
		if len(r.Weights) > 0 {
			first, end = min(first, r.First), max(end, r.End())
		}
	}
	if first > end {
		return 0, 0
	}
	return first, end
}

// NewBand packs some rows. First and Columns become multiples of align.
func NewBand(rows []Row, align int) *Band {
	first, end := span(rows)
	first -= first % align
	b := &Band{Rows: len(rows), First: first, Columns: (end - first + align - 1) / align * align}
	for block := range slices.Chunk(rows, BlockRows) {
		low, high := span(block)
		at := len(b.weights)
		b.blocks = append(b.blocks, [4]int32{int32(max(low-first, 0)), int32(high - low), int32(len(block)), int32(at)})
		b.weights = append(b.weights, make([]float64, (high-low)*BlockRows)...)
		b.Products += (high - low) * len(block)
		for i, r := range block {
			for k, w := range r.Weights {
				b.weights[at+(r.First-low+k)*BlockRows+i] = w
			}
		}
	}
	return b
}

// Apply sets dst to the band times x, for several matrices in a row. Each is row-major with
// the given width.
func (b *Band) Apply(dst, x []Vec, matrices, width int) {
	require(len(dst) >= matrices*b.Rows*width && len(x) >= matrices*b.Columns*width)
	if width == 1 {
		// A few lines at a time stay in the first cache level while the blocks pass over them.
		const lines = 4
		for m := 0; m < matrices; m += lines {
			band(dst[m*b.Rows:], 1, b.Rows, x[m*b.Columns:], 1, b.Columns, b.blocks, b.weights, min(lines, matrices-m), 0)
		}
		return
	}
	for m := range matrices {
		band(dst[m*b.Rows*width:], width, 1, x[m*b.Columns*width:], width, 1, b.blocks, b.weights, width, 0)
	}
}

// AddTransposed adds the band's transpose times x to dst, with the layout of [Band.Apply].
func (b *Band) AddTransposed(dst, x []Vec, matrices, width int) {
	require(len(dst) >= matrices*b.Columns*width && len(x) >= matrices*b.Rows*width)
	var weights [BlockRows * BlockRows]float64
	for number, block := range b.blocks {
		first, depth := b.Reads(number)
		for k := 0; k < depth; k += BlockRows {
			height := min(BlockRows, depth-k)
			for at := range height * BlockRows {
				weights[at%BlockRows*BlockRows+at/BlockRows] = b.weights[int(block[blockWeights])+k*BlockRows+at]
			}
			piece := [][4]int32{{int32(number * BlockRows), block[blockHeight], int32(height), 0}}
			if width == 1 {
				band(dst[first+k:], 1, b.Columns, x, 1, b.Rows, piece, weights[:], matrices, 1)
				continue
			}
			for m := range matrices {
				band(dst[(m*b.Columns+first+k)*width:], width, 1, x[m*b.Rows*width:], width, 1, piece, weights[:], width, 1)
			}
		}
	}
}

// Row returns a copy of one, perhaps with zeros at its ends.
func (b *Band) Row(i int) Row {
	first, count := b.Reads(i / BlockRows)
	r := Row{b.First + first, make([]float64, count)}
	for k := range r.Weights {
		r.Weights[k] = b.weights[int(b.blocks[i/BlockRows][blockWeights])+k*BlockRows+i%BlockRows]
	}
	return r
}

// Reads returns the columns of a block of BlockRows rows, counted from First.
func (b *Band) Reads(block int) (first, count int) {
	return int(b.blocks[block][blockFirst]), int(b.blocks[block][blockDepth])
}

// Depth is the most columns that a block reads.
func (b *Band) Depth() (depth int) {
	for _, block := range b.blocks {
		depth = max(depth, int(block[blockDepth]))
	}
	return depth
}

// A Ring holds the latest rows of a matrix: row i is at (i mod Slots)·Stride.
type Ring struct {
	Values               []Vec
	Slots, Stride, Width int
}

// Row returns the place of row i.
func (r Ring) Row(i int) []Vec { return r.Values[i%r.Slots*r.Stride:][:r.Width] }

// ApplyBlock adds a block of the band times x to dst, whose rows are x.Stride apart, in the columns
// from one up to another. With overwrite it sets dst instead.
func (b *Band) ApplyBlock(dst []Vec, block int, x Ring, from, to int, overwrite bool) {
	first, depth := b.Reads(block)
	piece := [1][4]int32{b.blocks[block]}
	require(depth <= x.Slots && len(x.Values) >= x.Slots*x.Stride && from <= to && to <= x.Stride && len(dst) >= int(piece[0][blockHeight])*x.Stride)
	for slot := first % x.Slots; depth > 0 || overwrite; slot = 0 {
		run, keep := min(depth, x.Slots-slot), 1
		if overwrite {
			keep, overwrite = 0, false
		}
		piece[0][blockFirst], piece[0][blockDepth] = int32(slot), int32(run)
		band(dst[from:], x.Stride, 1, x.Values[from:], x.Stride, 1, piece[:], b.weights, to-from, keep)
		piece[0][blockWeights] += int32(run * BlockRows)
		depth -= run
	}
}
