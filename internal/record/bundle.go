package record

import "encoding/binary"

// Bundle joins messages of one kind, each behind its length and padded to keep the next aligned.
func Bundle(messages [][]byte) []byte {
	size := 0
	for _, m := range messages {
		size += 8 + padded(len(m))
	}
	joined := aligned(size)
	for _, m := range messages {
		joined = append(binary.LittleEndian.AppendUint64(joined, uint64(len(m))), m...)
		joined = joined[:padded(len(joined))]
	}
	return joined
}

// Unbundle returns the messages of a bundle, without copying.
func Unbundle(joined []byte) (messages [][]byte) {
	for len(joined) > 0 {
		n := int(binary.LittleEndian.Uint64(joined))
		messages, joined = append(messages, joined[8:8+n]), joined[8+padded(n):]
	}
	return messages
}
