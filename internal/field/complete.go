package field

import (
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/stochastic"
)

// Complete is a complete field of unit variance, with the leading modes that a point's ξ weights.
// The rest of it comes from the sample's own noise.
type Complete struct {
	*stochastic.Complete
	// Directions has the direction in the noise of each leading mode, and Variances what the mode
	// gives the field on average.
	Directions linalg.Matrix
	Variances  []float64
	// Factors is the number of a point's last coordinates that are not the field's.
	Factors int

	cells int
	work  scratch.Pool
}

// NewComplete takes a field on so many cells. Its leading modes are yet to be set.
func NewComplete(whole *stochastic.Complete, cells int) *Complete {
	return &Complete{Complete: whole, cells: cells}
}

// SetModes finds up to count leading modes. Asking for as many as it found gives the same ones,
// which lets a result name its modes by their number.
func (c *Complete) SetModes(count int) (err error) {
	for {
		if c.Directions, c.Variances, err = c.Leading(count); err != nil || c.Directions.Rows == count {
			return err
		}
		if count = c.Directions.Rows; count == 0 {
			// White noise has no leading mode, but a point needs a coordinate.
			c.Directions, c.Variances = linalg.NewMatrix(1, 0), []float64{0}
			return nil
		}
	}
}

// In returns g = mean + std·(the unit field) in some cells, as the field's domain numbers them.
// It keeps the arguments.
func (c *Complete) In(cells []int, mean, std []float64) Field {
	patch := c.Cells(cells, stochastic.AllOctaves)
	for i, kriged := range patch.Mean() {
		mean[i] += std[i] * kriged
	}
	return Field{Mean: mean, complete: &completeCells{c, patch, std}}
}

// NoiseOf returns a batch's noise, which has its ξ along the directions of its points. If the batch
// is Negated, what is drawn from the noise must be negated.
func (c *Complete) NoiseOf(batch Batch) *stochastic.Noise {
	if batch.noise == nil {
		return c.newNoise(batch)
	}
	batch.noise.once.Do(func() { batch.noise.value = c.newNoise(batch) })
	return batch.noise.value
}

// A sharedNoise lets all the parts of a process steer a batch's noise once.
type sharedNoise struct {
	once  sync.Once
	value *stochastic.Noise
}

func (c *Complete) newNoise(batch Batch) *stochastic.Noise {
	directions, xi := batch.directions, batch.Xi[:len(batch.Xi)-c.Factors]
	if directions.Rows == 0 {
		directions = c.Directions
	}
	if batch.Negated {
		xi = linalg.Make(len(xi))
		linalg.Scale(xi, &minusOnes[0], batch.Xi[:len(xi)])
	}
	if directions = directions.Block(0, 0, len(xi), directions.Cols); !batch.Stream.drawn {
		return c.Along(directions, xi)
	}
	var samples [lane.Count]int
	for l := range samples {
		samples[l] = min(batch.firstSample+l, batch.lastSample)
	}
	noise := c.Noise(batch.Stream.Seed, batch.Stream.Number, samples)
	noise.Steer(directions, xi)
	return noise
}

// completeCells is a complete field in some cells.
type completeCells struct {
	*Complete
	patch  *stochastic.Patch
	logStd []float64
}

func (c *completeCells) draw(dst []linalg.Vec, batch Batch) {
	work := c.work.Take(c.patch.Work())
	defer c.work.Put(work)
	c.patch.Draw(dst, c.NoiseOf(batch), work)
}

// scale takes a block of what was drawn to the cells' standard deviations.
func (c *completeCells) scale(g []linalg.Vec, first int, batch Batch) {
	factors, sign := c.work.Take(block), ones
	defer c.work.Put(factors)
	if batch.Negated {
		sign = minusOnes
	}
	linalg.Apply(factors[:len(g)], linalg.View(len(g), 1, c.logStd[first:]), sign)
	linalg.Multiply(g, g, factors[:len(g)])
}

func (c *completeCells) modes() linalg.Matrix {
	modes := c.patch.Modes(c.Directions)
	for i, std := range c.logStd {
		floats.Scale(std, modes.Row(i))
	}
	return modes
}

func (c *completeCells) std() []float64 {
	std := c.patch.Std()
	floats.Mul(std, c.logStd)
	return std
}

// flops gives the cells their share of the steering.
func (c *completeCells) flops() float64 {
	return c.patch.Flops() + c.SteerFlops()*float64(len(c.logStd))/float64(c.cells)
}

// SteerFlops is the cost of giving one sample's noise its ξ along the leading modes.
func (c *Complete) SteerFlops() float64 { return 4 * float64(c.Directions.Rows*c.Directions.Cols) }
