package estimate

import (
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/linalg"
)

// Observations are the samples of the outputs: the probes, and then the flows.
type Observations struct {
	// Count, Kept and Exceeded are of the cheapest model, which may be the exact one.
	Count    int
	Kept     Samples
	Exceeded [][]int // by probe and threshold, over all samples
	// Pairs lead from that model to exact solves, each from one model to the next better.
	Pairs []Pairs
	// Independent says that the cheapest model's points are, so that counts have a known spread.
	Independent bool
}

// Samples are the first of some model's samples.
type Samples struct {
	Numbers []int32     // of their points, which skip those with no solution
	Values  [][]float64 // by output
}

// Pairs are the samples of two models at the same points.
type Pairs struct{ Fine, Coarse Samples }

// MaxKept is the most samples of an output that are kept.
const MaxKept = 131_072

func (s *Samples) add(batch int, outputs []linalg.Vec, valid lane.Mask) {
	const mostNumbers = 1 << 24 // 134 MB, however many outputs there are
	if s.Values == nil {
		s.Values = make([][]float64, len(outputs))
	}
	for l := range lane.Count {
		if !valid.Has(l) || len(s.Numbers) >= min(MaxKept, lane.Count*lane.Batches(mostNumbers/max(len(outputs), 1))) {
			continue
		}
		s.Numbers = append(s.Numbers, int32(batch*lane.Count+l))
		for i := range outputs {
			s.Values[i] = append(s.Values[i], outputs[i][l])
		}
	}
}

// Add records the valid lanes of a batch of the cheapest model. thresholds has those of each probe.
func (o *Observations) Add(batch int, outputs []linalg.Vec, valid lane.Mask, thresholds [][]float64) {
	o.Kept.add(batch, outputs, valid)
	o.Count += valid.Len()
	for i := range thresholds {
		if i == len(o.Exceeded) {
			o.Exceeded = append(o.Exceeded, make([]int, len(thresholds[i])))
		}
		for k, threshold := range thresholds[i] {
			for l, u := range outputs[i] {
				if valid.Has(l) && u > threshold {
					o.Exceeded[i][k]++
				}
			}
		}
	}
}

// AddPair records a batch of two models. Link 0 has the cheapest as its coarse one.
func (o *Observations) AddPair(link, batch int, fine, coarse []linalg.Vec, valid lane.Mask) {
	for len(o.Pairs) <= link {
		o.Pairs = append(o.Pairs, Pairs{})
	}
	o.Pairs[link].Fine.add(batch, fine, valid)
	o.Pairs[link].Coarse.add(batch, coarse, valid)
}

// Output picks out one output's samples. The caller adds its moments.
func (o *Observations) Output(i int) Output {
	out := Output{Count: o.Count, Numbers: o.Kept.Numbers, Independent: o.Independent}
	if i < len(o.Kept.Values) {
		out.Samples = o.Kept.Values[i]
	}
	if i < len(o.Exceeded) {
		out.Exceeded = o.Exceeded[i]
	}
	for _, p := range o.Pairs {
		if len(p.Fine.Numbers) > 0 {
			out.Links = append(out.Links, Link{p.Fine.Numbers, p.Fine.Values[i], p.Coarse.Values[i]})
		}
	}
	return out
}

// Record implements [record.Value].
func (o *Observations) Record(f *record.Fields) {
	f.Int("count", &o.Count)
	f.Nested("kept", &o.Kept)
	record.List(f, "exceeded", &o.Exceeded, (*record.Fields).Ints)
	record.List(f, "pairs", &o.Pairs, func(f *record.Fields, name string, p *Pairs) { f.Nested(name, p) })
}

// Record implements [record.Value].
func (s *Samples) Record(f *record.Fields) {
	f.Indices("numbers", &s.Numbers)
	record.List(f, "values", &s.Values, (*record.Fields).Floats)
}

// Record implements [record.Value].
func (p *Pairs) Record(f *record.Fields) {
	f.Nested("fine", &p.Fine)
	f.Nested("coarse", &p.Coarse)
}
