package scratch

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ddsolve/ddsolve/linalg"
)

func TestPoolReusesStorageAndNeverLendsItTwice(t *testing.T) {
	const most, sizes = 5, 20
	var pool Pool
	var held [][]linalg.Vec
	made, random := map[*linalg.Vec]bool{}, rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		if len(held) == most {
			i := random.IntN(most)
			pool.Put(held[i])
			held = slices.Delete(held, i, i+1)
		}
		n := 1 + random.IntN(sizes)
		v := pool.Take(n)
		if len(v) != n || slices.ContainsFunc(held, func(other []linalg.Vec) bool { return &other[0] == &v[0] }) {
			t.Fatalf("Take(%d) gave %d Vecs, or some that are in use", n, len(v))
		}
		held, made[&v[0]] = append(held, v), true
	}
	if len(made) > most*sizes {
		t.Errorf("%d buffers were made to hold %d at a time", len(made), most)
	}
}
