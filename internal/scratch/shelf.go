package scratch

import "sync"

// A Shelf keeps large work spaces between uses, so that there are only as many as goroutines need
// at once. Unlike a sync.Pool it never drops one, which would cost its memory twice for a while.
type Shelf[T any] struct {
	New   func() T
	mutex sync.Mutex
	idle  []T
}

// Take returns an idle one, or else a new one.
func (s *Shelf[T]) Take() (item T) {
	s.mutex.Lock()
	if n := len(s.idle); n > 0 {
		defer s.mutex.Unlock()
		item, s.idle = s.idle[n-1], s.idle[:n-1]
		return item
	}
	s.mutex.Unlock()
	return s.New()
}

// Put hands one back.
func (s *Shelf[T]) Put(item T) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.idle = append(s.idle, item)
}
