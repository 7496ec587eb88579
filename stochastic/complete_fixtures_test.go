package stochastic

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/ddsolve/ddsolve/linalg"
)

func upTo(count int) []int {
	numbers := make([]int, count)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}

func centresOf(domain Domain) Cells {
	if box, ok := domain.(Box); ok {
		return cellsOf(box)
	}
	return domain.(Cells)
}

// covarianceOf returns the covariance that a patch's draws have, with no sampling error.
func covarianceOf(p *Patch) []float64 {
	n, wide := p.places, *p
	s, scattered := p.prior.(reordered)
	if scattered {
		wide.limit = p.field.background.octaves
	}
	noise := wide.Adjoint(matrix(identity(n), n))
	covariance := multiply(noise, noise.T())
	if !scattered {
		return covariance
	}
	// Scattered cells use a tiny part of the fine lattices, too large for Adjoint's dense rows.
	fine := sparseNoise{places: n, rows: map[[4]int]int{}}
	for first := 0; first < n; first += linalg.Lanes {
		y := make([]linalg.Vec, n)
		rowsToLanes(y, matrix(identity(n), n), first)
		fine.addLayers(s.layers, s.inOrder(y), first)
		if m := p.field.measured; m != nil {
			atSites, rest := make([]linalg.Vec, len(m.sites)), make([]linalg.Vec, len(m.sites))
			linalg.Apply(atSites, p.cross.T(), y)
			m.solve(atSites, rest)
			fine.addLayers(slices.DeleteFunc(slices.Clone(m.atSites.layers), func(l scatterLayer) bool { return l.number < wide.limit }), atSites, first)
			linalg.Apply(rest, m.rest.T(), atSites)
			for i, v := range rest {
				fine.add([4]int{-1, i}, v, first)
			}
		}
	}
	linalg.Product(matrix(covariance, n), matrix(fine.weights, n).T(), matrix(fine.weights, n))
	return covariance
}

// sparseNoise has a row of weights, one a place, for each white number in use.
type sparseNoise struct {
	places  int
	rows    map[[4]int]int
	weights []float64
}

func (s *sparseNoise) add(number [4]int, v linalg.Vec, first int) {
	if v == (linalg.Vec{}) {
		return
	}
	if _, known := s.rows[number]; !known {
		s.rows[number], s.weights = len(s.rows), append(s.weights, make([]float64, s.places)...)
	}
	lanes := min(linalg.Lanes, s.places-first)
	floats.Add(row(s.weights, s.rows[number], s.places)[first:][:lanes], v[:lanes])
}

func (s *sparseNoise) addLayers(layers []scatterLayer, y []linalg.Vec, first int) {
	for _, layer := range layers {
		for _, stencils := range layer.windows {
			w := stencils.Window
			values := make([]linalg.Vec, w.Points())
			stencils.AddTransposed(values, y)
			for i, v := range values {
				s.add([4]int{layer.number, w.First[0] + i/w.Size[2]/w.Size[1], w.First[1] + i/w.Size[2]%w.Size[1], w.First[2] + i%w.Size[2]}, v, first)
			}
		}
	}
}

// someCells picks clumps of neighbours: at the first cell, at the last, and at random ones.
func someCells(cells Cells, clumps, size int) (chosen []int) {
	random := rand.New(rand.NewPCG(5, 6))
	for clump := range clumps {
		seed := []int{0, cells.count() - 1, random.IntN(cells.count())}[min(clump, 2)]
		closeness := make([]float64, cells.count())
		for i := range closeness {
			offset := offsetFrom(row(cells.Centres, seed, cells.Dim), row(cells.Centres, i, cells.Dim))
			closeness[i] = -squaredDistance(&offset, &point{})
		}
		order := descending(closeness)
		chosen = append(append(chosen, order[:size]...), order[min(size*size, len(order)-1)])
	}
	slices.Sort(chosen)
	return slices.Compact(chosen)
}

// fieldErrors returns the largest error of the covariance between some cells, and the largest
// relative one of their variogram.
func fieldErrors(f Field, clumps, size int) (covariance, variogram float64) {
	cells := centresOf(f.Domain)
	chosen := someCells(cells, clumps, size)
	got, n := covarianceOf(must(f.Complete()).Cells(chosen, AllOctaves)), len(chosen)
	for i, a := range chosen {
		covariance = max(covariance, math.Abs(got[i*n+i]-1))
		for j, b := range chosen[:i] {
			want := (1 - f.Nugget) * byDefinition(f.Kernel, row(cells.Centres, a, cells.Dim), row(cells.Centres, b, cells.Dim))
			covariance = max(covariance, math.Abs(got[i*n+j]-want))
			variogram = max(variogram, math.Abs(((got[i*n+i]+got[j*n+j])/2-got[i*n+j])/(1-want)-1))
		}
	}
	return covariance, variogram
}

func BenchmarkDraw(b *testing.B) {
	square, cube := Box{Size: []float64{1, 1}, Cells: []int{512, 512}}, Box{Size: []float64{1, 1, 1}, Cells: []int{64, 64, 64}}
	for _, c := range []struct {
		name  string
		field Field
	}{
		{"square", Field{Kernel: kernelOf(Exponential, 0.1), Domain: square}},
		{"cube", Field{Kernel: kernelOf(Exponential, 0.2), Domain: cube}},
		{"spherical", Field{Kernel: kernelOf(Spherical, 0.3), Domain: square}},
		{"separable", Field{Kernel: kernelOf(SeparableExponential, 0.1), Domain: square}},
		{"turned", Field{Kernel: Kernel{Kind: Exponential, Lengths: []float64{0.3, 0.05}, Angle: 30}, Domain: square}},
		{"graded", Field{Kernel: kernelOf(Exponential, 0.1), Domain: gradedCells(2, 250, 3, 0.3)}},
		{"solid", Field{Kernel: kernelOf(Exponential, 0.2), Domain: gradedCells(3, 40, 1.5, 0.3)}},
	} {
		b.Run(c.name, func(b *testing.B) {
			field := must(c.field.Complete())
			patch := field.Cells(meshOrder(c.field.Domain), AllOctaves)
			dst, work, batches := linalg.Make(patch.places), linalg.Make(patch.Work()), 0
			for ; b.Loop(); batches++ {
				patch.Draw(dst, batchOf(field, batches), work)
			}
			b.ReportMetric(b.Elapsed().Seconds()*1e3/float64(batches*linalg.Lanes), "ms/sample")
			b.ReportMetric(patch.Flops()/float64(patch.places), "flops/cell")
		})
	}
}

// meshOrder lists a box's cells with x slowest, as meshes do.
func meshOrder(domain Domain) []int {
	cells := upTo(domain.count())
	if box, ok := domain.(Box); ok {
		for i, rest := range cells {
			cells[i] = 0
			for _, n := range slices.Backward(box.Cells) {
				cells[i], rest = cells[i]*n+rest%n, rest/n
			}
		}
	}
	return cells
}
