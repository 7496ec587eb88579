package parallel

import (
	"errors"
	"math"
	"slices"
	"unsafe"
)

// link moves bytes between ranks that share no memory.
type link interface {
	// transfer completes all the sends and receives. Parcels between two
	// ranks match in order, and a receive has room for its send.
	transfer(sends, receives []parcel) error
}

// A reducingLink has a reduction of its own, which a network may do in hardware.
type reducingLink interface {
	// highest sets dst to the largest of each value over all ranks.
	highest(dst, values []int64) error
}

type parcel struct {
	peer int
	data []byte
}

// Above this many values in all, a sum shares out the folding, so that its
// traffic and memory do not grow with the number of ranks.
const sharedReduceValues = 1 << 13

// wire builds the collectives on a link, each in about log₂(size) steps. One starts with a
// reduction of headers, from which every rank reaches the same verdict.
type wire struct {
	link       link
	rank, size int
	pieceBytes int  // the most that the link takes in one parcel
	blocking   bool // the link starts a send only when the one before has been received

	own, agreed     header
	sends, receives []parcel

	neighbours []*neighbour
	mailboxes  []*neighbour // all that were made, to be used again
	received   [][]byte     // from them
}

// A header is reduced to the largest of each number, so it is all int64.
type header struct {
	call, count extent
	length      extent // of the ranks' messages
	failed      int64  // how far from the end the lowest failed rank is, or 0
	// keys let a short Reduce need no second step.
	keys [9]int64
}

// An extent has the highest of some numbers, and the negative of the lowest.
type extent struct{ high, negatedLow int64 }

func extentOf(x int) extent { return extent{int64(x), -int64(x)} }

func (e extent) same() bool { return e.high == -e.negatedLow }

func (h *header) numbers() []int64 { return viewAs[int64](unsafe.Slice(h, 1)) }

func newWire(l link, rank, size, pieceBytes int) *wire {
	return &wire{link: l, rank: rank, size: size, pieceBytes: pieceBytes}
}

func (w *wire) comm() *Comm {
	return &Comm{circle: new(circle), rank: w.rank, size: w.size, transport: w}
}

// meet announces the call and the length of this rank's message, and returns the error that ends
// the run, if any. failure goes with a callFail.
func (w *wire) meet(c call, length int, failure error) error {
	w.own.call, w.own.count, w.own.length, w.own.failed = extentOf(c.code()), extentOf(c.count), extentOf(length), 0
	if c.kind == callFail {
		w.own.failed = int64(w.size - w.rank)
	}
	err := w.leaveNeighbours()
	if err == nil {
		err = w.highest(w.agreed.numbers(), w.own.numbers())
	}
	if err != nil {
		return errors.Join(failure, err)
	}
	matched := w.agreed.call.same() && w.agreed.count.same()
	if w.agreed.failed > 0 || !matched || c.kind == callReturn {
		w.neighbours = nil // the program is over, and a World may run another
	}
	switch {
	case w.agreed.failed > 0:
		return w.shareFailure(w.size-int(w.agreed.failed), failure)
	case !matched:
		return w.explainMismatch(c)
	}
	return nil
}

func (w *wire) shareFailure(failed int, failure error) error {
	report := marshalError(failure)
	length, err := w.spread(failed, viewAs[byte]([]int64{int64(len(report))}), 8)
	if err == nil {
		report, err = w.spread(failed, report, int(viewAs[int64](length)[0]))
	}
	switch {
	case err != nil:
		return errors.Join(failure, err)
	case failed == w.rank:
		return failure
	}
	return unmarshalError(report)
}

func (w *wire) explainMismatch(own call) error {
	messages, err := w.circulate(viewAs[byte]([]call{own}), func(int) int { return int(unsafe.Sizeof(own)) })
	if err != nil {
		return err
	}
	calls := make([]call, w.size)
	for rank, message := range messages {
		calls[rank] = viewAs[call](message)[0]
	}
	_, mismatch := verdict(calls)
	return mismatch
}

func (w *wire) allToAll(c call, send [][]byte) ([][]byte, error) {
	var notices []notice
	for to, message := range send {
		if to != w.rank && len(message) > 0 {
			notices = append(notices, notice{int32(w.rank), int32(to), int64(len(message))})
		}
	}
	err := w.meet(c, len(notices), nil)
	if err == nil && w.agreed.length.high > 0 {
		notices, err = w.forward(notices)
	}
	if err != nil {
		return nil, err
	}
	received := make([][]byte, w.size)
	for _, n := range notices {
		received[n.from] = alignedBytes(int(n.length))
	}
	received[w.rank] = nilIfEmpty(send[w.rank])
	if err := w.exchange(send, received); err != nil {
		return nil, err
	}
	return received, nil
}

func (w *wire) gather(c call, message []byte) ([][]byte, error) {
	if err := w.meet(c, len(message), nil); err != nil {
		return nil, err
	}
	collect := w.circulate
	if c.kind == callGather {
		collect = func(own []byte, length func(int) int) ([][]byte, error) { return w.climb(c.root, own, length) }
	}
	longest := int(w.agreed.length.high)
	length := func(int) int { return longest }
	if !w.agreed.length.same() {
		lengths, err := collect(viewAs[byte]([]int64{int64(len(message))}), func(int) int { return 8 })
		if err != nil {
			return nil, err
		}
		length = func(rank int) int { return int(viewAs[int64](lengths[rank])[0]) }
	}
	// Longer messages take more time to pass on than the root takes to meet each sender.
	const longestRelayed = 2048
	if c.kind == callGather && longest > longestRelayed {
		return w.converge(c.root, message, length)
	}
	return collect(message, length)
}

func (w *wire) broadcast(c call, message []byte) ([]byte, error) {
	if err := w.meet(c, len(message), nil); err != nil {
		return nil, err
	}
	return w.spread(c.root, message, int(w.agreed.length.high))
}

func (w *wire) reduce(c call, values []float64) ([]float64, error) {
	if c.op != Sum {
		return w.extremes(c, values)
	}
	if err := w.meet(c, 0, nil); err != nil {
		return nil, err
	}
	// The library's own sum would add in an order that depends on the network.
	if len(values)*w.size > sharedReduceValues {
		return w.sumInShares(values)
	}
	rows, err := w.circulate(viewAs[byte](values), func(int) int { return 8 * len(values) })
	if err != nil {
		return nil, err
	}
	return sumRows(rows), nil
}

func sumRows(messages [][]byte) []float64 {
	rows := make([][]float64, len(messages))
	for rank, message := range messages {
		rows[rank] = viewAs[float64](message)
	}
	return Sum.fold(rows)
}

// sumInShares has each rank add up one run of the values.
func (w *wire) sumInShares(values []float64) ([]float64, error) {
	share := func(rank int) []byte {
		return viewAs[byte](values[rank*len(values)/w.size : (rank+1)*len(values)/w.size])
	}
	send, received := make([][]byte, w.size), make([][]byte, w.size)
	for rank := range send {
		send[rank], received[rank] = share(rank), alignedBytes(len(share(w.rank)))
	}
	received[w.rank] = send[w.rank]
	if err := w.exchange(send, received); err != nil {
		return nil, err
	}
	sums, err := w.circulate(viewAs[byte](sumRows(received)), func(rank int) int { return len(share(rank)) })
	result := make([]float64, 0, len(values))
	for _, sum := range sums {
		result = append(result, viewAs[float64](sum)...)
	}
	return result, err
}

// extremes reduces integers that are in the order of the values, so no order of steps changes a bit.
func (w *wire) extremes(c call, values []float64) ([]float64, error) {
	// flip is its own inverse.
	flip := func(bits int64) int64 { return bits ^ bits>>63&math.MaxInt64 }
	sign, keys := 1.0, make([]int64, len(values))
	if c.op == Min {
		sign = -1
	}
	for i, v := range values {
		if keys[i] = flip(int64(math.Float64bits(sign * v))); math.IsNaN(v) {
			keys[i] = int64(math.Float64bits(math.NaN())) // above +Inf
		}
	}
	short := copy(w.own.keys[:], keys) == len(keys)
	err := w.meet(c, 0, nil)
	highest := w.agreed.keys[:]
	if err == nil && !short {
		highest = make([]int64, len(keys))
		err = w.highest(highest, keys)
	}
	if err != nil {
		return nil, err
	}
	result := slices.Clone(values)
	for i := range result {
		result[i] = sign * math.Float64frombits(uint64(flip(highest[i])))
	}
	return result, nil
}

func (w *wire) leave(failure error) error { return w.meet(leaveCall(failure), 0, failure) }

// alignedBytes allocates n bytes that start at a multiple of 8.
func alignedBytes(n int) []byte {
	if n == 0 {
		return nil
	}
	return viewAs[byte](make([]float64, (n+7)/8))[:n:n]
}

// viewAs reads memory that holds no pointers as another type, for which it must be aligned.
func viewAs[To, From any](values []From) []To {
	count := uintptr(len(values)) * unsafe.Sizeof(*new(From)) / unsafe.Sizeof(*new(To))
	if count == 0 {
		return nil
	}
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(values))), count)
}
