package stochastic

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"
)

func TestExponentialEigenvaluesOnTheUnitInterval(t *testing.T) {
	want := []float64{0.7388108, 0.1380038, 0.0450885}
	box := func(cells int) Box { return Box{Size: []float64{1}, Cells: []int{cells}} }
	for domain, tolerance := range map[Domain]float64{new(box(1000000)): 5e-8, new(cellsOf(box(1000))): 1e-6, new(gradedCells(1, 20000, 5, 0)): 1e-7} {
		e := must(Field{Kernel: kernelOf(Exponential, 1), Domain: domain, Modes: 3}.Expand())
		allNear(t, "eigenvalues", e.Eigenvalues(), want, tolerance)
		near(t, "energy", e.Energy(), sum(want), 3*tolerance)
	}
}

// matchesDense checks an expansion against gonum's eigenvalues of the covariance,
// and that its modes are orthogonal eigenvectors of the right norms.
func matchesDense(t rapid.TB, f Field, cells Cells, tolerance float64) {
	t.Helper()
	e, n, volume := must(f.Expand()), cells.count(), cells.volume()
	covariance, wantMean := denseKriging(f.Kernel, cells, f.Measurements)
	covariance.Apply(func(i, j int, v float64) float64 { return v * math.Sqrt(cells.Volumes[i]*cells.Volumes[j]) / volume }, covariance)
	var eigen mat.EigenSym
	eigen.Factorize(mat.NewSymDense(n, covariance.RawMatrix().Data), false)
	want := eigen.Values(nil)
	slices.Reverse(want)
	want = want[:f.Modes]
	allNear(t, "eigenvalues", floats.ScaleTo(make([]float64, f.Modes), 1/volume, e.Eigenvalues()), want, tolerance)
	if variance := covariance.Trace(); variance > 0.01 {
		near(t, "energy", e.Energy(), sum(want)/variance, 1e-8)
	}
	modes, mean := evalAll(e)
	allNear(t, "mean", mean, wantMean, 1e-8)
	for i, v := range cells.Volumes {
		floats.Scale(math.Sqrt(v/volume), row(modes, i, f.Modes))
	}
	vectors, diagonal := mat.NewDense(n, f.Modes, modes), mat.DenseCopyOf(mat.NewDiagDense(f.Modes, want))
	var gram, image, scaled mat.Dense
	gram.Mul(vectors.T(), vectors)
	image.Mul(covariance, vectors)
	scaled.Mul(vectors, diagonal)
	allNear(t, "inner products", gram.RawMatrix().Data, diagonal.RawMatrix().Data, tolerance)
	allNear(t, "covariance times modes", image.RawMatrix().Data, scaled.RawMatrix().Data, tolerance)
}

func TestSmallFieldsMatchDense(t *testing.T) {
	for _, tolerance := range []float64{1e-11, 1e-8} {
		separable := tolerance < 1e-8
		rapid.Check(t, func(t *rapid.T) {
			dim := rapid.IntRange(1, 3).Draw(t, "dim")
			box := Box{
				Size:  rapid.SliceOfN(rapid.Float64Range(0.5, 3), dim, dim).Draw(t, "size"),
				Cells: rapid.SliceOfN(rapid.IntRange(1, []int{100, 10, 5}[dim-1]), dim, dim).Draw(t, "cells"),
			}
			kinds := []KernelKind{Gaussian, SeparableExponential, Exponential, Matern}
			f := Field{Domain: box, Modes: rapid.IntRange(1, box.count()).Draw(t, "modes")}
			if separable {
				kinds = kinds[:2]
			} else if f.Domain = cellsOf(box); dim == 2 {
				f.Kernel.Angle = rapid.SampledFrom([]float64{0, 30, 90}).Draw(t, "angle")
			}
			f.Kernel.Kind, f.Kernel.Nu = rapid.SampledFrom(kinds).Draw(t, "kind"), 1.5
			f.Kernel.Lengths = rapid.SliceOfN(rapid.SampledFrom([]float64{1, 0.3, 0.02, 1e-5, 40, 1e9}), dim, dim).Draw(t, "lengths")
			matchesDense(t, f, cellsOf(box), tolerance)
		})
	}
}

func TestIterativeSolversMatchDense(t *testing.T) {
	line := Box{Size: []float64{1}, Cells: []int{500}}
	for _, length := range []float64{0.015, 0.004, 0.0005, 1e-7} {
		matchesDense(t, Field{Kernel: kernelOf(Gaussian, length), Domain: line, Modes: 12}, cellsOf(line), 1e-12)
	}
	cube := Box{Size: []float64{1, 1, 1}, Cells: []int{8, 8, 8}}
	for _, k := range []Kernel{kernelOf(Exponential, 0.5), kernelOf(Gaussian, 30), kernelOf(Matern, 0.001)} {
		matchesDense(t, Field{Kernel: k, Domain: cube, Modes: 20}, cellsOf(cube), 1e-11)
	}
	graded := gradedCells(2, 24, 1000, 0.5)
	data, _ := boreholes(graded, 6)
	matchesDense(t, Field{Kernel: kernelOf(Exponential, 0.3), Domain: graded, Measurements: data, Modes: 25}, graded, 1e-10)
}

func TestSolversAgreeOnSigns(t *testing.T) {
	box := Box{Origin: []float64{5, 7}, Size: []float64{240, 60}, Cells: []int{48, 12}}
	for _, kind := range []KernelKind{Gaussian, SeparableExponential} {
		f := Field{Kernel: kernelOf(kind, 24, 20), Domain: box, Modes: 20}
		want, _ := evalAll(must(f.Expand()))
		dense, _ := evalAll(expandWith(newDenseSolver, f))
		allNear(t, "dense modes", dense, want, 1e-9)
		spline, _ := evalAll(expandWith(newSplineSolver, f))
		allNear(t, "spline modes", spline, want, 1e-3)
		if !(slices.Min(want[:f.Modes]) > 0) {
			t.Errorf("modes at the first cell: %v", want[:f.Modes])
		}
	}
}

func TestLongAxisIsNotCached(t *testing.T) {
	coarse := Field{Kernel: kernelOf(Gaussian, 0.1), Domain: Box{Size: []float64{1}, Cells: []int{3001}}, Modes: 20}
	fine := coarse
	fine.Domain = Box{Size: []float64{1}, Cells: []int{3001 * 41}}
	got, want := make([]float64, 20), make([]float64, 20)
	e := must(fine.Expand())
	e.Eval(got, nil, []int{700*41 + 20})
	must(coarse.Expand()).Eval(want, nil, []int{700})
	allNear(t, "modes", got, want, 1e-6)
	if e.parts.Box.Axes[0].cache != nil {
		t.Error("the expansion holds cells × modes values")
	}
}

func TestEnergyPicksTheFewestModes(t *testing.T) {
	box := Box{Size: []float64{240, 60}, Cells: []int{96, 24}}
	near(t, "energy of 10 modes", must(Field{Kernel: kernelOf(Gaussian, 24, 20), Domain: box, Modes: 10}.Expand()).Energy(), 0.58, 0.005)
	for _, f := range []Field{
		{Kernel: kernelOf(Gaussian, 24, 20), Domain: box, Energy: 0.96},
		{Kernel: kernelOf(SeparableExponential, 24, 20), Domain: box, Energy: 0.95},
		{Kernel: kernelOf(Exponential, 0.3), Domain: gradedCells(2, 20, 3, 0), Energy: 0.99},
		{Kernel: kernelOf(Matern, 0.3), Domain: gradedCells(2, 70, 3, 0), Energy: 0.98},
	} {
		e := must(f.Expand())
		if last := e.Eigenvalues()[e.Modes()-1] / f.Domain.volume(); !(e.Energy() >= f.Energy && e.Energy()-last < f.Energy) {
			t.Errorf("%d modes hold %g, the last %g, for an energy of %g", e.Modes(), e.Energy(), last, f.Energy)
		}
		f.MaxModes = e.Modes()
		if again, err := f.Expand(); err != nil || again.Modes() != e.Modes() {
			t.Errorf("a limit of exactly %d modes: %v", e.Modes(), err)
		}
		f.MaxModes--
		refused(t, "more than the limit", errorOf(f.Expand()))
	}
	near(t, "full energy", must(Field{Kernel: kernelOf(Gaussian, 100), Domain: box, Energy: 1}.Expand()).Energy(), 1, 1e-11)
	// The first 32 modes must be enough to tell.
	refused(t, "(32 hold", errorOf(Field{Kernel: kernelOf(Exponential, 0.1), Domain: gradedCells(2, 100, 1, 0.5), Energy: 0.95}.Expand()))
}

func TestFullyCorrelatedField(t *testing.T) {
	for _, domain := range []Domain{Box{Size: []float64{1, 1}, Cells: []int{9, 9}}, gradedCells(2, 25, 2, 0.5), gradedCells(2, 70, 2, 0.5)} {
		for _, kind := range []KernelKind{Gaussian, Exponential, SeparableExponential, Matern} {
			e := must(Field{Kernel: kernelOf(kind, 1e15), Domain: domain, Modes: 6}.Expand())
			want := []float64{1, 0, 0, 0, 0, 0}
			modes, _ := evalAll(e)
			allNear(t, "eigenvalues", e.Eigenvalues(), want, 1e-12)
			allNear(t, "modes", modes, slices.Repeat(want, domain.count()), 1e-10)
		}
	}
}

func TestFieldRefusals(t *testing.T) {
	for cause, spoil := range map[string]func(f *Field){
		"no domain":             func(f *Field) { f.Domain = nil },
		"more than the 9 cells": func(f *Field) { f.Modes = 10 },
		"limit of 1":            func(f *Field) { f.MaxModes = 1 },
		"either":                func(f *Field) { f.Energy = 0.9 },
		"energy is NaN":         func(f *Field) { f.Modes, f.Energy = 0, math.NaN() },
		"3 lengths":             func(f *Field) { f.Kernel.Lengths = []float64{1, 1, 1} },
		"must be positive":      func(f *Field) { f.Kernel.Lengths = []float64{0} },
		"too small":             func(f *Field) { f.Kernel.Lengths = []float64{1e-320} },
		"nu is 0":               func(f *Field) { f.Kernel = Kernel{Kind: Matern, Lengths: []float64{1}} },
		"needs 2 dimensions":    func(f *Field) { f.Kernel.Angle, f.Domain = 5, gradedCells(1, 9, 1, 0) },
		"cell 1":                func(f *Field) { f.Domain = Cells{1, []float64{0, 1}, []float64{1, 0}} },
		"a box needs from 1":    func(f *Field) { f.Domain = Box{Size: []float64{1, 1}, Cells: []int{1 << 40, 1 << 40}} },
		"measurement at [1]":    func(f *Field) { f.Measurements = []Measurement{{At: []float64{1}}} },
	} {
		f := Field{Kernel: kernelOf(Gaussian, 1), Domain: gradedCells(2, 3, 1, 0), Modes: 2}
		spoil(&f)
		refused(t, cause, errorOf(f.Expand()))
	}
}
