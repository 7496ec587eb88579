package result

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
)

// powersOfFive are all that fit in 64 bits.
var powersOfFive = func() (p [28]uint64) {
	p[0] = 1
	for k := range p[1:] {
		p[k+1] = 5 * p[k]
	}
	return p
}()

// appendNumber appends the shortest decimal that reads back as v. Formatting is most of the cost
// of writing results, so ordinary sizes take a short cut that gives strconv's digits.
func appendNumber(buf []byte, v float64) []byte {
	size := math.Abs(v)
	switch {
	case v == 0:
		return append(buf, '0') // not "-0"
	case !(size >= 1e-4 && size < 1e15):
		return strconv.AppendFloat(buf, v, 'e', -1, 64)
	case math.Float64bits(v)<<12 == 0: // a power of two is nearer to the number below than above
		return strconv.AppendFloat(buf, v, 'f', -1, 64)
	case v < 0:
		buf = append(buf, '-')
	}
	digits, decimals := shortest(size)
	var text [24]byte
	binary.LittleEndian.PutUint64(text[0:], eightDigits(digits/1e16))
	binary.LittleEndian.PutUint64(text[8:], eightDigits(digits/1e8%1e8))
	binary.LittleEndian.PutUint64(text[16:], eightDigits(digits%1e8))
	point, end := len(text)-decimals, len(text)
	start := min(point-1, len(text)-17) // digits has 16 or 17 of them
	if start < point-1 && text[start] == '0' {
		start++
	}
	for end > point && text[end-1] == '0' {
		end--
	}
	if buf = append(buf, text[start:point]...); end == point {
		return buf
	}
	return append(append(buf, '.'), text[point:end]...)
}

// shortest returns v as digits/10^decimals, by the argument of Giulietti's Schubfach in exact
// integers. With v = m·2^e, all within 2^e/2 reads back as v. Scaled so that this interval is 1 to
// 10 wide, it holds at most one multiple of ten, which is then the shortest; if it holds none, the
// nearest integer is.
func shortest(v float64) (digits uint64, decimals int) {
	m, e := math.Float64bits(v)&(1<<52-1)|1<<52, int(math.Float64bits(v)>>52)-1075
	decimals = -e*78913>>18 + 1 // ⌈−e·log₁₀2⌉
	// scaled gives n·2^(e−1)·10^decimals, and its fraction in units of 2⁻⁶⁴.
	scaled := func(n uint64) (whole, fraction uint64) {
		high, low := bits.Mul64(n, powersOfFive[decimals])
		shift := uint(1 - e - decimals)
		return high<<(-shift&63) | low>>(shift&63), low << (-shift & 63)
	}
	below, _ := scaled(2*m - 1) // neither end is an integer
	above, _ := scaled(2*m + 1)
	if tens := above / 10 * 10; tens > below {
		return tens, decimals
	}
	digits, fraction := scaled(2 * m)
	if fraction > 1<<63 || (fraction == 1<<63 && digits%2 == 1) {
		digits++
	}
	return digits, decimals
}

// eightDigits returns the zero-padded text of n < 10⁸, first digit in the lowest byte.
// It halves the number into lanes of 4, 2 and 1 digits, dividing all lanes at once.
func eightDigits(n uint64) uint64 {
	fours := n/10000 | n%10000<<32
	hundreds := fours * 10486 >> 20 & 0x0000007f0000007f
	twos := hundreds | (fours-100*hundreds)<<16
	tens := twos * 103 >> 10 & 0x000f000f000f000f
	return tens | (twos-10*tens)<<8 | 0x3030303030303030
}

const longestNumber = len("-2.2250738585072014e-308")

// A numberCache remembers the text of recent numbers: a box has few distinct coordinates.
type numberCache [1 << 12]struct {
	bits   uint64
	length uint8
	text   [longestNumber]byte
}

func (c *numberCache) append(buf []byte, v float64) []byte {
	key := math.Float64bits(v)
	slot := &c[key*0x9e3779b97f4a7c15>>52]
	if slot.bits != key || slot.length == 0 {
		slot.bits, slot.length = key, uint8(len(appendNumber(slot.text[:0], v)))
	}
	return append(buf, slot.text[:slot.length]...)
}
