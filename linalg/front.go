package linalg

import "slices"

// A front is a set of variables that are eliminated together, with the later variables that
// they touch.
type front struct {
	own, border []int32
	children    []*front
}

// frontCost models a front's time in multiply-adds: the arithmetic, a scattered write for each
// entry of its update, the memory traffic of its columns, and the calls.
func frontCost(own, border int) float64 {
	const scatterCost, storageCost, callCost = 2, 10, 150
	w, m := float64(own), float64(border)
	return frontProducts(w, m) + scatterCost*m*(m+1)/2 + storageCost*w*(w+m) + callCost
}

func frontProducts(w, m float64) float64 { return w*w*w/6 + m*w*(w+1)/2 + w*m*(m+1)/2 }

// absorbChildren merges children into f where storing their zeros costs less than their updates.
func (f *front) absorbChildren() {
	var apart []*front
	for _, child := range f.children {
		separate := frontCost(len(f.own), len(f.border)) + frontCost(len(child.own), len(child.border))
		if frontCost(len(f.own)+len(child.own), len(f.border)) < separate {
			f.own = slices.Concat(child.own, f.own)
			apart = append(apart, child.children...)
		} else {
			apart = append(apart, child)
		}
	}
	f.children = apart
}
