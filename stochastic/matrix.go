package stochastic

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/linalg"
)

func matrix(data []float64, columns int) linalg.Matrix {
	return linalg.View(len(data)/columns, columns, data)
}

// multiply returns a·b as a new row-major matrix.
func multiply(a, b linalg.Matrix) []float64 {
	product := make([]float64, a.Rows*b.Cols)
	linalg.Product(linalg.View(a.Rows, b.Cols, product), a, b)
	return product
}

func transpose(data []float64, columns int) []float64 {
	rows := len(data) / columns
	out := make([]float64, len(data))
	for first := 0; first < rows; first += 8 {
		for j := range columns {
			for i := first; i < min(first+8, rows); i++ {
				out[j*rows+i] = data[i*columns+j]
			}
		}
	}
	return out
}

func scaleColumns(data, factors []float64) {
	for at := 0; at < len(data); at += len(factors) {
		floats.Mul(data[at:at+len(factors)], factors)
	}
}
