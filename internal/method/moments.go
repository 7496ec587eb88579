package method

import (
	"math"

	"github.com/ddsolve/ddsolve/linalg"
)

// moments sums each row and its square, lane by lane. The lanes are independent, so their spread
// gives the error of a statistic.
type moments struct {
	Shift []float64 // the first point, which keeps the squares from cancelling
	Sums  []linalg.Vec
	Count linalg.Vec
}

func firstLane(rows []linalg.Vec) []float64 {
	values := make([]float64, len(rows))
	for i := range rows {
		values[i] = rows[i][0]
	}
	return values
}

// add takes the first valid lanes of the rows, and overwrites the others.
func (m *moments) add(rows []linalg.Vec, valid int) {
	if m.Sums == nil {
		m.Shift, m.Sums = firstLane(rows), linalg.Make(2*len(rows))
	}
	for l := range lanes {
		if l < valid {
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
func (m *moments) about(row int, centre float64) (first, second linalg.Vec) {
	c := centre - m.Shift[row]
	for l, n := range m.Count {
		first[l] = m.Sums[2*row][l] - n*c
		second[l] = m.Sums[2*row+1][l] - 2*c*m.Sums[2*row][l] + n*c*c
	}
	return first, second
}

// A noisy value has a squared standard error.
type noisy struct{ value, variance float64 }

// average turns the lanes' totals and counts into a mean, with its error from their spread.
func average(totals, counts *linalg.Vec) noisy {
	var total, n, groups, spread float64
	for l, count := range counts {
		total, n, groups = total+totals[l], n+count, groups+min(count, 1)
	}
	mean := total / n
	for l, count := range counts {
		d := totals[l] - count*mean
		spread += d * d
	}
	return noisy{mean, spread / (n * n) * groups / max(groups-1, 1)}
}

// stdChange is how far a change of the variance moves the std.
func stdChange(variance, change float64) float64 {
	return math.Sqrt(max(variance, 0)+math.Abs(change)) - math.Sqrt(max(variance, 0))
}

// statistics returns a row's mean and variance.
func (m *moments) statistics(row int) (mean, variance noisy) {
	mean = average(&m.Sums[2*row], &m.Count)
	mean.value += m.Shift[row]
	_, second := m.about(row, mean.value)
	variance = average(&second, &m.Count)
	variance.value += mean.variance // the squares are about the estimated mean, which makes them too small
	return mean, variance
}
