package parallel

import "slices"

// This file has the patterns in which a wire's ranks pass messages on. In each step the pairs form
// rings or a tree, so sends that block cannot deadlock.

// ahead returns the rank at a distance round the ring, which may be negative.
func (w *wire) ahead(distance int) int { return (w.rank + distance + w.size) % w.size }

// shift sends to the rank at a distance, and receives from the one as far behind.
func (w *wire) shift(distance int, out, in []byte) error {
	w.sends = w.appendPieces(w.sends, w.ahead(distance), out)
	w.receives = w.appendPieces(w.receives, w.ahead(-distance), in)
	return w.flush()
}

// highest sets dst to the largest of each value over all ranks. Hearing of a rank twice does no
// harm, so the distance may double for any number of ranks.
func (w *wire) highest(dst, values []int64) error {
	if l, ok := w.link.(reducingLink); ok && 8*len(values) <= w.pieceBytes {
		return l.highest(dst, values)
	}
	copy(dst, values)
	heard := make([]int64, len(values))
	for distance := 1; distance < w.size; distance *= 2 {
		if err := w.shift(distance, viewAs[byte](dst), viewAs[byte](heard)); err != nil {
			return err
		}
		for i, v := range heard {
			dst[i] = max(dst[i], v)
		}
	}
	return nil
}

// A train has the messages of some ranks in one buffer, each aligned: this rank's, and then those
// of the ranks ahead of it.
type train struct {
	buffer   []byte
	start    []int // by distance, and then the end
	messages [][]byte
}

func (w *wire) newTrain(ranks int, own []byte, length func(rank int) int) train {
	t := train{start: make([]int, ranks+1), messages: make([][]byte, w.size)}
	for k := range ranks {
		t.start[k+1] = t.start[k] + (length(w.ahead(k))+7)&^7
	}
	t.buffer = alignedBytes(t.start[ranks])
	copy(t.buffer, own)
	for k := 1; k < ranks; k++ {
		n := length(w.ahead(k))
		t.messages[w.ahead(k)] = nilIfEmpty(t.buffer[t.start[k]:][:n:n])
	}
	t.messages[w.rank] = own
	return t
}

func (t *train) between(from, to int) []byte { return t.buffer[t.start[from]:t.start[to]] }

// circulate gives every rank all messages, by Bruck's algorithm: each step doubles what a rank holds.
func (w *wire) circulate(own []byte, length func(rank int) int) ([][]byte, error) {
	t := w.newTrain(w.size, own, length)
	for held := 1; held < w.size; held *= 2 {
		more := min(held, w.size-held)
		if err := w.shift(-held, t.between(0, more), t.between(held, held+more)); err != nil {
			return nil, err
		}
	}
	return t.messages, nil
}

// climb passes the messages up a binomial tree. A rank gets those of its branch, and needs the
// lengths of no others.
func (w *wire) climb(root int, own []byte, length func(rank int) int) ([][]byte, error) {
	position := (w.rank - root + w.size) % w.size
	up, branch := position&-position, w.size-position
	if position > 0 {
		branch = min(branch, up)
	}
	t := w.newTrain(branch, own, length)
	for child := 1; child < branch; child *= 2 {
		w.receives = w.appendPieces(w.receives, w.ahead(child), t.between(child, min(2*child, branch)))
	}
	err := w.flush()
	if err == nil && position > 0 {
		w.sends = w.appendPieces(w.sends, w.ahead(-up), t.buffer)
		err = w.flush()
	}
	return t.messages, err
}

// converge has every rank send straight to the root.
func (w *wire) converge(root int, own []byte, length func(rank int) int) ([][]byte, error) {
	if w.rank != root {
		w.sends = w.appendPieces(w.sends, root, own)
		return nil, w.flush()
	}
	messages := make([][]byte, w.size)
	for distance := 1; distance < w.size; distance++ {
		from := w.ahead(distance)
		messages[from] = alignedBytes(length(from))
		w.receives = w.appendPieces(w.receives, from, messages[from])
	}
	messages[root] = own
	return messages, w.flush()
}

// spread passes root's message down a binomial tree: each step doubles the ranks that hold it.
func (w *wire) spread(root int, message []byte, length int) ([]byte, error) {
	if w.rank != root {
		message = alignedBytes(length)
	}
	position := (w.rank - root + w.size) % w.size
	for holders := 1; holders < w.size; holders *= 2 {
		switch {
		case position < holders && position+holders < w.size:
			w.sends = w.appendPieces(w.sends, w.ahead(holders), message)
		case position >= holders && position < 2*holders:
			w.receives = w.appendPieces(w.receives, w.ahead(-holders), message)
		}
		if err := w.flush(); err != nil {
			return nil, err
		}
	}
	return message, nil
}

// A notice tells a rank to expect a message.
type notice struct {
	from, to int32
	length   int64
}

// forward takes this rank's notices, and returns those for it. Each hops by the bits of its
// distance, so ranks that have nothing for each other never talk.
func (w *wire) forward(notices []notice) ([]notice, error) {
	var leaving []notice
	counts := make([]int64, 2)
	for hop := 1; hop < w.size; hop *= 2 {
		leaving = leaving[:0]
		notices = slices.DeleteFunc(notices, func(n notice) bool {
			leaves := (int(n.to)-w.rank+w.size)%w.size&hop != 0
			if leaves {
				leaving = append(leaving, n)
			}
			return leaves
		})
		counts[0] = int64(len(leaving))
		if err := w.shift(hop, viewAs[byte](counts[:1]), viewAs[byte](counts[1:])); err != nil {
			return nil, err
		}
		stay := len(notices)
		notices = append(notices, make([]notice, counts[1])...)
		if err := w.shift(hop, viewAs[byte](leaving), viewAs[byte](notices[stay:])); err != nil {
			return nil, err
		}
	}
	return notices, nil
}

// exchange sends and receives the messages that are not empty, straight between their ranks. Going
// by distance keeps any rank from being a hot spot.
func (w *wire) exchange(send, received [][]byte) error {
	for distance := 1; distance < w.size; distance++ {
		to, from := w.ahead(distance), w.ahead(-distance)
		w.sends = w.appendPieces(w.sends, to, send[to])
		w.receives = w.appendPieces(w.receives, from, received[from])
	}
	return w.flush()
}

func (w *wire) appendPieces(parcels []parcel, peer int, message []byte) []parcel {
	for piece := range slices.Chunk(message, w.pieceBytes) {
		parcels = append(parcels, parcel{peer, piece})
	}
	return parcels
}

func (w *wire) flush() error {
	if len(w.sends)+len(w.receives) == 0 {
		return nil
	}
	if err := w.link.transfer(w.sends, w.receives); err != nil {
		w.sends, w.receives = nil, nil // a broken link may still be reading them
		return err
	}
	clear(w.sends)
	clear(w.receives)
	w.sends, w.receives = w.sends[:0], w.receives[:0]
	return nil
}
