package linalg

import "sync"

// A Matrix is a dense matrix of plain numbers. Entry (i, j) is Data[i*RowStride+j*ColStride].
type Matrix struct {
	Rows, Cols, RowStride, ColStride int
	Data                             []float64
}

// NewMatrix returns a row-major matrix of zeros.
func NewMatrix(rows, cols int) Matrix {
	return View(rows, cols, Numbers(Make((rows*cols + Lanes - 1) / Lanes))[:rows*cols])
}

// View reads data as a row-major matrix. It does not copy.
func View(rows, cols int, data []float64) Matrix {
	require(len(data) >= rows*cols)
	return Matrix{rows, cols, cols, 1, data[:rows*cols]}
}

// T returns the transpose, which shares the data.
func (m Matrix) T() Matrix { return Matrix{m.Cols, m.Rows, m.ColStride, m.RowStride, m.Data} }

// At returns entry (i, j).
func (m Matrix) At(i, j int) float64 { return m.Data[i*m.RowStride+j*m.ColStride] }

// Row returns row i of a matrix whose rows are contiguous. It does not copy.
func (m Matrix) Row(i int) []float64 {
	require(m.ColStride == 1)
	return m.Data[i*m.RowStride:][:m.Cols]
}

// Block returns the rows by cols block that starts at (i, j). It shares the data.
func (m Matrix) Block(i, j, rows, cols int) Matrix {
	require(i >= 0 && j >= 0 && i+rows <= m.Rows && j+cols <= m.Cols)
	return Matrix{rows, cols, m.RowStride, m.ColStride, m.Data[min(i*m.RowStride+j*m.ColStride, len(m.Data)):]}
}

func (m Matrix) fits() bool {
	return m.Rows == 0 || m.Cols == 0 ||
		m.RowStride >= 0 && m.ColStride >= 0 && (m.Rows-1)*m.RowStride+(m.Cols-1)*m.ColStride < len(m.Data)
}

// Apply sets dst to a·x in each lane.
func Apply(dst []Vec, a Matrix, x []Vec) { apply(dst, a, x, 0) }

// AddApplied adds a·x to dst in each lane.
func AddApplied(dst []Vec, a Matrix, x []Vec) { apply(dst, a, x, 1) }

func apply(dst []Vec, a Matrix, x []Vec, keep int) {
	require(len(dst) == a.Rows && len(x) == a.Cols && a.fits())
	const rowsACall = 4080 // assembly cannot be preempted, so calls stay short
	for i := 0; i < a.Rows; i += rowsACall {
		block := a.Block(i, 0, min(rowsACall, a.Rows-i), a.Cols)
		mul(dst[i:], 1, block.Data, a.RowStride, a.ColStride, x, 1, block.Rows, a.Cols, keep)
	}
}

// Product's blocks: a strip of b stays in the first cache level, a block of a in the second.
const (
	productDepth  = 256
	productRows   = 96
	productStrips = 16
)

var productScratch = sync.Pool{New: func() any {
	v := Make(productDepth*productStrips + productRows)
	return &v
}}

// Product adds a·b to dst. An entry's value depends only on its row of a and its column of b.
func Product(dst, a, b Matrix) {
	require(dst.Rows == a.Rows && a.Cols == b.Rows && dst.Cols == b.Cols && dst.fits() && a.fits() && b.fits())
	scratch := productScratch.Get().(*[]Vec)
	defer productScratch.Put(scratch)
	sums, packed := (*scratch)[:productRows], (*scratch)[productRows:]
	for j := 0; j < b.Cols; j += productStrips * Lanes {
		cols := min(productStrips*Lanes, b.Cols-j)
		for k := 0; k < b.Rows; k += productDepth {
			depth := min(productDepth, b.Rows-k)
			pack(packed, b.Block(k, j, depth, cols))
			for i := 0; i < a.Rows; i += productRows {
				left := a.Block(i, k, min(productRows, a.Rows-i), depth)
				for c := 0; c < cols; c += Lanes {
					addStrip(dst.Block(i, j+c, left.Rows, min(Lanes, cols-c)), left, packed[c/Lanes*depth:], sums)
				}
			}
		}
	}
}

// pack copies b in strips of 8 columns, the last one padded with zeros.
func pack(dst []Vec, b Matrix) {
	for c := 0; c < b.Cols; c += Lanes {
		strip, width := dst[c/Lanes*b.Rows:][:b.Rows], min(Lanes, b.Cols-c)
		for k := range strip {
			source := b.Data[k*b.RowStride+c*b.ColStride:]
			if width == Lanes && b.ColStride == 1 {
				strip[k] = Vec(source)
				continue
			}
			strip[k] = Vec{}
			for l := range width {
				strip[k][l] = source[l*b.ColStride]
			}
		}
	}
}

// addStrip adds a·strip to dst, which has at most 8 columns.
func addStrip(dst, a Matrix, strip, sums []Vec) {
	if dst.Cols == Lanes && dst.ColStride == 1 && dst.RowStride%Lanes == 0 {
		mul(Vecs(dst.Data), dst.RowStride/Lanes, a.Data, a.RowStride, a.ColStride, strip, 1, a.Rows, a.Cols, 1)
		return
	}
	mul(sums, 1, a.Data, a.RowStride, a.ColStride, strip, 1, a.Rows, a.Cols, 0)
	for i := range dst.Rows {
		row := dst.Data[i*dst.RowStride:]
		for l, sum := range sums[i][:dst.Cols] {
			row[l*dst.ColStride] += sum
		}
	}
}
