package method

import (
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/surrogate"
	"github.com/ddsolve/ddsolve/linalg"
	"github.com/ddsolve/ddsolve/parallel"
)

// An expansion is what a subdomain tells the others: a chaos of some numbers in its own variables.
type expansion struct {
	variables    *surrogate.Variables
	coefficients linalg.Matrix // numbers by terms
	labels       []int32       // whatever else the method needs to read them
}

// pack compresses an expansion. Each coefficient moves by at most compression times its row's
// size.
func (e expansion) pack(sizes []float64, compression float64) []byte {
	v, c := e.variables, e.coefficients
	head := []float64{float64(v.Dim), float64(c.Rows), float64(c.Cols), float64(len(v.Average))}
	for _, degree := range v.Degrees {
		head = append(head, float64(degree))
	}
	// Terms go one after another, since the high ones round to runs of zeros.
	body := make([]float64, len(c.Data))
	for i, size := range sizes {
		unit := size
		if compression == 0 || size < 1e-290 {
			unit = 1 // dividing would round a lossless frame
		}
		head = append(head, unit)
		for t, x := range c.Row(i) {
			body[t*c.Rows+i] = x / unit
		}
	}
	head = append(append(head, v.Average...), v.Rotation.Data...)
	return bundle([][]byte{parallel.Encode(head, 0), parallel.Encode(body, compression), npy.Bytes(e.labels)})
}

func unpack(frame []byte) (e expansion, err error) {
	pieces := unbundle(frame)
	head, err := parallel.Decode(pieces[0])
	if err != nil {
		return e, err
	}
	body, err := parallel.Decode(pieces[1])
	if err != nil {
		return e, err
	}
	dim, rows, terms, averages := int(head[0]), int(head[1]), int(head[2]), int(head[3])
	v := &surrogate.Variables{Dim: dim}
	for _, degree := range head[4 : 4+dim*terms] {
		v.Degrees = append(v.Degrees, int(degree))
	}
	head = head[4+dim*terms:]
	e = expansion{v, linalg.NewMatrix(rows, terms), npy.View[int32](pieces[2])}
	for i, unit := range head[:rows] {
		row := e.coefficients.Row(i)
		for t := range row {
			row[t] = body[t*rows+i] * unit
		}
	}
	if head = head[rows:]; averages > 0 {
		v.Average = head[:averages]
	}
	v.Rotation = linalg.View(dim, len(head[averages:])/dim, head[averages:])
	return e, v.Check()
}

// rawBytes is the size of an expansion as plain numbers.
func (e expansion) rawBytes() int64 {
	v := e.variables
	return int64(8*(len(e.coefficients.Data)+len(v.Rotation.Data)+len(v.Average)) + 4*(len(v.Degrees)+len(e.labels)))
}

// exchange sends each subdomain's frame to all the others, and returns what read makes of them
// all. The bytes are counted as if each subdomain had a rank of its own.
func exchange[T any](r *rank, name string, read func(all []expansion) (*T, error)) (*T, error) {
	r.phase("exchange")
	frames, err := r.collect(true, func(p *part) []byte { return p.Frame })
	if err != nil {
		return nil, err
	}
	type unpacked struct {
		value *T
		bytes result.Exchange
	}
	u, err := shared(r, func(*scratch.Arena) (u *unpacked, err error) {
		u = &unpacked{}
		all, others := make([]expansion, len(frames)), int64(len(frames)-1)
		for s, frame := range frames {
			if all[s], err = unpack(frame); err != nil {
				return nil, err
			}
			u.bytes.RawBytes += others * all[s].rawBytes()
			u.bytes.SentBytes += others * int64(len(frame))
		}
		u.value, err = read(all)
		return u, err
	})
	if err != nil {
		return nil, err
	}
	r.state.Exchanged[name] = u.bytes
	return u.value, nil
}
