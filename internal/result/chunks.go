package result

import (
	"io"
	"sync"
)

// An appender appends the text of items from to to-1.
type appender func(buf []byte, from, to int) []byte

// writeChunks formats n items in chunks on several threads, and writes the chunks in order.
// Each thread calls newAppender once, and so can keep a cache of its own.
func writeChunks(w io.Writer, n, chunk, threads int, newAppender func() appender) error {
	workers := max(1, min(threads, (n+chunk-1)/chunk))
	// The turn to write goes round a ring, and carries the first error with it.
	turns := make([]chan error, workers)
	for i := range turns {
		turns[i] = make(chan error, 1)
	}
	turns[0] <- nil
	var group sync.WaitGroup
	for id := range workers {
		group.Go(func() {
			appendItems := newAppender()
			var buf []byte
			var err error
			for from := id * chunk; from < n; from += workers * chunk {
				if err == nil {
					buf = appendItems(buf[:0], from, min(from+chunk, n))
				}
				if err = <-turns[id]; err == nil {
					_, err = w.Write(buf)
				}
				turns[(id+1)%workers] <- err
			}
		})
	}
	group.Wait()
	return <-turns[(n+chunk-1)/chunk%workers]
}
