// Package striped writes one file from the bytes of all ranks, none of which holds the whole.
//
// The file is cut into stripes, and each goes to one of the ranks that can see it. So ranks write
// side by side on a shared file system, and otherwise rank 0 writes alone, a stripe at a time.
package striped

import (
	"cmp"
	"hash/crc32"
	"os"
	"slices"

	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/parallel"
)

// A File is a row of spans. All ranks add them together, and one holds the bytes of each.
type File struct {
	comm  *parallel.Comm
	spans int
	own   []span
}

type span struct {
	number int
	data   []byte
}

// New starts an empty file.
func New(comm *parallel.Comm) *File { return &File{comm: comm} }

// Root reports whether this is rank 0.
func (f *File) Root() bool { return f.comm.Rank() == 0 }

// reserve adds some empty spans, and returns the number of the first.
func (f *File) reserve(count int) int {
	f.spans += count
	return f.spans - count
}

// put fills a span. A rank fills its own in ascending order.
func (f *File) put(number int, data []byte) {
	if len(data) > 0 {
		f.own = append(f.own, span{number, data})
	}
}

// Common adds rank 0's bytes.
func (f *File) Common(data []byte) {
	if number := f.reserve(1); f.Root() {
		f.put(number, data)
	}
}

// Each adds the bytes of every rank, in the order of ranks.
func (f *File) Each(data []byte) { f.put(f.reserve(f.comm.Size())+f.comm.Rank(), data) }

// A layout has where each span starts, and then the file's size, and the rank that holds each.
type layout struct {
	start  []int64
	holder []int32
}

func (f *File) layOut() (layout, error) {
	var own []int64
	for _, s := range f.own {
		own = append(own, int64(s.number), int64(len(s.data)))
	}
	all, err := f.comm.AllGather(npy.Bytes(own))
	y := layout{make([]int64, f.spans+1), make([]int32, f.spans)}
	for rank, message := range all {
		for pair := range slices.Chunk(npy.View[int64](message), 2) {
			y.start[pair[0]+1], y.holder[pair[0]] = pair[1], int32(rank)
		}
	}
	for number := range f.spans {
		y.start[number+1] += y.start[number]
	}
	return y, err
}

// A Receipt describes what was written.
type Receipt struct {
	Bytes int64
	CRC32 uint32
}

// Write fills the empty file at rank 0's path, and returns a receipt there. The name must be random,
// so that a rank which can open it sees the same folder. All ranks must call it.
func (f *File) Write(path string) (Receipt, error) {
	y, err := f.layOut()
	if err != nil {
		return Receipt{}, err
	}
	shared, err := f.comm.Broadcast(0, []byte(path))
	if err != nil {
		return Receipt{}, err
	}
	receipt, failed, err := f.attempt(y, string(shared), true)
	if failed && err == nil {
		// Another host may have lost the file system, or have a quota of its own.
		receipt, _, err = f.attempt(y, string(shared), f.Root())
	}
	return receipt, err
}

// attempt reports on all ranks whether one of them failed to write. If that is rank 0, it is an error there.
func (f *File) attempt(y layout, path string, willing bool) (receipt Receipt, failed bool, err error) {
	w := writing{File: f, layout: y}
	if willing {
		if w.file, err = os.OpenFile(path, os.O_WRONLY, 0); err != nil && f.Root() {
			return receipt, true, err
		}
	}
	err = w.deal()
	if err == nil {
		err = w.writeStripes()
	}
	if w.file != nil {
		w.failure = cmp.Or(w.failure, w.file.Close()) // which is when a network file system reports
	}
	if err != nil || w.failure != nil && f.Root() {
		return receipt, true, cmp.Or(err, w.failure)
	}
	return w.conclude()
}

// A writing is one attempt on one rank.
type writing struct {
	*File
	layout
	file    *os.File // nil if this rank cannot see it
	writers []int
	stripe  int64
	sums    []int32 // the checksums of this rank's stripes
	failure error
}

const (
	// Two hosts that write within one block of a network file system may undo each other's work.
	blockBytes = 64 << 10
	// mostBlocks bounds the memory of a rank that writes for many.
	mostBlocks = 64
)

func (w *writing) size() int64 { return w.start[w.spans] }

func (w *writing) deal() error {
	var able []byte
	if w.file != nil {
		able = []byte{1}
	}
	all, err := w.comm.AllGather(able)
	if err != nil {
		return err
	}
	for rank, yes := range all {
		if yes != nil {
			w.writers = append(w.writers, rank)
		}
	}
	w.stripe = blockBytes * min(w.size()/int64(len(w.writers))/blockBytes+1, mostBlocks)
	return nil
}

func (w *writing) writeStripes() error {
	round, turn := w.stripe*int64(len(w.writers)), slices.Index(w.writers, w.comm.Rank())
	for from := int64(0); from < w.size(); from += round {
		send := make([][]byte, w.comm.Size())
		for _, s := range w.own {
			start := w.start[s.number]
			for at, end := max(start, from), min(w.start[s.number+1], from+round); at < end; {
				next, to := min(end, (at/w.stripe+1)*w.stripe), w.writers[(at-from)/w.stripe]
				if part := slices.Clip(s.data[at-start : next-start]); send[to] == nil {
					send[to] = part
				} else {
					send[to] = append(send[to], part...)
				}
				at = next
			}
		}
		received, err := w.comm.AllToAll(send)
		if err != nil {
			return err
		}
		if at := from + int64(turn)*w.stripe; turn >= 0 && at < w.size() && w.failure == nil {
			w.writeStripe(at, min(at+w.stripe, w.size()), received)
		}
	}
	return nil
}

func (w *writing) writeStripe(at, end int64, received [][]byte) {
	number, _ := slices.BinarySearch(w.start, at+1)
	var sum uint32
	for number--; at < end && w.failure == nil; number++ {
		message, length := &received[w.holder[number]], min(w.start[number+1], end)-at
		_, w.failure = w.file.WriteAt((*message)[:length], at)
		sum = crc32.Update(sum, crc32.IEEETable, (*message)[:length])
		*message, at = (*message)[length:], at+length
	}
	w.sums = append(w.sums, int32(sum))
}

func (w *writing) conclude() (receipt Receipt, failed bool, err error) {
	verdict := []float64{0}
	if w.failure != nil {
		verdict[0] = 1
	}
	if verdict, err = w.comm.Reduce(verdict, parallel.Max); err != nil || verdict[0] > 0 {
		return receipt, true, err
	}
	sums, err := w.comm.Gather(0, npy.Bytes(w.sums))
	for k := 0; sums != nil && receipt.Bytes < w.size(); k++ {
		sum := npy.View[int32](sums[w.writers[k%len(w.writers)]])[k/len(w.writers)]
		receipt = receipt.then(Receipt{min(w.stripe, w.size()-receipt.Bytes), uint32(sum)})
	}
	return receipt, false, err
}
