package estimate

import (
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/linalg"
)

// Observations are the samples of the outputs: the probes, and then the flows.
type Observations struct {
	Count    int
	Kept     [][]float64 // by output
	Exceeded [][]int     // by probe and threshold, over all samples
}

// MaxKept is the most samples of an output that are kept.
const MaxKept = 131_072

// Add records the valid lanes of all outputs. thresholds has those of each probe.
func (o *Observations) Add(values []linalg.Vec, valid lane.Mask, thresholds [][]float64) {
	const mostNumbers = 1 << 24 // 134 MB, however many outputs there are
	if o.Kept == nil {
		o.Kept, o.Exceeded = make([][]float64, len(values)), make([][]int, len(thresholds))
		for i := range thresholds {
			o.Exceeded[i] = make([]int, len(thresholds[i]))
		}
	}
	keep := o.Count < min(MaxKept, mostNumbers/len(values))
	for i := range values {
		for l, u := range values[i] {
			if !valid.Has(l) {
				continue
			}
			if keep {
				o.Kept[i] = append(o.Kept[i], u)
			}
			for k := 0; i < len(thresholds) && k < len(thresholds[i]); k++ {
				if u > thresholds[i][k] {
					o.Exceeded[i][k]++
				}
			}
		}
	}
	o.Count += valid.Len()
}

// Record implements [record.Value].
func (o *Observations) Record(f *record.Fields) {
	f.Int("count", &o.Count)
	record.List(f, "kept", &o.Kept, (*record.Fields).Floats)
	record.List(f, "exceeded", &o.Exceeded, (*record.Fields).Ints)
}
