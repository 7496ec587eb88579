package parallel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/bits"
	"slices"
	"sync"

	"github.com/klauspost/compress/zstd"
)

// A frame is, in little-endian order:
//
//	format    1 byte
//	count     uvarint, the number of values
//	blocks    one for each blockValues values, the last for the rest
//	checksum  4 bytes, CRC-32C of all that precedes it
//
// and a block is:
//
//	width     1 byte: exactWidth, or how many bytes a rounded value has, 0 to 8
//	exponent  2 bytes, signed; rounded values are multiples of 2^exponent
//	length    4 bytes
//	planes    length bytes of zstd: byte 0 of every word, then byte 1, and so on
//
// A word is a value's IEEE bits, or its multiple in zigzag form.
const (
	frameFormat   = 1
	checksumBytes = 4
	blockValues   = 1 << 15 // bounds the working memory, and keeps it in cache
	blockHeader   = 7
	exactWidth    = 0xff
	maxExponent   = 1022 // 2^e and 2^-e are both normal numbers up to here

	// From this length on, a plane repays having its own Huffman table.
	separatePlaneBytes = 256
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Encode packs values into a compressed, checksummed frame. If bound is
// positive, each value may move by at most that absolute amount, which makes
// the frame smaller; otherwise every bit is kept. NaNs and infinities always
// survive. Equal arguments give equal frames. Encode and Decode are safe for
// concurrent use.
func Encode(values []float64, bound float64) []byte {
	c := coders.Get().(*coder)
	defer coders.Put(c)
	frame := binary.AppendUvarint([]byte{frameFormat}, uint64(len(values)))
	for block := range slices.Chunk(values, blockValues) {
		frame = c.appendBlock(frame, block, bound)
	}
	return binary.LittleEndian.AppendUint32(frame, crc32.Checksum(frame, castagnoli))
}

// Decode returns the values of a frame made by [Encode], or an error if the
// frame is damaged or in a newer format.
func Decode(frame []byte) ([]float64, error) {
	values, err := decode(frame)
	if err != nil {
		return nil, fmt.Errorf("parallel: bad frame: %w", err)
	}
	return values, nil
}

var errShortFrame = errors.New("it is cut short")

func decode(frame []byte) ([]float64, error) {
	if len(frame) < 2+checksumBytes {
		return nil, errShortFrame
	}
	if frame[0] != frameFormat {
		return nil, fmt.Errorf("its format is %d, and this version reads format %d", frame[0], frameFormat)
	}
	body := frame[:len(frame)-checksumBytes]
	if crc32.Checksum(body, castagnoli) != binary.LittleEndian.Uint32(frame[len(body):]) {
		return nil, errors.New("its checksum does not match")
	}
	count, n := binary.Uvarint(body[1:])
	if n <= 0 {
		return nil, errors.New("its count is unreadable")
	}
	body = body[1+n:]

	c := coders.Get().(*coder)
	defer coders.Put(c)
	// The count may lie, so beyond a plausible size memory is taken block by block.
	values := make([]float64, 0, min(count, 8*uint64(len(frame))))
	for uint64(len(values)) < count {
		start, n := len(values), int(min(count-uint64(len(values)), blockValues))
		values = slices.Grow(values, n)[:start+n]
		var err error
		if body, err = c.readBlock(values[start:], body); err != nil {
			return nil, err
		}
	}
	if len(body) > 0 {
		return nil, errors.New("it holds more than its count says")
	}
	return values, nil
}

// coder is the working memory for one block.
type coder struct {
	encoder *zstd.Encoder
	decoder *zstd.Decoder
	words   []uint64
	planes  []byte
}

var coders = sync.Pool{New: func() any {
	encoder, encoderErr := zstd.NewWriter(nil,
		zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(blockValues), zstd.WithEncoderCRC(false),
		zstd.WithAllLitEntropyCompression(true)) // planes are skewed, but seldom repeat
	decoder, decoderErr := zstd.NewReader(nil,
		zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true),
		zstd.WithDecoderMaxMemory(8*blockValues))
	if err := errors.Join(encoderErr, decoderErr); err != nil {
		panic(err) // the options are constants
	}
	return &coder{encoder: encoder, decoder: decoder}
}}

func (c *coder) resize(values int) {
	c.words = slices.Grow(c.words[:0], values)[:values]
	c.planes = slices.Grow(c.planes[:0], 8*values)[:8*values]
}

func (c *coder) appendBlock(frame []byte, block []float64, bound float64) []byte {
	n := len(block)
	c.resize(n)
	width, exponent, rounded := round(c.words, block, bound)
	mark := byte(width)
	if !rounded {
		width, exponent, mark = 8, 0, exactWidth
		for i, v := range block {
			c.words[i] = math.Float64bits(v)
		}
	}
	planes := c.planes[:width*n]
	splitPlanes(planes, c.words)

	frame = binary.LittleEndian.AppendUint16(append(frame, mark), uint16(exponent))
	frame = append(frame, 0, 0, 0, 0)
	start, piece := len(frame), 8*n
	if n >= separatePlaneBytes {
		piece = n
	}
	for plane := range slices.Chunk(planes, piece) {
		frame = c.encoder.EncodeAll(plane, frame)
	}
	binary.LittleEndian.PutUint32(frame[start-4:], uint32(len(frame)-start))
	return frame
}

// readBlock fills block from the start of body and returns the rest of body.
func (c *coder) readBlock(block []float64, body []byte) ([]byte, error) {
	if len(body) < blockHeader {
		return nil, errShortFrame
	}
	width, exact := int(body[0]), body[0] == exactWidth
	exponent := int(int16(binary.LittleEndian.Uint16(body[1:])))
	length := uint64(binary.LittleEndian.Uint32(body[3:]))
	if body = body[blockHeader:]; length > uint64(len(body)) {
		return nil, errShortFrame
	}
	if exact {
		width = 8
	}
	if width > 8 || exponent < -maxExponent || exponent > maxExponent {
		return nil, errors.New("a block's header is invalid")
	}
	c.resize(len(block))
	planes, err := c.decoder.DecodeAll(body[:length], c.planes[:0])
	if err != nil {
		return nil, err
	}
	if len(planes) != width*len(block) {
		return nil, errors.New("a block's size does not match the count")
	}
	joinPlanes(c.words, planes)
	step := math.Ldexp(1, exponent)
	for i, word := range c.words {
		if exact {
			block[i] = math.Float64frombits(word)
		} else {
			block[i] = float64(int64(word>>1)^-int64(word&1)) * step
		}
	}
	return body[length:], nil
}

// round writes each value's nearest multiple of 2^exponent to words, and
// returns the bytes that the largest needs. The step is the largest power of
// two up to 2·bound, so the arithmetic is exact and the bound strict. ok is
// false if there is no bound or some multiple is out of range.
func round(words []uint64, values []float64, bound float64) (width, exponent int, ok bool) {
	if !(bound >= 0x1p-1022) {
		return 0, 0, false
	}
	_, exponent = math.Frexp(min(bound, 0x1p1021))
	step, perStep := math.Ldexp(1, exponent), math.Ldexp(1, -exponent)
	limit := min(0x1p62, math.MaxFloat64/step)
	var union uint64
	for i, v := range values {
		multiple := math.RoundToEven(v * perStep)
		if !(math.Abs(multiple) <= limit) {
			return 0, 0, false
		}
		q := int64(multiple)
		words[i] = uint64(q<<1 ^ q>>63)
		union |= words[i]
	}
	return (bits.Len64(union) + 7) / 8, exponent, true
}

// splitPlanes fills planes with as many of the words' low bytes as it has room for.
func splitPlanes(planes []byte, words []uint64) {
	for shift := 0; len(planes) > 0; shift += 8 {
		plane := planes[:len(words)]
		for i, word := range words {
			plane[i] = byte(word >> (shift & 63))
		}
		planes = planes[len(words):]
	}
}

func joinPlanes(words []uint64, planes []byte) {
	clear(words)
	for shift := 0; len(planes) > 0; shift += 8 {
		for i, b := range planes[:len(words)] {
			words[i] |= uint64(b) << (shift & 63)
		}
		planes = planes[len(words):]
	}
}
