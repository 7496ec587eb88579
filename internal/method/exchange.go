package method

import (
	"github.com/ddsolve/ddsolve/internal/chaos"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/internal/spmd"
)

// DefaultCompression is far enough below the tolerance that rounding the exchanged coefficients
// shows in no result. With no spread there is nothing to gain, and the answer stays exact.
func DefaultCompression(q Request, settings casefile.Method) float64 {
	if q.Certain {
		return 0
	}
	return settings.Tolerance.Value / 1e4
}

// Exchange sends each subdomain's frame to all the others, and returns what read makes of them
// all. The bytes are counted as if each subdomain had a rank of its own.
func Exchange[T any](r *Run, step string, frame func(place int) []byte, read func(all []chaos.Expansion) (T, error)) (value T, err error) {
	r.Phase("exchange")
	frames, err := r.Collect(frame)
	if err != nil {
		return value, err
	}
	type unpacked struct {
		value T
		bytes result.Exchange
	}
	u, err := spmd.Shared(r.Rank, "expansions", func(*scratch.Arena) (u unpacked, err error) {
		all, others := make([]chaos.Expansion, len(frames)), int64(len(frames)-1)
		for s, frame := range frames {
			if all[s], err = chaos.Unpack(frame); err != nil {
				return u, err
			}
			u.bytes.RawBytes += others * all[s].RawBytes()
			u.bytes.SentBytes += others * int64(len(frame))
		}
		u.value, err = read(all)
		return u, err
	})
	r.Exchanged[step] = u.bytes
	return u.value, err
}
