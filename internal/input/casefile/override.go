package casefile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// namingKeys gives the arrays of tables, and the key by which --set finds an entry that has no name.
var namingKeys = map[string]string{"zone": "name", "boundary": "on", "source": "name", "factor": "on", "probe": "name"}

var (
	// A step is a word, a quoted name or an [index]. The key ends at the first = outside quotes.
	overrideForm = regexp.MustCompile(`(?s)^((?:"[^"]*"|[^="])+)=(.*)$`)
	keyStep      = regexp.MustCompile(`^\s*(?:"([^"]+)"|\[(\d+)\]|([^."\[\]]+))\s*\.?`)
)

// applyOverride puts one KEY=VALUE into the document.
func applyOverride(root *node, override string) error {
	parts := overrideForm.FindStringSubmatch(override)
	if parts == nil {
		return errors.New("write KEY=VALUE, as in method.dimension=4")
	}
	var steps []string
	for key := parts[1]; key != ""; {
		step := keyStep.FindStringSubmatch(key)
		if step == nil {
			return errors.New("write the key with dots, as in method.dimension or boundary.0.value")
		}
		steps = append(steps, step[1]+step[2]+strings.TrimSpace(step[3]))
		key = key[len(step[0]):]
	}
	value, err := overrideValue(strings.TrimSpace(parts[2]), Place{Set: override})
	if err != nil {
		return err
	}
	return store(root, steps, value)
}

func overrideValue(typed string, place Place) (*node, error) {
	var document map[string]any
	err := toml.Unmarshal([]byte("value = "+typed), &document)
	switch {
	case typed == "":
		return nil, errors.New("the value is missing")
	case err == nil && len(document) == 1:
		n := toNode(document["value"], place)
		n.asTyped = typed
		return n, nil
	case strings.ContainsAny(typed[:1], `[{"'`):
		return nil, errors.New(`the value is not valid TOML; a list looks like [9,3], and may need quoting from the shell`)
	}
	// A shell user writes .5 and 5. for numbers, which TOML does not allow.
	if number, err := strconv.ParseFloat(typed, 64); err == nil {
		n := toNode(number, place)
		n.asTyped = typed
		return n, nil
	}
	return toNode(typed, place), nil
}

// store follows the steps from the root, making tables as needed, and puts the value at their end.
func store(root *node, steps []string, value *node) error {
	n := root
	for i, step := range steps {
		last := i == len(steps)-1
		switch n.kind {
		case tableNode:
			if last {
				n.fields[step] = value
			} else if n.fields[step] == nil {
				n.fields[step] = newTable(value.place)
				if _, isArray := namingKeys[step]; isArray && n == root {
					n.fields[step] = &node{kind: listNode, place: value.place}
				}
			}
			n = n.fields[step]
		case listNode:
			index, err := findEntry(n, steps[i-1], step)
			if err != nil {
				return err
			}
			if index == len(n.items) {
				n.items = append(n.items, newTable(value.place))
			}
			if last {
				n.items[index], n.place = value, value.place
			}
			n = n.items[index]
		default:
			return fmt.Errorf("%s is a single value, not a table", strings.Join(steps[:i], "."))
		}
	}
	return nil
}

// findEntry returns the index that step means in a list: the entry of that name,
// or else that position. One past the end adds an entry.
func findEntry(list *node, listName, step string) (int, error) {
	var names []string
	for _, item := range list.items {
		name := ""
		if n := cmp.Or(item.fields["name"], item.fields[namingKeys[listName]]); n != nil {
			name = n.text
		}
		names = append(names, name)
	}
	named := slices.Index(names, step)
	index, err := strconv.Atoi(step)
	switch {
	case err == nil && index >= 0 && index < len(names) && named >= 0 && named != index:
		return 0, fmt.Errorf("%s could be the %s at that index or the one of that name, which is at index %d; edit the file instead", step, listName, named)
	case named >= 0 && slices.Contains(names[named+1:], step):
		return 0, fmt.Errorf("more than one %s is called %q; give its index, counted from 0", listName, step)
	case named >= 0:
		return named, nil
	case err == nil && index >= 0 && index <= len(names):
		return index, nil
	}
	choices := fmt.Sprintf("it has %d entries, counted from 0, and the next index adds one", len(names))
	if names = slices.DeleteFunc(names, func(name string) bool { return name == "" }); len(names) > 0 {
		choices += "; their names are " + join(names)
	}
	return 0, fmt.Errorf("%s has no entry %q: %s", listName, step, choices)
}
