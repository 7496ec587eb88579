package mesh

import (
	"math"
	"testing"
)

func TestAFlatCellKeepsItsConductanceBetweenMergedEnds(t *testing.T) {
	m, err := NewBox(nil, []float64{3e8, 0.7, 0.3}, []int{1, 1, 1})
	if err != nil {
		t.Fatal(err)
	}
	var places []int
	for _, node := range m.Cells.At(0) {
		places = append(places, int(m.Node(int(node))[0]/3e8))
	}
	var k [4]float64
	m.WeightedStiffness(k[:], 0, places, nil)
	if want := -0.7 * 0.3 / 3e8; !(math.Abs(k[1]/want-1) < 1e-12) {
		t.Errorf("the ends are joined by %v, want %v", k[1], want)
	}
	if aspect, span := m.Proportions(); !(math.Abs(aspect/1e9-1) < 1e-12 && math.Abs(span/1e9-1) < 1e-12) {
		t.Errorf("the aspect is %v and the span %v, want 1e9", aspect, span)
	}
}
