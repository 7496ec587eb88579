package discrete

import "github.com/ddsolve/ddsolve/linalg"

// Elements is a [Linear] equation in one subdomain as an iterative solver takes it: a sum of fixed
// matrices, each times its own coefficient. The variables are the free ones, with those that other
// subdomains share last, and then the given ones. Goroutines may share it.
type Elements struct {
	Free int
	// Given has the values of the given variables. Zero is a fair guess at the free ones.
	Given []float64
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
	// Recover turns x, which starts with the free variables, into the subdomain's [Rows] in place.
	// flows has what enters through each given variable.
	Recover func(x, flows []linalg.Vec)
}

// SharersOf lists the subdomains that have a node, ascending.
func (y *Layout) SharersOf(node int32) []int32 { return y.faces.Sets[y.faces.SetOf[node]] }
