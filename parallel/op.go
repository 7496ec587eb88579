package parallel

import "fmt"

// Op says how [Comm.Reduce] combines values. A NaN on any rank gives NaN.
type Op int

// The operations of [Comm.Reduce].
const (
	Sum Op = iota
	Max
	Min
)

// String returns the name of the constant.
func (op Op) String() string {
	switch op {
	case Sum:
		return "Sum"
	case Max:
		return "Max"
	case Min:
		return "Min"
	}
	return fmt.Sprintf("Op(%d)", int(op))
}

// fold combines rows of equal length, first to last, into a new slice.
func (op Op) fold(rows [][]float64) []float64 {
	result := append([]float64(nil), rows[0]...)
	for _, row := range rows[1:] {
		switch op {
		case Sum:
			for i, v := range row {
				result[i] += v
			}
		case Max:
			for i, v := range row {
				result[i] = max(result[i], v)
			}
		case Min:
			for i, v := range row {
				result[i] = min(result[i], v)
			}
		}
	}
	return result
}
