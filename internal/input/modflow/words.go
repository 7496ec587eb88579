package modflow

import (
	"math"
	"strconv"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

const (
	// mostCount is the largest of MODFLOW's integers.
	mostCount = math.MaxInt32
	// mostMagnitude keeps products of a few numbers finite.
	mostMagnitude = 1e60
)

func separates(c byte) bool { return c == ' ' || c == '\t' || c == ',' }

// word takes the next one, without its quotes. At the end of the line, or at a comment, it is empty.
func (l *line) word() (word string) {
	s := l.rest
	for s != "" && separates(s[0]) {
		s = s[1:]
	}
	switch {
	case s == "" || isComment(s):
		l.rest = ""
	case s[0] == '\'' || s[0] == '"':
		word, l.rest, _ = strings.Cut(s[1:], s[:1])
	default:
		end := 1
		for end < len(s) && !separates(s[end]) {
			end++
		}
		word, l.rest = s[:end], s[end:]
	}
	return word
}

func (l *line) keyword() string { return strings.ToUpper(l.word()) }

func (l line) peek() string { return l.word() }

func (l line) startsWith(keyword string) bool { return strings.EqualFold(l.word(), keyword) }

// keywords takes the rest of the line.
func (l *line) keywords() (words []string) {
	for word := l.keyword(); word != ""; word = l.keyword() {
		words = append(words, word)
	}
	return words
}

// parseReal takes Fortran's forms too: 1.5D3, and 1.5+3 with no letter.
func parseReal(word string) (float64, bool) {
	x, err := strconv.ParseFloat(word, 64)
	if err != nil {
		if i := strings.IndexAny(word, "dD"); i > 0 {
			x, err = strconv.ParseFloat(word[:i]+"e"+word[i+1:], 64)
		} else if i := strings.LastIndexAny(word, "+-"); i > 0 {
			x, err = strconv.ParseFloat(word[:i]+"e"+word[i:], 64)
		}
	}
	return x, err == nil && math.Abs(x) <= mostMagnitude && !strings.ContainsAny(word, "xX_")
}

func parseInteger(word string) (float64, bool) {
	n, err := strconv.ParseInt(word, 10, 32)
	return float64(n), err == nil
}

func (r *reader) misread(at place, what, wanted, word string) {
	if word == "" {
		r.fail(at, "%s is missing", what)
	} else {
		r.fail(at, "%s must be %s, not %s", what, wanted, text.Quote(word))
	}
}

func (r *reader) real(l *line, what string) float64 {
	word := l.word()
	x, ok := parseReal(word)
	if !ok {
		r.misread(l.place, what, "a number", word)
		return 0
	}
	return x
}

// integer returns least if it fails, which is then safe as an index.
func (r *reader) integer(l *line, what string, least, most int) int {
	word := l.word()
	n, err := strconv.Atoi(word)
	switch {
	case err == nil && least <= n && n <= most:
		return n
	case most == mostCount:
		r.misread(l.place, what, "a whole number from "+strconv.Itoa(least), word)
	default:
		r.misread(l.place, what, "a whole number from "+strconv.Itoa(least)+" to "+strconv.Itoa(most), word)
	}
	return least
}

func (r *reader) positive(at place, what string, x float64) float64 {
	if !(x >= 1/mostMagnitude) {
		r.fail(at, "%s must be positive, not %g", what, x)
	}
	return x
}

func (r *reader) notNegative(at place, what string, x float64) float64 {
	if x < 0 {
		r.fail(at, "%s must not be negative, and is %g", what, x)
	}
	return x
}

// choice returns the index of the next word among some keywords.
func (r *reader) choice(l *line, what string, keywords ...string) int {
	word := l.keyword()
	for i, keyword := range keywords {
		if word == keyword {
			return i
		}
	}
	r.misread(l.place, what, "one of "+strings.Join(keywords, ", "), word)
	return 0
}

// inputName takes the name that follows FILEIN.
func (r *reader) inputName(l *line) string {
	r.choice(l, "the next word", "FILEIN")
	return l.word()
}
