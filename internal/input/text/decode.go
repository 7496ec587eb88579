// Package text reads users' files as people really save them: in any common
// encoding, and with tables in any spreadsheet's dialect. What is truly
// ambiguous is refused with its cause.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// An Error is a fault in a user's file. Every error of this package is one.
type Error struct {
	File  string
	Row   int // the line of the file, from 1; 0 for the file as a whole
	Cause string
	// NoColumn says that a table lacks a column, as opposed to having a fault in it.
	NoColumn bool
}

func (e *Error) Error() string {
	if e.Row == 0 {
		return e.File + ": " + e.Cause
	}
	return fmt.Sprintf("%s, row %d: %s", e.File, e.Row, e.Cause)
}

func errorAt(file string, row int, format string, args ...any) error {
	return &Error{File: file, Row: row, Cause: fmt.Sprintf(format, args...)}
}

// ReadFile returns a file's bytes, undecoded. It refuses more than maxBytes: at
// once for a regular file, and on getting there for a pipe.
func ReadFile(path string, maxBytes int64) ([]byte, error) {
	data, err := readAtMost(path, maxBytes)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return nil, errorAt(path, 0, "%v", err)
	}
	return data, nil
}

func readAtMost(path string, maxBytes int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // nothing was written
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	tooLarge := fmt.Errorf("the file is larger than the limit of %d bytes", maxBytes)
	if info.Mode().IsRegular() && info.Size() > maxBytes {
		return nil, tooLarge
	}
	buffer := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	if _, err := buffer.ReadFrom(io.LimitReader(f, maxBytes+1)); err != nil {
		return nil, err
	}
	if int64(buffer.Len()) > maxBytes {
		return nil, tooLarge
	}
	return buffer.Bytes(), nil
}

const byteOrderMark = "\uFEFF"

// notText names the formats that are most often given in place of text.
var notText = []struct{ magic, cause string }{
	{"PK\x03\x04", "this is a workbook or a zip archive, not text; save it as CSV or plain text"},
	{"\xD0\xCF\x11\xE0", "this is an Excel or Word file, not text; save it as CSV or plain text"},
	{`{\rtf`, "this is rich text; save it as plain text"},
	{"\x1F\x8B", "this file is compressed with gzip; unpack it first"},
}

// Decode returns a file's text as UTF-8 with "\n" ending its lines. It takes
// UTF-8, UTF-16 with or without a byte-order mark, UTF-32 with one, and
// Windows-1252. data is not changed, but the result may share its memory. file
// is the name for errors.
func Decode(file string, data []byte) ([]byte, error) {
	for _, format := range notText {
		if bytes.HasPrefix(data, []byte(format.magic)) {
			return nil, errorAt(file, 0, "%s", format.cause)
		}
	}
	source, unit := wideEncoding(data)
	if len(data)%unit != 0 {
		return nil, errorAt(file, 0, "the UTF-%d text ends in the middle of a character; the file is cut short or damaged", 8*unit)
	}
	if IsLegacy(data) {
		data = fromWindows1252(data)
	}
	if source != nil {
		var err error
		if data, err = source.NewDecoder().Bytes(data); err != nil {
			return nil, errorAt(file, 0, "cannot decode the text: %v", err)
		}
	}
	// Ctrl-Z is the end-of-file mark of DOS.
	data = bytes.TrimRight(bytes.TrimLeft(data, byteOrderMark), "\x1A")
	if bytes.IndexByte(data, '\r') >= 0 {
		data = unixLines(data)
	}
	if i := bytes.IndexByte(data, 0); i >= 0 {
		return nil, errorAt(file, 1+bytes.Count(data[:i], []byte{'\n'}), "a zero byte: the file is binary or damaged")
	}
	// Files that were joined end to end keep a mark at each seam.
	if seam := []byte("\n" + byteOrderMark); bytes.Contains(data, seam) {
		data = bytes.ReplaceAll(data, seam, []byte{'\n'})
	}
	return data, nil
}

// IsLegacy reports whether Decode takes any of the bytes for Windows-1252. That
// is an assumption, and garbles letters (never digits) from another code page.
func IsLegacy(data []byte) bool {
	source, _ := wideEncoding(data)
	return source == nil && !utf8.Valid(data)
}

// fromWindows1252 converts all bytes or, in a file that is mostly UTF-8, only the stray ones.
func fromWindows1252(data []byte) []byte {
	data = bytes.TrimPrefix(data, []byte(byteOrderMark))
	lead := 0 // of UTF-8 sequences over stray bytes
	for _, r := range string(data) {
		if r == utf8.RuneError {
			lead--
		} else if r >= utf8.RuneSelf {
			lead++
		}
	}
	out := make([]byte, 0, len(data))
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size == 1 || lead < 0 {
			r, size = charmap.Windows1252.DecodeByte(data[0]), 1
		}
		out, data = utf8.AppendRune(out, r), data[size:]
	}
	return out
}

// wideEncoding recognizes UTF-16 and UTF-32, and returns the bytes in a code unit.
func wideEncoding(data []byte) (encoding.Encoding, int) {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	// With no mark, UTF-16 shows in the zero bytes on one side of ASCII characters.
	var zeros [2]int
	sample := data[:min(len(data), 4096)]
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	mostlyZero := func(side int) bool { return zeros[side] > len(sample)/8 && zeros[side] > 4*zeros[1-side] }
	switch {
	case starts("\xFF\xFE\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case starts("\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case starts("\xFF\xFE"), !starts("\xFE\xFF") && mostlyZero(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case starts("\xFE\xFF"), mostlyZero(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	}
	return nil, 1
}

// unixLines turns CRLF and lone CR into LF. CR CR LF, which CRLF becomes when it
// is written in text mode on Windows, is one line end too.
func unixLines(data []byte) []byte {
	out := make([]byte, 0, len(data))
	for {
		line, rest, found := bytes.Cut(data, []byte{'\r'})
		out = append(out, line...)
		if !found {
			return out
		}
		if !bytes.HasPrefix(rest, []byte("\n")) && !bytes.HasPrefix(rest, []byte("\r\n")) {
			out = append(out, '\n')
		}
		data = rest
	}
}

// Quote returns a piece of a user's file for a message: quoted, and cut short if long.
func Quote(piece string) string {
	const most = 60
	if utf8.RuneCountInString(piece) > most {
		return fmt.Sprintf("%.*q…", most, piece)
	}
	return fmt.Sprintf("%q", piece)
}
