package compat

import (
	"bufio"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/pelletier/go-toml/v2"
)

func checkAllPresent(t *testing.T, what string, got, released []string) {
	t.Helper()
	if len(released) == 0 {
		t.Errorf("%s: the sample has nothing to look for", what)
	}
	for _, name := range released {
		if !slices.Contains(got, name) {
			t.Errorf("%s: %s is gone", what, name)
		}
	}
}

// checkColumns wants the released columns in their places, since scripts read them by position too.
func checkColumns(t *testing.T, what, got, released string) {
	t.Helper()
	got, _, _ = strings.Cut(got, "\n")
	released, _, _ = strings.Cut(released, "\n")
	if !strings.HasPrefix(got+",", released+",") {
		t.Errorf("%s has the columns %s, where the release had %s", what, got, released)
	}
}

// leaves visits each number, string and boolean of a decoded document. Entries of lists are path[i].
func leaves(path string, value any, visit func(path string, value any)) {
	switch v := value.(type) {
	case map[string]any:
		for key, item := range v {
			leaves(strings.TrimPrefix(path+"."+key, "."), item, visit)
		}
	case []any:
		for i, item := range v {
			leaves(fmt.Sprintf("%s[%d]", path, i), item, visit)
		}
	default:
		visit(path, v)
	}
}

var index = regexp.MustCompile(`\[\d+\]`)

func summaryValues(t *testing.T, dir string) map[string]any {
	var document any
	must(t, json.Unmarshal([]byte(read(t, dir, "summary.json")), &document))
	values := map[string]any{}
	leaves("", document, func(path string, value any) { values[path] = value })
	return values
}

// summaryKeys leaves out what a run is free to choose: its phases, and whether it has any remarks.
func summaryKeys(values map[string]any) []string {
	keys := map[string]bool{}
	for path, value := range values {
		phase := strings.HasPrefix(path, "seconds.") && path != "seconds.total"
		if !phase && !strings.HasPrefix(path, "notes") && !strings.HasPrefix(path, "warnings") {
			keys[fmt.Sprintf("%s (%T)", index.ReplaceAllString(path, "[]"), value)] = true
		}
	}
	return slices.Sorted(maps.Keys(keys))
}

var arrayName = regexp.MustCompile(`Name="\w+"`)

// checkLayout compares a new result folder's files, columns and keys with the release's.
func (r run) checkLayout(t *testing.T, dir string) {
	t.Helper()
	got, released := summaryValues(t, dir), summaryValues(t, r.folder())
	for path, want := range released {
		if !strings.HasPrefix(path, "case.") || strings.HasPrefix(path, "case.method.") {
			continue
		}
		same := got[path] == want
		if x, isNumber := got[path].(float64); isNumber {
			y, _ := want.(float64)
			same = math.Abs(x-y) <= 1e-12*math.Abs(y)
		} else if name, isText := got[path].(string); isText {
			same = same || name == stored(fmt.Sprint(want))
		}
		if !same {
			t.Errorf("%s is %v, where the release had %v", path, got[path], want)
		}
	}
	if got["method"] != released["method"] && slices.Contains(r.keys, "name=auto") {
		return // another method has other keys and files
	}
	checkAllPresent(t, "summary.json", summaryKeys(got), summaryKeys(released))
	for _, list := range []string{"notes", "warnings"} {
		if !regexp.MustCompile(`"` + list + `":\s*\[`).MatchString(read(t, dir, "summary.json")) {
			t.Errorf("summary.json: the list %s is gone", list)
		}
	}
	for i := 0; released[fmt.Sprintf("files[%d].name", i)] != nil; i++ {
		name := fmt.Sprint(released[fmt.Sprintf("files[%d].name", i)])
		content := read(t, dir, name)
		switch old, err := os.ReadFile(filepath.Join(r.folder(), name)); {
		case err != nil: // not stored, to save room
		case strings.HasSuffix(name, ".csv"):
			checkColumns(t, name, content, string(old))
		case strings.HasSuffix(name, ".vtu"):
			checkAllPresent(t, name, arrayName.FindAllString(content, -1), arrayName.FindAllString(string(old), -1))
		}
	}
}

// releasedKeys are all the keys of the release's case file.
var releasedKeys = map[string]string{
	"":          "title",
	"mesh.":     "size cells origin file",
	"equation.": "kind",
	"field.":    "mean std log_mean log_std kernel length angle nu modes energy measurements",
	"soil.":     "model alpha theta_s",
	"zone.":     "name min max group mean std log_mean log_std soil.model soil.alpha soil.n soil.theta_r soil.theta_s",
	"boundary.": "on value flux",
	"source.":   "at rate density zone",
	"probe.":    "name at thresholds",
	"method.":   "name subdomains dimension order level variant fit interface samples seed checks tolerance compression rounds ports max_seconds",
}

// An unknown key is refused, so the runs of the stored cases guard the keys that they use.
func TestStoredCasesUseEveryReleasedKey(t *testing.T) {
	var used []string
	for _, words := range rows(t, "runs.txt") {
		var document map[string]any
		must(t, toml.Unmarshal([]byte(read(t, stored("cases", words[1]+".toml"))), &document))
		leaves("", document, func(path string, _ any) { used = append(used, index.ReplaceAllString(path, "")) })
		for _, setting := range words[3:] {
			key, _, _ := strings.Cut(setting, "=")
			used = append(used, "method."+key)
		}
	}
	for table, keys := range releasedKeys {
		for key := range strings.FieldsSeq(keys) {
			if !slices.Contains(used, table+key) {
				t.Errorf("no stored run uses %s", table+key)
			}
		}
	}
}

// A flag comes with its short form, and with = if it takes a value.
var flagInHelp = regexp.MustCompile(`(?m)^ {2,6}(?:(-\w), )?(--[\w-]+=?)`)

func flagsOf(help string) (flags []string) {
	for _, match := range flagInHelp.FindAllStringSubmatch(help, -1) {
		if flags = append(flags, match[2]); match[1] != "" {
			flags = append(flags, match[1]+" for "+match[2])
		}
	}
	return flags
}

func TestReleasedCommandsAndFlagsRemain(t *testing.T) {
	t.Parallel()
	for _, command := range []string{"run", "check", "example", "compare", "eval", "study-paper", "study-scaling", "version"} {
		words := strings.Split(command, "-")
		help := ddsolve(t, done, append(words, "--help")...)
		if !strings.HasPrefix(help, "Usage: ddsolve "+strings.Join(words, " ")) {
			t.Errorf("%s is gone", command)
		}
		checkAllPresent(t, command, flagsOf(help), flagsOf(read(t, stored("help", command+".txt"))))
	}
	for _, example := range rows(t, "examples.txt") {
		ddsolve(t, done, "example", example[0])
	}
}

func TestReleasedScalingColumnsRemain(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	ddsolve(t, done, "study", "scaling", stored("cases", "plate.toml"), "--ranks", "1", "--set", "method.name=qmc", "--set", "method.samples=64", "-o", dir)
	released, _, _ := strings.Cut(read(t, stored("scaling.csv")), ",input_seconds") // a column a phase follows
	checkColumns(t, "scaling.csv", read(t, dir, "scaling.csv"), released)
}

func TestReleasedExitCodesRemain(t *testing.T) {
	t.Parallel()
	plate, column := stored("cases", "plate.toml"), stored("cases", "column.toml")
	for code, args := range map[int][]string{
		0: {plate, "--set", "method.samples=16"},
		1: {column, "--set", `boundary.1={on="xmax",flux=-10}`}, // more evaporation than the soil can supply
		2: {plate, "--set", "field.lenght=1"},
		3: {plate, "--set", "method.samples=16", "--set", "method.tolerance=1e-6"},
	} {
		ddsolve(t, []int{code}, append([]string{"run", "-o", t.TempDir(), "--set", "method.name=qmc"}, args...)...)
	}
	for _, signal := range []os.Signal{syscall.SIGTERM, syscall.SIGINT, syscall.SIGUSR1} {
		dir := t.TempDir()
		cmd := exec.Command(executable, "run", plate, "-o", dir, "--set", "method.name=mc", "--set", "method.samples=10000000")
		progress, err := cmd.StderrPipe()
		must(t, err)
		must(t, cmd.Start())
		lines := bufio.NewScanner(progress)
		lines.Scan() // by its first line it listens for signals
		must(t, cmd.Process.Signal(signal))
		for lines.Scan() {
		}
		_ = cmd.Wait()
		if _, err := os.Stat(filepath.Join(dir, "checkpoint.ddsolve")); err != nil || cmd.ProcessState.ExitCode() != 75 {
			t.Errorf("after %v: %v, want exit code 75 and a checkpoint: %v", signal, cmd.ProcessState, err)
		}
	}
}
