// Package estimate turns sums over samples into statistics and their errors. It knows no ranks.
//
// The 8 lanes of a batch belong to 8 independent groups of points, whose spread gives the error.
package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/linalg"
)

// Moments sums each row and its square, lane by lane.
type Moments struct {
	Shift []float64 // the first point, which keeps the squares from cancelling
	Sums  []linalg.Vec
	Count linalg.Vec
}

// Add takes the valid lanes of the rows, and overwrites the others.
func (m *Moments) Add(rows []linalg.Vec, valid lane.Mask) {
	if valid == 0 {
		return
	}
	if m.Sums == nil {
		m.Shift, m.Sums = lane.Extract(rows, valid.First()), linalg.Make(2*len(rows))
	}
	for l := range lane.Count {
		if valid.Has(l) {
			m.Count[l]++
			continue
		}
		for i := range rows {
			rows[i][l] = m.Shift[i]
		}
	}
	linalg.AddMoments(m.Sums, rows, m.Shift)
}

// about returns each lane's sums of a row's deviation from a centre, and of its square.
func (m *Moments) about(row int, centre float64) (first, second linalg.Vec) {
	c := centre - m.Shift[row]
	for l, n := range m.Count {
		first[l] = m.Sums[2*row][l] - n*c
		second[l] = m.Sums[2*row+1][l] - 2*c*m.Sums[2*row][l] + n*c*c
	}
	return first, second
}

// A Noisy value has a squared standard error.
type Noisy struct{ Value, Noise float64 }

// average turns the lanes' totals and counts into a mean, with its error from their spread.
func average(totals, counts *linalg.Vec) Noisy {
	var total, n, groups, spread float64
	for l, count := range counts {
		total, n, groups = total+totals[l], n+count, groups+min(count, 1)
	}
	mean := total / n
	for l, count := range counts {
		d := totals[l] - count*mean
		spread += d * d
	}
	return Noisy{mean, spread / (n * n) * groups / max(groups-1, 1)}
}

// stdChange is how far a change of the variance moves the std.
func stdChange(variance, change float64) float64 {
	return math.Sqrt(max(variance, 0)+math.Abs(change)) - math.Sqrt(max(variance, 0))
}

// Row returns a row's mean and variance.
func (m *Moments) Row(row int) (mean, variance Noisy) {
	mean = average(&m.Sums[2*row], &m.Count)
	mean.Value += m.Shift[row]
	_, second := m.about(row, mean.Value)
	variance = average(&second, &m.Count)
	variance.Value += mean.Noise // the squares are about the estimated mean, which makes them too small
	return mean, variance
}

// Statistics sets the mean and std of some rows, and sums their sampling errors.
func (m *Moments) Statistics(rows *Rows) {
	for i := range rows.Mean {
		mean, variance := m.Row(i)
		rows.Mean[i], rows.Std[i] = mean.Value, math.Sqrt(max(variance.Value, 0))
		if i < len(rows.Weights) {
			rows.addSampling(rows.Weights[i], mean, variance, &m.Count)
		} else if output := rows.Output(i); output != nil {
			output.Sampling = noiseOf(mean, variance, floats.Sum(m.Count[:]))
		}
	}
}

// Record implements [record.Value].
func (m *Moments) Record(f *record.Fields) {
	f.Floats("shift", &m.Shift)
	f.Vecs("sums", &m.Sums)
	f.Vec("count", &m.Count)
}
