package method

import (
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/linalg"
)

// observations are rank 0's record of the samples at the probes and boundaries.
type observations struct {
	Count    int
	Kept     [][]float64 // by observable
	Exceeded [][]int     // by probe and threshold, over all samples
}

// share notes the part's shares of the observables: the last of some rows.
func (p *part) share(rows []linalg.Vec) {
	p.unsent = append(p.unsent, rows[len(rows)-len(p.Shares):]...)
}

// sumShares adds up the records that each part has made since the last call, and hands them to
// use on rank 0: each has all the observables.
func (r *rank) sumShares(records int, use func(values [][]linalg.Vec)) error {
	messages, err := r.collect(false, func(p *part) []byte {
		shares := bytesOf(p.unsent)
		p.unsent = p.unsent[:0]
		return bundle([][]byte{npy.Bytes(p.Shares), shares})
	})
	if messages == nil {
		return err
	}
	values := make([][]linalg.Vec, records)
	for i := range values {
		values[i] = make([]linalg.Vec, r.problem.Observables())
		for b, inflow := range r.problem.Inflow {
			values[i][len(r.problem.Probes)+b] = linalg.Splat(inflow)
		}
	}
	one := linalg.Splat(1)
	for _, message := range messages {
		pieces := unbundle(message)
		observables := npy.View[int32](pieces[0])
		for i, share := range vecsOf(pieces[1]) {
			linalg.AddScaled(values[i/len(observables)][observables[i%len(observables)]:][:1], &one, []linalg.Vec{share})
		}
	}
	use(values)
	return nil
}

// flowsOf picks the flows out of the observables.
func (r *rank) flowsOf(values []linalg.Vec) []linalg.Vec { return values[len(r.problem.Probes):] }

// observe records the first valid lanes of all observables as samples.
func (r *rank) observe(values []linalg.Vec, valid int) {
	const mostNumbers = 1 << 24
	o, probes := &r.observed, r.problem.Case.Probes
	if o.Count == 0 {
		o.Kept, o.Exceeded = make([][]float64, len(values)), make([][]int, len(probes))
		for i, probe := range probes {
			o.Exceeded[i] = make([]int, len(probe.Thresholds))
		}
	}
	keep := o.Count < min(result.MaxKeptSamples, mostNumbers/len(values))
	for i := 0; keep && i < len(values); i++ {
		o.Kept[i] = append(o.Kept[i], values[i][:valid]...)
	}
	for i, probe := range probes {
		for k, threshold := range probe.Thresholds {
			for _, u := range values[i][:valid] {
				if u > threshold {
					o.Exceeded[i][k]++
				}
			}
		}
	}
	o.Count += valid
}
