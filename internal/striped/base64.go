package striped

import (
	"encoding/binary"
	"slices"

	"github.com/segmentio/asm/base64"
)

// Base64 adds the encoding of one stream: the count of all ranks' bytes in 8 bytes, and then those
// bytes in the order of ranks. A rank encodes the groups of three that start in its own.
func (f *File) Base64(data []byte) error {
	const countBytes, group = 8, 3
	own := binary.LittleEndian.AppendUint64(nil, uint64(len(data)))
	own = append(own, make([]byte, group-1)...)
	copy(own[countBytes:], data)
	all, err := f.comm.AllGather(own)
	if err != nil {
		return err
	}
	var total, start uint64
	var following []byte
	for rank, message := range all {
		length := binary.LittleEndian.Uint64(message)
		if total += length; rank < f.comm.Rank() {
			start = total
		} else if rank > f.comm.Rank() && len(following) < group {
			following = append(following, message[countBytes:][:min(length, group-1)]...)
		}
	}
	if f.Root() {
		data = append(binary.LittleEndian.AppendUint64(make([]byte, 0, countBytes+len(data)), total), data...)
	} else {
		data = data[min(len(data), int(group-(countBytes+start)%group)%group):]
	}
	whole := len(data) / group * group
	var last []byte
	if whole < len(data) {
		last = slices.Concat(data[whole:], following)
		last = last[:min(len(last), group)]
	}
	text := make([]byte, base64.StdEncoding.EncodedLen(whole+len(last)))
	base64.StdEncoding.Encode(text, data[:whole])
	base64.StdEncoding.Encode(text[base64.StdEncoding.EncodedLen(whole):], last)
	f.Each(text)
	return nil
}
