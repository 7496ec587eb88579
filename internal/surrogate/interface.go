package surrogate

import (
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/skeleton"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Schur is a condensed subdomain as the others see it.
type Schur struct {
	Variables *Variables
	Anchors   Anchors
	// Coefficients has a column for each chaos term. Its rows are the packed Cholesky factor L of
	// S·exp(−ḡ) on the moving ports, the load's row of S, and one for each of Variables.Loads. For L it holds ln Lⱼⱼ and
	// Lᵢⱼ/Lⱼⱼ: a polynomial for Lⱼⱼ itself would cross zero somewhere, and cut the flow there.
	Coefficients linalg.Matrix
}

// matrix writes the packed Schur complement at 8 points. As F·Fᵀ it cannot be indefinite, and
// since each ground's row of F is minus the sum of those anchored to it, constants carry no flow.
func (s *Schur) matrix(dst, xi []linalg.Vec, moving []int, arena *scratch.Arena) {
	defer arena.Rewind(arena.Mark())
	n, m := len(s.Anchors), len(moving)
	values := arena.Take(s.Coefficients.Rows)
	linalg.Apply(values, s.Coefficients, s.Variables.Evaluate(xi, arena))
	f, diagonal := arena.Zeros(n*m), arena.Take(m)
	for k := range diagonal {
		entry := &values[linalg.Packed(k, k)]
		diagonal[k], *entry = *entry, ones[0]
	}
	linalg.Exp(diagonal)
	for k, i := range moving {
		row := f[i*m:][:k+1]
		linalg.Multiply(row, values[linalg.Packed(k, 0):][:k+1], diagonal[:k+1])
		if ground := int(s.Anchors[i]); ground != NoAnchor {
			linalg.AddScaled(f[ground*m:][:k+1], &minusOne, row)
		}
	}
	clear(dst)
	stiffness, scale := dst[:linalg.Packed(n, 0)], s.Variables.Scale(xi, 1)
	linalg.SubtractGram(stiffness, f, m)
	for l := range scale {
		scale[l] = -scale[l]
	}
	linalg.Scale(stiffness, &scale, stiffness)
	load, rows := dst[len(stiffness):][:n], values[linalg.Packed(m, 0):]
	copy(load, rows)
	excesses := s.Variables.Excesses(xi, arena)
	for k := range excesses {
		linalg.AddScaled(load, &excesses[k], rows[(k+1)*n:][:n])
	}
}

// An Interface solves for all port values at any ξ. Goroutines may share it.
type Interface struct {
	Skeleton *skeleton.Skeleton
	Schurs   []*Schur
	system   *skeleton.System
	moving   [][]int
}

// NewInterface analyses the system on the ports.
func NewInterface(k *skeleton.Skeleton, schurs []*Schur, iterative bool) (in *Interface, err error) {
	reduced := *k
	reduced.Ports, k = true, &reduced
	in = &Interface{Skeleton: k, Schurs: schurs}
	for _, s := range schurs {
		in.moving = append(in.moving, s.Anchors.Moving())
	}
	if iterative {
		in.system = k.NeumannNeumann()
	} else {
		in.system, err = k.Direct()
	}
	return in, err
}

// Width is the number of values that a subdomain gets: its ports and value boundaries, and then
// its share of the flow through each of those boundaries. The first to touch one gets it all.
func (in *Interface) Width(s int) int {
	_, known := in.Skeleton.Split(in.Skeleton.Touches[s])
	return len(in.Schurs[s].Anchors) + len(known) - 1
}

// Flops estimates the operations of one solve.
func (in *Interface) Flops() float64 {
	flops := in.system.Flops()
	for _, s := range in.Schurs {
		flops += 2 * float64(s.Coefficients.Rows) * float64(s.Coefficients.Cols+len(s.Anchors))
	}
	return flops
}

// Solve fills each subdomain's values at 8 points, and returns the iterations it took.
func (in *Interface) Solve(values func(subdomain int) []linalg.Vec, xi []linalg.Vec, arena *scratch.Arena) (int, error) {
	defer arena.Rewind(arena.Mark())
	k := in.Skeleton
	x, flows, widest := arena.Take(in.system.Size()), arena.Take(len(k.Known)-1), 0
	for _, variables := range in.system.Variables {
		widest = max(widest, len(variables))
	}
	storage := arena.Take(linalg.Packed(widest, 0))
	iterations, err := in.system.Solve(x, flows, arena, func(s int) []linalg.Vec {
		matrix := storage[:linalg.Packed(len(in.system.Variables[s]), 0)]
		in.Schurs[s].matrix(matrix, xi, in.moving[s], arena)
		return matrix
	})
	if err != nil {
		return iterations, err
	}
	for s, variables := range in.system.Variables {
		dst, ports := values(s), variables[:len(variables)-1]
		skeleton.Gather(dst, x, ports)
		_, known := k.Split(k.Touches[s])
		for b, g := range known[:len(known)-1] {
			flow := &flows[int(g)-len(k.Faces)]
			dst[len(ports)+b], *flow = *flow, linalg.Vec{}
		}
	}
	return iterations, nil
}
