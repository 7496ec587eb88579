package striped

import "hash/crc32"

// then is the receipt of two runs of bytes, one after the other. A CRC is a remainder of
// polynomials, and each bit that follows multiplies it by x.
func (r Receipt) then(next Receipt) Receipt {
	sum := r.CRC32
	for bit := 0; next.Bytes>>bit > 0; bit++ {
		if next.Bytes>>bit&1 == 1 {
			sum = times(sum, shifts[bit])
		}
	}
	return Receipt{r.Bytes + next.Bytes, sum ^ next.CRC32}
}

// shifts[k] is x to the power of the bits in 2^k bytes.
var shifts = func() (powers [63]uint32) {
	powers[0] = 1 << (31 - 8)
	for k := range powers[1:] {
		powers[k+1] = times(powers[k], powers[k])
	}
	return powers
}()

// times multiplies modulo the CRC's polynomial. The highest bit is the constant term.
func times(a, b uint32) (product uint32) {
	for ; a != 0; a <<= 1 {
		product ^= b & -(a >> 31)
		b = b>>1 ^ crc32.IEEE&-(b&1)
	}
	return product
}
