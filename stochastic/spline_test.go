package stochastic

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

func TestSplineSolverMatchesDense(t *testing.T) {
	plane := gradedCells(2, 36, 10, 0.8)
	river := gradedCells(1, 1200, 3, 0.5)
	river.Dim, river.Centres = 2, transpose(slices.Concat(river.Centres, river.Centres), 1200)
	bend := Cells{2, slices.Clone(river.Centres), river.Volumes}
	for i := range 1200 {
		bend.Centres[2*i+1] *= bend.Centres[2*i+1]
	}
	floats.Scale(1e-3, river.Volumes)
	for name, c := range map[string]struct {
		kernel   Kernel
		cells    Cells
		measured int
	}{
		"line":      {kernelOf(Exponential, 0.1), gradedCells(1, 1200, 10, 0.5), 3},
		"rough":     {kernelOf(Exponential, 0.2), plane, 10},
		"smooth":    {kernelOf(Gaussian, 0.2), plane, 10},
		"turned":    {Kernel{Matern, []float64{0.4, 0.1}, 0.8, 30}, plane, 0},
		"separable": {kernelOf(SeparableExponential, 0.3), cellsOf(Box{Size: []float64{4, 1}, Cells: []int{150, 9}}), 5},
		"layers":    {kernelOf(SeparableExponential, 0.2), gradedCells(2, 36, 30, 0), 5},
		"river":     {kernelOf(Matern, 0.2), river, 2},
		"bend":      {kernelOf(Exponential, 0.2), bend, 0},
		"spherical": {kernelOf(Spherical, 0.5), plane, 4},
		"block":     {kernelOf(Exponential, 0.5, 0.5, 0.3), gradedCells(3, 11, 2, 0.8), 4},
	} {
		t.Run(name, func(t *testing.T) {
			data, at := boreholes(c.cells, c.measured)
			if c.measured > 0 {
				data = append(data, Measurement{[]float64{-0.05, 0.4, 0.4}[:c.cells.Dim], 1, 0.1})
			}
			f := Field{Kernel: c.kernel, Domain: c.cells, Measurements: data, Modes: 20}
			spline, dense := expandWith(newSplineSolver, f), expandWith(newDenseSolver, f)
			near(t, "eigenvalue error", worstRatio(spline.Eigenvalues(), dense.Eigenvalues()), 0, 0.01)
			modes, mean := evalAll(spline)
			wantModes, wantMean := evalAll(dense)
			allNear(t, "mean", mean, wantMean, 1e-9)
			for cell := range c.cells.count() {
				near(t, "std", floats.Norm(row(modes, cell, 20), 2), floats.Norm(row(wantModes, cell, 20), 2), 0.03)
			}
			for _, cell := range at {
				near(t, "std at a measurement", floats.Norm(row(modes, cell, 20), 2), 0, 0.003)
			}
		})
	}
}

func TestDegenerateLargeDomains(t *testing.T) {
	const n = maxDenseCells + 4
	volumes := slices.Repeat([]float64{1.0 / n}, n)
	for name, c := range map[string]struct {
		centres []float64
		length  float64
		want    []float64
	}{
		"one place":    {make([]float64, 2*n), 1, []float64{1, 0, 0}},
		"two places":   {slices.Repeat([]float64{0, 0, 50, 70}, n/2), 1, []float64{0.5, 0.5, 0}},
		"uncorrelated": {gradedCells(2, 65, 1, 0.5).Centres[:2*n], 1e-9, volumes[:3]},
	} {
		e := must(Field{Kernel: kernelOf(Exponential, c.length), Domain: Cells{2, c.centres, volumes}, Modes: 3}.Expand())
		allNear(t, name, e.Eigenvalues(), c.want, 0.01*c.want[0])
		if modes, _ := evalAll(e); !allFinite(modes) {
			t.Errorf("%s: the modes are not finite", name)
		}
	}
}

func TestMemoryIsOfTheRightSize(t *testing.T) {
	f := Field{Kernel: kernelOf(Exponential, 0.2), Domain: gradedCells(2, 30, 1, 0), Modes: 5}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	must(f.Expand())
	runtime.ReadMemStats(&after)
	near(t, "log₂ of estimate over allocation", math.Log2(float64(f.Memory())/float64(after.TotalAlloc-before.TotalAlloc)), 0, 1.5)

	f.Domain, f.Modes, f.Energy = Box{Size: []float64{1, 1, 1}, Cells: []int{1000, 1000, 1000}}, 0, 0.5
	if bytes := f.Memory(); bytes < 32e9 {
		t.Errorf("%d bytes cannot hold the centres and volumes of 10⁹ cells", bytes)
	}
}

func TestSameBitsEverywhere(t *testing.T) {
	large, small := gradedCells(2, 66, 3, 0.5), gradedCells(2, 25, 3, 0.5)
	data, _ := boreholes(small, 9)
	for _, f := range []Field{
		{Kernel: kernelOf(Gaussian, 0.3), Domain: Box{Size: []float64{1, 2}, Cells: []int{30, 40}}},
		{Kernel: kernelOf(SeparableExponential, 0.3), Domain: Box{Size: []float64{1}, Cells: []int{200}}},
		{Kernel: kernelOf(Exponential, 0.3), Domain: small, Measurements: data},
		{Kernel: Kernel{Kind: Matern, Lengths: []float64{0.3}, Nu: 1}, Domain: large, Measurements: data},
	} {
		f.Modes = 11
		first := must(f.Expand())
		modes, mean := evalAll(first)
		f.Threads = 3
		encoded := must(must(f.Expand()).MarshalBinary())
		var e Expansion
		must(0, e.UnmarshalBinary(encoded))
		allNear(t, "spectrum", append(e.Eigenvalues(), e.Energy()), append(first.Eigenvalues(), first.Energy()), 0)
		rapid.Check(t, func(t *rapid.T) {
			cells := rapid.SliceOf(rapid.IntRange(0, len(mean)-1)).Draw(t, "cells")
			someModes, someMeans := make([]float64, len(cells)*f.Modes), make([]float64, len(cells))
			inParallel(2, 2, func(job int) {
				if job == 0 {
					e.Eval(someModes, nil, cells)
				} else {
					e.Eval(nil, someMeans, cells)
				}
			})
			for i, cell := range cells {
				allNear(t, "modes", row(someModes, i, f.Modes), row(modes, cell, f.Modes), 0)
				near(t, "mean", someMeans[i], mean[cell], 0)
			}
		})
		encoded[len(encoded)/2]++
		refused(t, "damaged", e.UnmarshalBinary(encoded))
	}
}

// BenchmarkExpand includes evaluating every cell, a piece at a time.
func BenchmarkExpand(b *testing.B) {
	plane, block := gradedCells(2, 708, 30, 0.5), gradedCells(3, 80, 10, 0.5)
	data, _ := boreholes(plane, 50)
	for _, c := range []struct {
		name string
		Field
	}{
		{"box", Field{Kernel: kernelOf(Gaussian, 24, 20), Domain: Box{Size: []float64{240, 60}, Cells: []int{960, 240}}, Modes: 40}},
		{"line", Field{Kernel: kernelOf(Gaussian, 0.02), Domain: Box{Size: []float64{1}, Cells: []int{1000000}}, Modes: 40}},
		{"2D", Field{Kernel: kernelOf(Exponential, 0.2), Domain: gradedCells(2, 50, 3, 0.5), Modes: 50}},
		{"2D", Field{Kernel: kernelOf(Exponential, 0.2), Domain: gradedCells(2, 142, 10, 0.5), Modes: 50}},
		{"3D", Field{Kernel: kernelOf(Exponential, 0.2), Domain: gradedCells(3, 27, 3, 0.5), Modes: 50}},
		{"2D", Field{Kernel: kernelOf(Exponential, 0.2), Domain: plane, Modes: 200}},
		{"2D-measured", Field{Kernel: kernelOf(Exponential, 0.2), Domain: plane, Measurements: data, Modes: 200}},
		{"3D", Field{Kernel: kernelOf(Exponential, 0.2), Domain: block, Modes: 200}},
		{"3D-separable", Field{Kernel: kernelOf(SeparableExponential, 0.2), Domain: block, Modes: 200}},
	} {
		b.Run(fmt.Sprintf("%s-%d", c.name, c.Domain.count()), func(b *testing.B) {
			cells, modes := make([]int, cellChunk), make([]float64, cellChunk*c.Modes)
			for b.Loop() {
				e := must(c.Expand())
				inChunks(1, c.Domain.count(), func(from, to int) {
					for i := range cells {
						cells[i] = from + i
					}
					e.Eval(modes[:(to-from)*c.Modes], nil, cells[:to-from])
				})
			}
		})
	}
}
