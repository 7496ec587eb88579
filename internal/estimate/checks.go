package estimate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/linalg"
)

// Checks compares exact solutions with a cheaper model's at the same points.
type Checks struct {
	Exact, Approximate Moments
	Misfit             []float64 // the sum of each row's squared error
}

// Add takes the valid lanes of both, and overwrites the others.
func (c *Checks) Add(exact, approximate []linalg.Vec, valid lane.Mask) {
	if valid == 0 {
		return
	}
	if c.Misfit == nil {
		c.Misfit = make([]float64, len(exact))
	}
	for i := range exact {
		for l := range lane.Count {
			if d := exact[i][l] - approximate[i][l]; valid.Has(l) {
				c.Misfit[i] += d * d
			}
		}
	}
	c.Exact.Add(exact, valid)
	c.Approximate.Add(approximate, valid)
}

// Record implements [record.Value].
func (c *Checks) Record(f *record.Fields) {
	f.Nested("exact", &c.Exact)
	f.Nested("approximate", &c.Approximate)
	f.Floats("misfit", &c.Misfit)
}

// bias returns what must be added to a row's mean and variance, given the model's mean.
func (c *Checks) bias(row int, modelMean float64) (mean, variance Noisy) {
	exact, _ := c.Exact.about(row, modelMean)
	approximate, squares := c.Approximate.about(row, modelMean)
	for l := range exact {
		exact[l] -= approximate[l]
	}
	mean = average(&exact, &c.Exact.Count)
	_, exactSquares := c.Exact.about(row, modelMean+mean.Value)
	for l := range exactSquares {
		exactSquares[l] -= squares[l]
	}
	return mean, average(&exactSquares, &c.Exact.Count)
}

// Correct removes the model's bias from the rows, which leaves the noise of the checks as its error.
func (c *Checks) Correct(rows *Rows) {
	for i := range c.Misfit {
		if rows.Output(i) != nil {
			c.correctOutput(rows, i)
			continue
		}
		mean, change := c.bias(i, rows.Mean[i])
		variance := corrected(rows.Std[i]*rows.Std[i], change.Value)
		rows.Mean[i], rows.Std[i] = rows.Mean[i]+mean.Value, math.Sqrt(variance)
		c.count(rows, i, variance, confidence*confidence*mean.Noise, confidence*confidence*change.Noise)
	}
}

// corrected adds a change to a variance, but noise cannot wipe it out.
func corrected(variance, change float64) float64 {
	if change < 0 {
		return variance * (variance / (variance - change))
	}
	return variance + change
}

// correctOutput uses the model as a control variate where that helps, and otherwise the checks alone.
func (c *Checks) correctOutput(rows *Rows, i int) {
	const tooPoor = 0.5 // of the variance; the model then saves too few checks to be worth its risks
	output, n := rows.Output(i), floats.Sum(c.Exact.Count[:])
	mean, change := c.bias(i, rows.Mean[i])
	exactMean, exactVariance := c.Exact.Row(i)
	output.Checks, output.Misfit = int(n), c.Misfit[i]/n
	scatter := max(0, output.Misfit-mean.Value*mean.Value)
	if scatter >= tooPoor*exactVariance.Value && n >= lane.Count {
		rows.Mean[i], rows.Std[i] = exactMean.Value, math.Sqrt(max(exactVariance.Value, 0))
		output.Sampling, output.Checking, output.ExactOnly = Pair{}, noiseOf(exactMean, exactVariance, n), true
		return
	}
	variance := corrected(rows.Std[i]*rows.Std[i], change.Value)
	rows.Mean[i], rows.Std[i] = rows.Mean[i]+mean.Value, math.Sqrt(variance)
	if output.Checking = (Pair{mean.Noise, change.Noise}); variance > 0 {
		output.Unexplained = min(scatter/variance, 1)
	}
}

// Measure leaves the field as it is, and counts the model's bias as its error. It corrects the outputs.
func (c *Checks) Measure(rows *Rows) {
	// The measured bias has one standard error in it already.
	squared := func(bias Noisy) float64 { return bias.Value*bias.Value + (confidence*confidence-1)*bias.Noise }
	for i := range c.Misfit {
		if rows.Output(i) != nil {
			c.correctOutput(rows, i)
			continue
		}
		mean, change := c.bias(i, rows.Mean[i])
		// A polynomial misses most where samples are rarest.
		if variance := rows.Std[i] * rows.Std[i]; variance > 0 {
			change.Noise *= tailFactor(floats.Sum(c.Exact.Count[:]) * change.Noise / variance / variance)
		}
		c.count(rows, i, rows.Std[i]*rows.Std[i], squared(mean), squared(change))
	}
}

// count takes the squared errors of a row's mean and variance.
func (c *Checks) count(rows *Rows, i int, variance, ofMean, ofVariance float64) {
	if i >= len(rows.Weights) {
		return
	}
	weight, std := rows.Weights[i], stdChange(variance, math.Sqrt(ofVariance))
	rows.Surrogate.Mean += weight * ofMean
	rows.Surrogate.Std += weight * std * std
	rows.Misfit += weight * (c.Misfit[i] / floats.Sum(c.Exact.Count[:]))
}
