package scratch

import (
	"slices"
	"sync"

	"github.com/ddsolve/ddsolve/linalg"
)

// A Pool holds storage that is given back in any order, and by any goroutine. The zero value is
// ready to use.
type Pool struct {
	mutex sync.Mutex
	free  [][]linalg.Vec // by capacity
}

// Take returns n Vecs with any content, from the smallest free storage that holds them.
func (p *Pool) Take(n int) []linalg.Vec {
	p.mutex.Lock()
	if i := p.firstWith(n); i < len(p.free) {
		defer p.mutex.Unlock()
		v := p.free[i]
		p.free = slices.Delete(p.free, i, i+1)
		return v[:n]
	}
	p.mutex.Unlock()
	return linalg.Make(n)
}

// Put gives back what Take returned.
func (p *Pool) Put(v []linalg.Vec) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.free = slices.Insert(p.free, p.firstWith(cap(v)), v)
}

func (p *Pool) firstWith(capacity int) int {
	i, _ := slices.BinarySearchFunc(p.free, capacity, func(v []linalg.Vec, n int) int { return cap(v) - n })
	return i
}
