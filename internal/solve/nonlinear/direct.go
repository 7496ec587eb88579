package nonlinear

import (
	"errors"
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/lane"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// Direct solves the steps by sparse Cholesky with balanced pivots. It keeps the given variables, and
// one more that is 1 and carries the loads. Goroutines may share it.
type Direct struct {
	steps    *discrete.Steps
	analysis *linalg.Analysis
	assembly *linalg.Assembly
}

// NewDirect analyses the pattern.
func NewDirect(s *discrete.Steps) (*Direct, error) {
	elements, load := len(s.Start)-1, int32(s.Free+len(s.Given))
	p := linalg.Pattern{
		Free: s.Free, Kept: len(s.Given) + 1, Dimension: s.Dim, Start: []int32{0}, Centres: slices.Clone(s.Centres),
		Balanced: append(slices.Repeat([]bool{true}, int(load)), false),
	}
	var matrices, merged []float64
	offsets, anElement := make([]int, elements), make([]int, load)
	for e := range elements {
		first, corners := len(p.Variables), s.Variables[s.Start[e]:s.Start[e+1]]
		for _, v := range corners {
			if anElement[v] = e; !slices.Contains(p.Variables[first:], v) {
				p.Variables = append(p.Variables, v)
			}
		}
		p.Start = append(p.Start, int32(len(p.Variables)))
		merged = merge(merged, s.Matrix(e), corners, p.Variables[first:])
		if offsets[e] = max(len(matrices)-len(merged), 0); !slices.Equal(matrices[offsets[e]:], merged) {
			offsets[e], matrices = len(matrices), append(matrices, merged...)
		}
	}
	for _, v := range s.Loaded {
		p.Variables, p.Centres = append(p.Variables, v, load), append(p.Centres, s.Centres[anElement[v]*s.Dim:][:s.Dim]...)
		p.Start = append(p.Start, int32(len(p.Variables)))
	}
	analysis, err := linalg.Analyze(p)
	if err != nil {
		return nil, err
	}
	return &Direct{s, analysis, analysis.Assembly(func(e, i, j int) (coefficient int, weight float64) {
		switch {
		case e < elements:
			return e, matrices[offsets[e]+i*int(p.Start[e+1]-p.Start[e])+j]
		case i != j:
			return e, -1
		}
		return 0, 0
	})}, nil
}

// merge adds up the rows and the columns of corners that are one variable.
func merge(dst, matrix []float64, corners, variables []int32) []float64 {
	n := len(variables)
	if n == len(corners) {
		return append(dst[:0], matrix[:n*n]...)
	}
	dst = append(dst[:0], make([]float64, n*n)...)
	for i, row := range corners {
		for j, column := range corners {
			dst[slices.Index(variables, row)*n+slices.Index(variables, column)] += matrix[i*len(corners)+j]
		}
	}
	return dst
}

// Flops is the cost of one step in one lane.
func (d *Direct) Flops() float64 { return d.analysis.Flops() + 2*float64(d.analysis.Entries()) }

// Solve is a [Solver].
func (d *Direct) Solve(p Problem, _ float64, arena *scratch.Arena) (failed lane.Mask, err error) {
	defer arena.Rewind(arena.Mark())
	given := d.steps.Given
	l, schur := arena.Take(d.analysis.Entries()), arena.Take(linalg.Packed(len(given)+1, 0))
	coefficients := arena.Take(len(p.Coefficients) + len(p.Loads))
	copy(coefficients[copy(coefficients, p.Coefficients):], p.Loads)
	failed = indefiniteLanes(d.assembly.Factor(l, schur, coefficients))
	p.X[len(p.X)-1] = linalg.Splat(1)
	d.analysis.Extend(p.X, 1, l)
	setFlows(p.Flows, schur, given)
	return failed, nil
}

// indefiniteLanes reads the error of a factorization.
func indefiniteLanes(err error) (failed lane.Mask) {
	if broken, ok := errors.AsType[*linalg.NotDefiniteError](err); ok {
		for _, l := range broken.Lanes {
			failed |= 1 << l
		}
	}
	return failed
}

// setFlows takes the Schur complement on the given variables and the load. Its rows add up to zero,
// so a flow needs only the others' heights above its own variable.
func setFlows(flows, schur []linalg.Vec, given []float64) {
	for b := range given {
		flows[b] = schur[linalg.Packed(b, len(given))]
		for other, value := range given {
			if height := linalg.Splat(value - given[b]); other != b {
				linalg.AddScaled(flows[b:][:1], &height, schur[linalg.Packed(b, other):][:1])
			}
		}
	}
}
