package casefile

import (
	"fmt"
	"strings"
)

// A Place is where a key was stated: on a line of the file, or in an override.
type Place struct {
	Line int    // from 1; 0 if there is none
	Set  string // the argument of --set
}

// An Error is a fault in the user's input.
type Error struct {
	File string
	Place
	Key   string // such as "probe[1].at"; empty for the file as a whole
	Cause string
}

func (e *Error) Error() string {
	where := e.File
	if e.Set != "" {
		where += ": --set " + strings.Join(strings.Fields(e.Set), " ")
	} else if e.Line > 0 {
		where += fmt.Sprintf(":%d", e.Line)
	}
	if e.Key != "" {
		where += ": " + e.Key
	}
	return where + ": " + e.Cause
}

// Errorf returns an *Error about a key such as "mesh.file" or "probe[1].at",
// with indices from 0. It names the place of the key or, if the key was not
// stated, of the nearest table around it.
func (c *Case) Errorf(key, format string, args ...any) error {
	return c.errorAt(key, fmt.Sprintf(format, args...))
}

func (c *Case) errorAt(key, cause string) *Error {
	for outer := key; ; outer = outer[:max(strings.LastIndexAny(outer, ".["), 0)] {
		if place, ok := c.Places[outer]; ok || outer == "" {
			return &Error{c.Path, place, key, cause}
		}
	}
}

// nearest returns the choice that takes the fewest edits to reach from word, and their number.
func nearest[S ~string](word string, choices []S) (best S, edits int) {
	word = strings.ToLower(word[:min(len(word), 64)])
	for i, choice := range choices {
		if d := editDistance(word, strings.ToLower(string(choice))); i == 0 || d < edits {
			best, edits = choice, d
		}
	}
	return best, edits
}

// editDistance counts insertions, deletions, substitutions and swaps of neighbours.
func editDistance(a, b string) int {
	older, previous, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := 1; i <= len(a); i++ {
		older, previous, row = previous, row, older
		row[0] = i
		for j := 1; j <= len(b); j++ {
			row[j] = 1 + min(previous[j], row[j-1], previous[j-1])
			if a[i-1] == b[j-1] {
				row[j] = min(row[j], previous[j-1])
			} else if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
	}
	return row[len(b)]
}

func join[S ~string](words []S) string {
	plain := make([]string, len(words))
	for i, word := range words {
		plain[i] = string(word)
	}
	return strings.Join(plain, ", ")
}
