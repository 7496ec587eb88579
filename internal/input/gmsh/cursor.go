package gmsh

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// A cursor reads the numbers of a Gmsh file, text or binary. It keeps the first
// fault and reads zeros from then on, so only loops need to look at err.
type cursor struct {
	file      string
	data      []byte
	at        int
	order     binary.ByteOrder // nil for text
	sizeBytes int              // of a binary count or tag
	section   string
	err       error
}

func (c *cursor) fail(format string, args ...any) {
	if c.err != nil {
		return
	}
	where := fmt.Sprintf("byte %d", c.at)
	if c.order == nil {
		where = fmt.Sprintf("line %d", 1+bytes.Count(c.data[:c.at], []byte{'\n'}))
	}
	c.err = fmt.Errorf("%s, %s: %s", c.file, where, fmt.Sprintf(format, args...))
	c.at = len(c.data)
}

// skipSpace reports whether anything is left.
func (c *cursor) skipSpace() bool {
	for c.at < len(c.data) && c.data[c.at] <= ' ' {
		c.at++
	}
	return c.at < len(c.data)
}

// line returns the rest of the line, trimmed, and moves past its end.
func (c *cursor) line() []byte {
	line, rest, _ := bytes.Cut(c.data[c.at:], []byte{'\n'})
	c.at = len(c.data) - len(rest)
	return bytes.TrimSpace(line)
}

func (c *cursor) token() []byte {
	c.skipSpace()
	start, end := c.at, c.at
	for end < len(c.data) && c.data[end] > ' ' {
		end++
	}
	c.at = end
	return c.data[start:end]
}

func (c *cursor) failCutShort() { c.fail("the file ends inside $%s; it is cut short", c.section) }

func (c *cursor) failToken(token []byte, wanted string) {
	switch {
	case len(token) == 0:
		c.failCutShort()
	case token[0] == '$':
		c.fail("$%s holds less than its header says", c.section)
	default:
		c.fail("expected %s in $%s, not %s", wanted, c.section, text.Quote(string(token)))
	}
}

func (c *cursor) textInt() int {
	token := c.token()
	value, err := strconv.Atoi(string(token))
	if err != nil {
		c.failToken(token, "a whole number")
		return 0
	}
	return value
}

var noBytes [8]byte

// take returns the next n bytes, at most 8.
func (c *cursor) take(n int) []byte {
	if len(c.data)-c.at < n {
		c.failCutShort()
		return noBytes[:n]
	}
	c.at += n
	return c.data[c.at-n : c.at]
}

// int reads what the format calls an int.
func (c *cursor) int() int {
	if c.order == nil {
		return c.textInt()
	}
	return int(int32(c.order.Uint32(c.take(4))))
}

// size reads a count, or the tag of a node or an element.
func (c *cursor) size() int {
	if c.order != nil && c.sizeBytes == 8 {
		return int(c.order.Uint64(c.take(8)))
	}
	return c.int()
}

func (c *cursor) float() float64 {
	if c.order != nil {
		return math.Float64frombits(c.order.Uint64(c.take(8)))
	}
	token := c.token()
	value, err := strconv.ParseFloat(string(token), 64)
	if err != nil {
		c.failToken(token, "a number")
		return 0
	}
	return value
}

// fits returns a header's count if the rest of the file could hold that many
// things of so many numbers each. It bounds what a header can make us allocate.
func (c *cursor) fits(count int, what string, numbersEach int) int {
	bytesEach := 2 * numbersEach // a digit and a space; a binary number is longer
	if left := len(c.data) - c.at; count < 0 || count > left/bytesEach {
		c.fail("$%s announces %d %s, but only %d bytes follow; the file is cut short or damaged", c.section, count, what, left)
	}
	if c.err != nil {
		return 0
	}
	return count
}

func (c *cursor) endSection() {
	switch token := c.token(); {
	case string(token) == "$End"+c.section:
		c.line()
	case c.at == len(c.data):
		c.failCutShort()
	default:
		c.fail("expected $End%s; the section holds more than its header says", c.section)
	}
}

func (c *cursor) skipSection(name string) {
	end := bytes.Index(c.data[c.at:], []byte("$End"+name))
	if end < 0 {
		c.fail("the section %s has no end; the file is cut short or damaged", text.Quote("$"+name))
		return
	}
	c.at += end
	c.line()
}
