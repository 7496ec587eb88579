// Package lane counts points in batches: point i is lane i%8 of batch i/8.
package lane

import (
	"math/bits"

	"github.com/ddsolve/ddsolve/linalg"
)

// Count is the number of points in a batch.
const Count = linalg.Lanes

// Batches is the number of batches that hold so many points.
func Batches(points int) int { return (points + Count - 1) / Count }

// A Mask is a set of a batch's lanes, with bit l for lane l.
type Mask uint8

// All has every lane.
const All Mask = 1<<Count - 1

// Leading has the first n lanes, or all if there are fewer.
func Leading(n int) Mask { return All >> max(Count-n, 0) }

// Has reports whether lane l is in the set.
func (m Mask) Has(l int) bool { return m>>l&1 != 0 }

// Len is the number of lanes in the set.
func (m Mask) Len() int { return bits.OnesCount8(uint8(m)) }

// First is the lowest lane of a set that is not empty.
func (m Mask) First() int { return bits.TrailingZeros8(uint8(m)) }

// Extract returns one lane of some rows.
func Extract(rows []linalg.Vec, l int) []float64 {
	values := make([]float64, len(rows))
	for i := range rows {
		values[i] = rows[i][l]
	}
	return values
}
