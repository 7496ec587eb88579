package lq

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/linalg"
)

func TestDependentRowsGetNewDirections(t *testing.T) {
	original := []float64{1, 1, 1, 1, 2, 2, 2, 2, 0, 0, 0, 0, 1, -2, 3, 5}
	q := linalg.View(4, 4, slices.Clone(original))
	lower, gram, product := Factor(q), linalg.NewMatrix(4, 4), linalg.NewMatrix(4, 4)
	linalg.Product(gram, q, q.T())
	linalg.Product(product, lower, q)
	identity := []float64{0: 1, 5: 1, 10: 1, 15: 1}
	if !floats.EqualApprox(gram.Data, identity, 1e-14) || !floats.EqualApprox(product.Data, original, 1e-14) ||
		!floats.EqualApprox(q.Row(0), []float64{0.5, 0.5, 0.5, 0.5}, 1e-15) {
		t.Errorf("L = %v, Q = %v", lower.Data, q.Data)
	}
}
