package result

import (
	"strings"
	"unicode"
)

// Printable returns a user's text on one line, with nothing that a terminal would obey or that
// XML forbids. Blanks of every kind become a space, and control characters become U+FFFD.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case unicode.IsControl(r), unicode.Is(unicode.Bidi_Control, r), r == 0xFFFE, r == 0xFFFF:
			return unicode.ReplacementChar
		}
		return r
	}, s)
}
