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

// Measure leaves the rows as they are, and counts the model's bias as its error.
func (c *Checks) Measure(rows *Rows) {
	// The measured bias has one standard error in it already.
	squared := func(bias Noisy) float64 { return bias.Value*bias.Value + (confidence*confidence-1)*bias.Noise }
	for i := range c.Misfit {
		mean, change := c.bias(i, rows.Mean[i])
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
