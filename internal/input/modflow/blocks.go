package modflow

import (
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/text"
)

// A place is a line of a file, or the whole file.
type place struct {
	file   string
	number int
}

// A line is not blank and not a comment. Reading a word takes it off the front.
type line struct {
	place
	rest string
}

// A block is what lies between BEGIN and END.
type block struct {
	head  line // with what follows the block's name
	name  string
	lines []line
}

// A file is a row of blocks.
type file struct {
	place
	blocks []block
}

// load returns the bytes of the file that a line names.
func (r *reader) load(from place, name string) (path string, data []byte) {
	if r.broken {
		return name, nil
	}
	if name == "" {
		r.fail(from, "a file's name is missing")
		return name, nil
	}
	path, data, err := r.source(name)
	if err != nil {
		r.fail(from, "cannot read %s: %v", text.Quote(name), err)
		return path, nil
	}
	r.files[name] = data
	return path, data
}

func (r *reader) loadLines(from place, name string) (whole place, lines []line) {
	path, data := r.load(from, name)
	decoded, err := text.Decode(path, data)
	if whole = (place{file: path}); err != nil {
		r.fail(whole, "it is not a text file")
		return whole, nil
	}
	content, number := string(decoded), 0
	if !strings.Contains(content, "\n") {
		content = strings.ReplaceAll(content, "\r", "\n")
	}
	for row := range strings.SplitSeq(content, "\n") {
		number++
		if row = strings.Trim(row, " \t\r\x1a"); row != "" && !isComment(row) {
			lines = append(lines, line{place{path, number}, row})
		}
	}
	return whole, lines
}

func isComment(s string) bool { return s[0] == '#' || s[0] == '!' || strings.HasPrefix(s, "//") }

var repeatable = []string{"PERIOD", "TIME", "CONTINUOUS", "SOLUTIONGROUP"}

// open reads the file that a line names, which may have the listed blocks.
func (r *reader) open(from place, name string, known ...string) (f file) {
	var lines []line
	f.place, lines = r.loadLines(from, name)
	for strays := 0; len(lines) > 0 && !r.broken; {
		head := lines[0]
		if lines = lines[1:]; head.keyword() != "BEGIN" {
			if strays++; strays == 1 {
				r.note(head.place, "this line and any others outside the blocks are skipped, as MODFLOW skips them")
			}
			continue
		}
		b := block{name: head.keyword()}
		if !slices.Contains(repeatable, b.name) && f.block(b.name).name != "" {
			r.note(head.place, "a second %s block begins here; MODFLOW reads no further, so the rest is skipped", b.name)
			break
		}
		end := slices.IndexFunc(lines, func(l line) bool { return l.startsWith("END") || l.startsWith("BEGIN") })
		if end < 0 || !lines[end].startsWith("END") {
			r.fail(head.place, "the block %s has no END", text.Quote(b.name))
			break
		}
		last := lines[end]
		if last.word(); last.keyword() != b.name {
			r.fail(last.place, "this does not end the block %s of line %d", text.Quote(b.name), head.number)
		}
		if b.head, b.lines, lines = head, lines[:end], lines[end+1:]; !slices.Contains(known, b.name) {
			r.refuse(head.place, "the block %s is not known here", text.Quote(b.name))
		}
		f.blocks = append(f.blocks, b)
	}
	return f
}

// block finds one by name. If there is none, it is empty and stands for the whole file.
func (f file) block(name string) block {
	if i := slices.IndexFunc(f.blocks, func(b block) bool { return b.name == name }); i >= 0 {
		return f.blocks[i]
	}
	return block{head: line{place: f.place}}
}

// list returns a block's lines, with those of any file that it includes.
func (r *reader) list(b block) (lines []line) {
	for _, l := range b.lines {
		if !l.startsWith("OPEN/CLOSE") {
			lines = append(lines, l)
			continue
		}
		l.word()
		_, included := r.loadLines(l.place, l.word())
		lines = append(lines, included...)
	}
	if r.broken {
		return nil
	}
	return lines
}

// options hands the lines of a block to those that read them, and refuses any that is not known.
// harmless lists keywords that cannot change the answer.
func (r *reader) options(b block, harmless string, read map[string]func(l *line)) {
	for _, l := range r.list(b) {
		switch word := l.keyword(); {
		case read[word] != nil:
			read[word](&l)
		case unsupportedOptions[word] != "":
			r.refuse(l.place, "%s (%s) is not supported", word, unsupportedOptions[word])
		case !slices.Contains(strings.Fields(harmless), word):
			r.refuse(l.place, "the option %s is not known, and might change the answer", text.Quote(word))
		}
	}
}

var unsupportedOptions = map[string]string{
	"XT3D":                    "full-tensor flow",
	"REWET":                   "rewetting",
	"TVK6":                    "conductivity that varies in time",
	"HIGHEST_CELL_SATURATION": "MODFLOW-USG's upstream weighting",
	"NETCDF":                  "input from a NetCDF file",
}

// outputOptions are those that only ask for printing or saving.
const outputOptions = "PRINT_INPUT PRINT_FLOWS SAVE_FLOWS EXPORT_ARRAY_ASCII EXPORT_ARRAY_NETCDF "

func set(flag *bool) func(*line) { return func(*line) { *flag = true } }

// dimensions reads counts of at least 1. Those that are 0 beforehand are required.
func (r *reader) dimensions(f file, counts map[string]*int) {
	b, read := f.block("DIMENSIONS"), map[string]func(*line){}
	for name, count := range counts {
		read[name] = func(l *line) { *count = r.integer(l, name, 1, mostCount) }
	}
	r.options(b, "", read)
	var missing []string
	for name, count := range counts {
		if *count == 0 {
			missing = append(missing, name)
		}
	}
	if slices.Sort(missing); missing != nil {
		r.fail(b.head.place, "DIMENSIONS lacks %s", strings.Join(missing, " and "))
	}
}

// periods returns a file's PERIOD blocks up to the one that is wanted.
func (r *reader) periods(f file) (blocks []block) {
	previous := 0
	for _, b := range f.blocks {
		if b.name != "PERIOD" {
			continue
		}
		number := r.integer(&b.head, "the period's number", 1, mostCount)
		if number <= previous {
			r.fail(b.head.place, "period %d comes after period %d", number, previous)
		}
		if previous = number; number <= r.model.Period && !r.broken {
			blocks = append(blocks, b)
		}
	}
	return blocks
}

// lastPeriod returns the block that is in force, for packages in which each replaces the one before.
func (r *reader) lastPeriod(f file) block {
	if blocks := r.periods(f); blocks != nil {
		return blocks[len(blocks)-1]
	}
	return block{}
}
