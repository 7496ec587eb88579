package stochastic

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ddsolve/ddsolve/linalg"
)

var everyKernel = map[string]Kernel{
	"gaussian": {Kind: Gaussian}, "exponential": {Kind: Exponential}, "separable": {Kind: SeparableExponential}, "spherical": {Kind: Spherical},
	"matern 0.25": {Kind: Matern, Nu: 0.25}, "matern 1": {Kind: Matern, Nu: 1}, "matern 1.5": {Kind: Matern, Nu: 1.5}, "matern 10": {Kind: Matern, Nu: 10},
}

func TestCompleteFieldHasItsKernel(t *testing.T) {
	square := Box{Origin: []float64{3e6, -7}, Size: []float64{1, 1}, Cells: []int{40, 40}}
	shapes := map[string]struct {
		domain  Domain
		cell    float64
		stretch []float64
		angle   float64
		nugget  float64
	}{
		"line":         {domain: Box{Size: []float64{1}, Cells: []int{1000}}, cell: 1e-3},
		"square":       {domain: square, cell: 0.025},
		"nugget":       {domain: Box{Size: []float64{0.2, 1}, Cells: []int{5, 30}}, cell: 0.03, nugget: 0.3},
		"turned":       {domain: Box{Size: []float64{1, 1}, Cells: []int{20, 24}}, cell: 0.05, stretch: []float64{1, 0.2}, angle: 30},
		"flat cells":   {domain: Box{Size: []float64{1, 1, 0.1}, Cells: []int{8, 7, 6}}, cell: 0.02},
		"graded line":  {domain: gradedCells(1, 200, 300, 0.8), cell: 1e-3, nugget: 0.01},
		"graded plane": {domain: gradedCells(2, 16, 8, 0.6), cell: 0.02},
		"solid":        {domain: gradedCells(3, 5, 1.2, 0.4), cell: 0.2, stretch: []float64{1, 1, 0.7}},
	}
	for name, shape := range shapes {
		for kind, kernel := range everyKernel {
			t.Run(name+"/"+kind, func(t *testing.T) {
				most, mostRatio := 0.003, 0.01
				if kernel.Kind == Spherical {
					most, mostRatio = 0.01, 0.03
				}
				// The short tests take a few lengths for each kernel and shape, and the long ones all.
				lengths, clumps := 4, 3
				if *thorough {
					lengths, clumps = 25, 6
				}
				var worst, worstRatio float64
				for i := range lengths {
					length := shape.cell / 10 * math.Pow(1000/shape.cell, math.Pow(float64(i)/float64(lengths-1), 1.3))
					kernel.Lengths, kernel.Angle = []float64{length}, shape.angle
					for _, factor := range shape.stretch[min(1, len(shape.stretch)):] {
						kernel.Lengths = append(kernel.Lengths, factor*length)
					}
					covariance, variogram := fieldErrors(Field{Kernel: kernel, Domain: shape.domain, Nugget: shape.nugget}, clumps, 4)
					if !(covariance <= most && variogram <= mostRatio) {
						t.Errorf("length %.3g: the correlation is off by %.2g, and the variogram by %.2g%%", length, covariance, 100*variogram)
					}
					worst, worstRatio = max(worst, covariance), max(worstRatio, variogram)
				}
				t.Logf("correlation %.4f, variogram %.2f%%", worst, 100*worstRatio)
			})
		}
	}
}

func TestRandomCompleteFieldsHaveTheirKernels(t *testing.T) {
	random, fields := rand.New(rand.NewPCG(8, 9)), 25
	if *thorough {
		fields = 1000
	}
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	var worst [2][2]float64
	for range fields {
		dim := 1 + random.IntN(3)
		side := 2 + random.IntN([]int{300, 24, 6}[dim-1])
		f := Field{Kernel: Kernel{Kind: KernelKind(random.IntN(5)), Nu: between(0.1, 20)}, Domain: gradedCells(dim, side, between(1, 30), random.Float64())}
		box, length := Box{}, between(0.1/float64(side), 100)
		for range dim {
			box.Size, box.Cells = append(box.Size, between(0.2, 1)), append(box.Cells, 1+random.IntN(2*side))
			f.Kernel.Lengths = append(f.Kernel.Lengths, length*between(0.2, 1))
		}
		if random.IntN(2) == 0 && box.count() > 9 || f.Domain.count() < 9 {
			box.Cells[0], f.Domain = max(box.Cells[0], 9), box
		}
		if dim == 2 && random.IntN(2) == 0 {
			f.Kernel.Angle = 360 * random.Float64()
		}
		covariance, variogram := fieldErrors(f, 4, 3)
		loose := int(f.Kernel.Kind / Spherical)
		worst[loose] = [2]float64{max(worst[loose][0], covariance), max(worst[loose][1], variogram)}
		if !(covariance <= []float64{0.003, 0.01}[loose] && variogram <= []float64{0.01, 0.03}[loose]) {
			t.Errorf("%+v on %d cells (%T): the correlation is off by %.2g, and the variogram by %.2g%%", f.Kernel, f.Domain.count(), f.Domain, covariance, 100*variogram)
		}
	}
	t.Logf("largest errors of the correlation and the variogram: %.4f, and if spherical %.4f", worst[0], worst[1])
}

func drawn(p *Patch, n *Noise) []linalg.Vec {
	dst, work := make([]linalg.Vec, p.places), slices.Repeat([]linalg.Vec{linalg.Splat(math.NaN())}, p.Work())
	p.Draw(dst, n, work)
	return dst
}

func batchOf(c *Complete, batch int) *Noise {
	var samples [linalg.Lanes]int
	for l := range samples {
		samples[l] = batch*linalg.Lanes + l
	}
	return c.Noise(7, 1, samples)
}

// someFields has one field for each way of drawing.
func someFields() map[string]Field {
	plane, square := gradedCells(2, 30, 10, 0.6), Box{Size: []float64{1, 1}, Cells: []int{31, 29}}
	data := []Measurement{{At: []float64{0.3, 0.31}, Value: 1}, {At: []float64{0.7, 0.2}, Value: -1, Error: 0.3}, {At: []float64{1.1, 0.9}}}
	return map[string]Field{
		"line":               {Kernel: kernelOf(Exponential, 0.1), Domain: Box{Size: []float64{1}, Cells: []int{301}}},
		"square":             {Kernel: kernelOf(Exponential, 0.2), Domain: square, Measurements: data, Nugget: 0.1},
		"cube":               {Kernel: kernelOf(Matern, 0.4), Domain: Box{Size: []float64{1, 1, 1}, Cells: []int{13, 9, 8}}},
		"spherical":          {Kernel: kernelOf(Spherical, 0.5), Domain: square},
		"separable":          {Kernel: kernelOf(SeparableExponential, 0.2), Domain: square},
		"graded":             {Kernel: kernelOf(Exponential, 0.3), Domain: plane, Measurements: data},
		"separable, rotated": {Kernel: Kernel{Kind: SeparableExponential, Lengths: []float64{0.5}, Angle: 20}, Domain: Box{Size: []float64{1, 1}, Cells: []int{9, 8}}},
	}
}

func TestACellHasTheSameBitsInAnyPatch(t *testing.T) {
	for name, f := range someFields() {
		c, random := must(f.Complete()), rand.New(rand.NewPCG(1, 1))
		q, _, _ := c.Leading(3)
		noise := func() *Noise {
			n := batchOf(c, 3)
			n.Steer(q, make([]linalg.Vec, q.Rows))
			return n
		}
		all := upTo(f.Domain.count())
		whole := drawn(c.Cells(all, AllOctaves), noise())
		for _, cells := range [][]int{nil, {5}, all[len(all)/3 : len(all)/2], random.Perm(len(all))[:40], {len(all) - 1, 0, 0}} {
			for i, got := range drawn(c.Cells(cells, AllOctaves), noise()) {
				if got != whole[cells[i]] {
					t.Fatalf("%s: cell %d among %d is %v, and among all %v", name, cells[i], len(cells), got, whole[cells[i]])
				}
			}
		}
		if first, again := drawn(c.Cells(all, AllOctaves), batchOf(c, 3)), drawn(c.Cells(all, AllOctaves), c.Noise(7, 1, [8]int{26})); first[9][2] != again[9][0] {
			t.Errorf("%s: sample 26 depends on its lane", name)
		}
	}
}

// The other tests read the covariance off the adjoint. This one shows that draws have it, with
// their own noise and with steered noise.
func TestDrawsHaveTheCovarianceOfTheAdjoint(t *testing.T) {
	const batches = 256
	for name, f := range someFields() {
		c := must(f.Complete())
		patch := c.Cells(someCells(centresOf(f.Domain), 3, 2), AllOctaves)
		q, _, _ := c.Leading(4)
		want, n := covarianceOf(patch), patch.places
		values := make([][]float64, n)
		for batch := range batches {
			noise := batchOf(c, batch)
			if xi := make([]linalg.Vec, q.Rows); batch%2 == 1 {
				NewRandom(3, 0).Point(linalg.Numbers(xi), batch)
				noise.Steer(q, xi)
			}
			for i, v := range drawn(patch, noise) {
				values[i] = append(values[i], v[:]...)
			}
		}
		for i := range n {
			for j := range i {
				for _, sign := range []float64{-1, 1} {
					got := stat.Variance(values[i], nil) + stat.Variance(values[j], nil) + 2*sign*stat.Covariance(values[i], values[j], nil)
					near(t, fmt.Sprintf("%s: variance of %d and %d, relative", name, i, j), got/(want[i*n+i]+want[j*n+j]+2*sign*want[i*n+j]), 1, 4.5*math.Sqrt(2.0/(8*batches)))
				}
			}
		}
	}
}

func TestConditionedFieldMatchesDenseKriging(t *testing.T) {
	box := Box{Size: []float64{1, 1}, Cells: []int{12, 10}}
	for name, domain := range map[string]Domain{"box": box, "graded": gradedCells(2, 10, 3, 0.5)} {
		cells := centresOf(domain)
		data, exact := boreholes(cells, 3)
		data = append(data, Measurement{At: []float64{0.5, 0.5}, Value: 0.4}, Measurement{At: []float64{0.81, 0.13}, Value: -1, Error: 0.5},
			Measurement{At: []float64{0.26, 0.83}, Value: 0.2}, Measurement{At: []float64{0.28, 0.82}, Value: 0.2}, Measurement{At: []float64{1.15, 0.4}, Value: 1})
		for kind, kernel := range everyKernel {
			for _, length := range []float64{0.04, 0.25, 1}[:2+min(int(kernel.Kind), 1)] {
				if kernel.Lengths = []float64{length}; kernel.Nu > 1 && length > 0.25 {
					continue
				}
				what, most := fmt.Sprintf("%s, %s, length %g", name, kind, length), 0.003
				if kernel.Kind == Spherical {
					most = 0.01
				}
				c := must(Field{Kernel: kernel, Domain: domain, Measurements: data}.Complete())
				chosen := upTo(cells.count())
				patch := c.Cells(chosen, AllOctaves)
				want, wantMean := denseKriging(kernel, cells, data)
				got := covarianceOf(patch)
				std := patch.Std()
				t.Run(what, func(t *testing.T) {
					allNear(t, "covariance", got, want.RawMatrix().Data, most)
					allNear(t, "mean", patch.Mean(), wantMean, 1e-6)
					for i := range std {
						near(t, "variance by Std", std[i]*std[i], want.At(i, i), 1e-6)
					}
					for _, cell := range exact {
						near(t, "standard deviation at a borehole", math.Sqrt(got[cell*len(chosen)+cell]), 0, 0.003)
					}
				})
			}
		}
	}
}

func TestLeadingDirectionsGiveTheLeadingModes(t *testing.T) {
	const count = 6
	fields := someFields()
	fields["large"] = Field{Kernel: kernelOf(Exponential, 0.3, 0.2), Domain: Box{Size: []float64{1.3, 1}, Cells: []int{90, 70}}}
	fields["large, graded"] = Field{Kernel: kernelOf(Exponential, 0.4, 0.2), Domain: gradedCells(2, 70, 5, 0.5)}
	for name, f := range fields {
		c := must(f.Complete())
		q, variances, err := c.Leading(count)
		if err != nil || q.Rows != count {
			t.Fatalf("%s: %d directions, error %v", name, q.Rows, err)
		}
		allNear(t, name+": products of the directions", multiply(q, q.T()), identity(count), 1e-9)
		f.Modes = count
		series := must(f.Expand())
		for m, value := range series.Eigenvalues() {
			near(t, name+": variance over the eigenvalue", variances[m]*f.Domain.volume()/value, 1, 0.06+0.03*float64(len(f.Measurements)))
		}
		want, _ := evalAll(series)
		got := c.Cells(upTo(f.Domain.count()), AllOctaves).Modes(q).Data
		near(t, name+": correlation of the first mode", stat.Correlation(row(transpose(got, count), 0, len(got)/count), row(transpose(want, count), 0, len(got)/count), nil), 1, 0.03)
	}
}

// A coarse lattice must follow the means of the same sample's cells.
func TestLatticeAndBoxesFollowTheCells(t *testing.T) {
	fine, coarse := Box{Origin: []float64{1, 2}, Size: []float64{1, 1}, Cells: []int{48, 32}}, Box{Origin: []float64{1, 2}, Size: []float64{1, 1}, Cells: []int{6, 8}}
	for name, f := range map[string]Field{
		"aligned":   {Kernel: kernelOf(Exponential, 0.3), Domain: fine},
		"separable": {Kernel: kernelOf(SeparableExponential, 0.3), Domain: fine},
		"scattered": {Kernel: kernelOf(Exponential, 0.3), Domain: cellsOf(fine), Measurements: []Measurement{{At: []float64{1.4, 2.4}}}},
		"turned":    {Kernel: Kernel{Kind: Spherical, Lengths: []float64{1, 0.6}, Angle: 50}, Domain: fine},
	} {
		c := must(f.Complete())
		cells := c.Cells(upTo(fine.count()), AllOctaves)
		for kind, patch := range map[string]*Patch{
			"lattice": c.Lattice(coarse, AllOctaves),
			"boxes":   c.Boxes(cellsOf(coarse).Centres, slices.Repeat([]float64{1.0 / 6, 1.0 / 8}, coarse.count()), AllOctaves),
		} {
			var missed float64
			for batch := range 4 {
				difference := drawn(patch, batchOf(c, batch))
				for cell, v := range drawn(cells, batchOf(c, batch)) {
					share := linalg.Splat(-1.0 / 32)
					linalg.AddScaled(difference[cell%48/8+cell/48/4*6:][:1], &share, []linalg.Vec{v})
				}
				missed += stat.Variance(linalg.Numbers(difference), nil) / 4
			}
			if !(missed < 0.03) {
				t.Errorf("%s, %s: the variance of the difference is %.3g", name, kind, missed)
			}
		}
	}
}

func TestWholeSeriesIsAsExact(t *testing.T) {
	for _, length := range []float64{0.4, 1, 100} {
		for _, f := range []Field{
			{Kernel: kernelOf(Gaussian, length), Domain: Box{Size: []float64{1, 0.3}, Cells: []int{40, 12}}},
			{Kernel: kernelOf(Spherical, length), Domain: gradedCells(2, 9, 3, 0.5), Nugget: 0.2},
		} {
			series, cells := f.WholeSeries(), centresOf(f.Domain)
			modes, _ := evalAll(series)
			got, n := multiply(matrix(modes, series.Modes()), matrix(modes, series.Modes()).T()), cells.count()
			for i := range n {
				for j := range i {
					want := (1 - f.Nugget) * byDefinition(f.Kernel, row(cells.Centres, i, 2), row(cells.Centres, j, 2))
					near(t, "covariance", got[i*n+j], want, 0.003)
					near(t, "variogram, relative", ((got[i*n+i]+got[j*n+j])/2-got[i*n+j])/(1-want), 1, 0.01)
				}
			}
		}
	}
	if (Field{Kernel: kernelOf(Exponential, 100), Domain: Box{Size: []float64{1}, Cells: []int{1000}}}).WholeSeries() != nil {
		t.Error("a rough field on many cells has a whole series")
	}
}

func TestExtremeCompleteFieldsStayFinite(t *testing.T) {
	twins := Cells{Dim: 2, Centres: []float64{0, 0, 0, 0, 1, 1}, Volumes: []float64{1, 1, 1}}
	for _, domain := range []Domain{Box{Size: []float64{1, 1}, Cells: []int{1, 1}}, Box{Size: []float64{1, 1e-9}, Cells: []int{7, 2}}, twins, gradedCells(2, 1, 1, 0)} {
		for _, kernel := range []Kernel{{Kind: Gaussian}, {Kind: SeparableExponential}, {Kind: Spherical}, {Kind: Matern, Nu: 1e-3}, {Kind: Matern, Nu: 1e12}} {
			for i, length := range []float64{1e-30, 1e-4, 1, 1e30} {
				kernel.Lengths = []float64{length}
				c := must(Field{Kernel: kernel, Domain: domain, Nugget: float64(i % 3 / 2)}.Complete())
				var values []float64
				for batch := range 8 {
					values = append(values, drawn(c.Cells([]int{domain.count() - 1}, AllOctaves), batchOf(c, batch))[0][:]...)
				}
				near(t, fmt.Sprint("standard deviation of ", kernel, " on ", domain), stat.StdDev(values, nil), 1, 0.4)
				if _, _, err := c.Leading(4); err != nil {
					t.Error(err)
				}
			}
		}
	}
	refused(t, "nugget", errorOf(Field{Kernel: kernelOf(Gaussian, 1), Domain: twins, Nugget: 1.5}.Complete()))
}
