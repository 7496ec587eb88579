package discrete

import "github.com/ddsolve/ddsolve/linalg"

// Elements is a [Linear] equation in one subdomain as an iterative solver takes it: a sum of fixed
// matrices, each times its own coefficient. The variables are the free ones, with those that other
// subdomains share last, and then the given ones. Goroutines may share it.
type Elements struct {
	Free int
	// Given has the values of the given variables. Zero is a fair guess at the free ones.
	Given []float64
	// Level is what all variables count from.
	Level float64
	// Element e has the variables Variables[Start[e]:Start[e+1]]. Given ones may repeat.
	Start, Variables []int32
	// Matrix is for one goroutine, and reuses its memory.
	Matrix func(element int) []float64
	// Shared has a number that all subdomains agree on for each shared variable, and Sharers lists them.
	Shared  []int32
	Sharers [][]int32
	// The right side is Loads[k] in row Loaded[k].
	Loaded []int32
	Loads  []float64
	// Vary is nil if the elements are the cells and the loads are fixed. Otherwise it writes the
	// coefficients of the elements after the cells, and adds to the loads what the factors change.
	Vary func(coefficients, loads, factors []linalg.Vec)
	// Recover turns x, which starts with the free variables, into the subdomain's [Rows] in place.
	// flows has what enters through each given variable.
	Recover func(x, flows, factors []linalg.Vec)
}

// Inputs is the number of Vecs that [Elements.Prepare] takes.
func (e *Elements) Inputs(factors int) int { return len(e.Start) - 1 + len(e.Loads) + factors }

// Prepare lays out the numbers of 8 problems in some room.
func (e *Elements) Prepare(room []linalg.Vec, cells, count int, fill Fill) (coefficients, loads, factors []linalg.Vec) {
	elements := len(e.Start) - 1
	coefficients, loads, factors = room[:elements], room[elements:][:len(e.Loads)], room[elements+len(e.Loads):][:count]
	fill(room[:cells+count])
	copy(factors, room[cells:])
	for k, load := range e.Loads {
		loads[k] = linalg.Splat(load)
	}
	if e.Vary != nil {
		e.Vary(coefficients, loads, factors)
	}
	return coefficients, loads, factors
}

// SharersOf lists the subdomains that have a node, ascending.
func (y *Layout) SharersOf(node int32) []int32 { return y.faces.Sets[y.faces.SetOf[node]] }
