package paper

import (
	"encoding/csv"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// A table is written as CSV in full precision, and as Markdown for reading.
type table struct {
	name, title, note string
	columns           []string
	rows              [][]entry
}

type entry struct{ exact, shown string }

var blank entry

func label(text string) entry { return entry{text, text} }

func whole(n int) entry { return label(strconv.Itoa(n)) }

func number(x float64, decimals int) entry {
	return entry{strconv.FormatFloat(x, 'g', -1, 64), strconv.FormatFloat(x, 'f', decimals, 64)}
}

func scientific(x float64) entry {
	return entry{strconv.FormatFloat(x, 'g', -1, 64), strconv.FormatFloat(x, 'e', 1, 64)}
}

func (t *table) add(row ...entry) { t.rows = append(t.rows, row) }

var headingToKey = strings.NewReplacer(": ", "_", " ", "_", "=", "")

func (t table) writeCSV(w io.Writer) error {
	records := make([][]string, 1+len(t.rows))
	for _, heading := range t.columns {
		records[0] = append(records[0], headingToKey.Replace(heading))
	}
	for i, row := range t.rows {
		for _, e := range row {
			records[i+1] = append(records[i+1], e.exact)
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}

func (t table) markdown() string {
	text := fmt.Sprintf("## %s\n\n%s\n\n| %s |\n|%s\n", t.title, t.note, strings.Join(t.columns, " | "), strings.Repeat(" ---: |", len(t.columns)))
	for _, row := range t.rows {
		for _, e := range row {
			text += "| " + e.shown + " "
		}
		text += "|\n"
	}
	return text
}
