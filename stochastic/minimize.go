package stochastic

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// minimize takes up to the given number of L-BFGS steps from x, none moving a
// coordinate by more than 1. Where f is undefined it returns +Inf and no gradient.
func minimize(f func(x []float64) (value float64, gradient []float64), x []float64, steps int) []float64 {
	const memory = 8
	var moves, changes [][]float64
	value, gradient := f(x)
	for ; steps > 0 && maxAbs(gradient) > 1e-6; steps-- {
		direction := newtonDirection(gradient, moves, changes)
		length := min(1, 1/maxAbs(direction))
		for tries := 0; ; tries, length = tries+1, length/3 {
			if tries == 8 {
				return x
			}
			next := floats.AddScaledTo(make([]float64, len(x)), x, -length, direction)
			nextValue, nextGradient := f(next)
			if nextValue >= value {
				continue
			}
			floats.Scale(-length, direction)
			if change := floats.SubTo(gradient, nextGradient, gradient); floats.Dot(change, direction) > 0 {
				oldest := max(len(moves)+1-memory, 0)
				moves, changes = append(moves[oldest:], direction), append(changes[oldest:], change)
			}
			x, value, gradient = next, nextValue, nextGradient
			break
		}
	}
	return x
}

// newtonDirection applies the inverse Hessian that past moves and the gradient's
// changes over them imply (Nocedal 1980).
func newtonDirection(gradient []float64, moves, changes [][]float64) []float64 {
	direction, parts := slices.Clone(gradient), make([]float64, len(moves))
	for i, move := range slices.Backward(moves) {
		parts[i] = floats.Dot(move, direction) / floats.Dot(move, changes[i])
		floats.AddScaled(direction, -parts[i], changes[i])
	}
	if last := len(moves) - 1; last >= 0 {
		floats.Scale(floats.Dot(moves[last], changes[last])/floats.Dot(changes[last], changes[last]), direction)
	}
	for i, move := range moves {
		floats.AddScaled(direction, parts[i]-floats.Dot(changes[i], direction)/floats.Dot(move, changes[i]), move)
	}
	return direction
}
