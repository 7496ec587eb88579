package result

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/text"
)

// ReadSummary reads a summary.json, given the file or its folder.
func ReadSummary(path string) (*Summary, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, SummaryFile)
	}
	data, err := text.ReadFile(path, casefile.MaxTableBytes)
	if err != nil {
		return nil, err
	}
	var s Summary
	err = json.Unmarshal(data, &s)
	switch {
	case s.Format > Format:
		return nil, fmt.Errorf("%s has format %d, and this ddsolve reads format %d: use a newer ddsolve", path, s.Format, Format)
	case err != nil:
		return nil, fmt.Errorf("%s is damaged or not a summary: %w", path, err)
	case s.Format != Format:
		return nil, fmt.Errorf("%s is not a ddsolve summary: it has no format number", path)
	}
	return &s, nil
}

func (s *Summary) encode() ([]byte, error) {
	s.Error.Covers = cmp.Or(s.Error.Covers, ErrorCovers)
	if s.CostModel != nil {
		s.CostModel.Label = cmp.Or(s.CostModel.Label, CostModelLabel)
	}
	if key, ok := prepare(reflect.ValueOf(s)); !ok {
		return nil, fmt.Errorf("the summary's %s is not a finite number", strings.TrimPrefix(key, "."))
	}
	data, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return nil, fmt.Errorf("encoding the summary: %w", err)
	}
	return append(data, '\n'), nil
}

// prepare makes nil slices empty, so that none is written as null. If it meets a number that
// is not finite it returns that number's key and false.
func prepare(v reflect.Value) (key string, ok bool) {
	switch v.Kind() {
	case reflect.Float64:
		return "", finite(v.Float())
	case reflect.Pointer:
		// A Case has its own rules for what is absent.
		if !v.IsNil() && v.Type() != reflect.TypeFor[*casefile.Case]() {
			return prepare(v.Elem())
		}
	case reflect.Struct:
		for i := range v.NumField() {
			name, option, _ := strings.Cut(v.Type().Field(i).Tag.Get("json"), ",")
			if option == "omitempty" && v.Field(i).IsZero() {
				continue
			}
			if key, ok := prepare(v.Field(i)); !ok {
				if name != "" {
					key = "." + name + key
				}
				return key, false
			}
		}
	case reflect.Slice, reflect.Array:
		if v.Kind() == reflect.Slice && v.IsNil() {
			v.Set(reflect.MakeSlice(v.Type(), 0, 0))
		}
		for i := range v.Len() {
			if key, ok := prepare(v.Index(i)); !ok {
				return fmt.Sprintf("[%d]%s", i, key), false
			}
		}
	}
	return "", true
}

// MarshalJSON writes an object keyed by percent, in rising order.
func (q Quantiles) MarshalJSON() ([]byte, error) {
	return orderedObject(len(q), func(i int) (string, float64) { return strconv.Itoa(QuantilePercents[i]), q[i] })
}

// UnmarshalJSON reads what MarshalJSON writes.
func (q *Quantiles) UnmarshalJSON(data []byte) error {
	var byPercent map[int]float64
	if err := json.Unmarshal(data, &byPercent); err != nil {
		return err
	}
	for i, percent := range QuantilePercents {
		q[i] = byPercent[percent]
	}
	return nil
}

// MarshalJSON writes total, then the phases in order.
func (s Seconds) MarshalJSON() ([]byte, error) {
	all := append([]Phase{{"total", s.Total}}, s.Phases...)
	return orderedObject(len(all), func(i int) (string, float64) { return all[i].Name, all[i].Seconds })
}

// UnmarshalJSON reads what MarshalJSON writes, and keeps the order.
func (s *Seconds) UnmarshalJSON(data []byte) error {
	d := json.NewDecoder(bytes.NewReader(data))
	if open, err := d.Token(); err != nil || open != json.Delim('{') {
		return errors.New("seconds is not an object")
	}
	*s = Seconds{Phases: []Phase{}}
	for d.More() {
		key, err := d.Token()
		if err != nil {
			return err
		}
		var seconds float64
		if err := d.Decode(&seconds); err != nil {
			return err
		}
		if name := fmt.Sprint(key); name == "total" {
			s.Total = seconds
		} else {
			s.Add(name, seconds)
		}
	}
	return nil
}

func orderedObject(n int, member func(i int) (string, float64)) ([]byte, error) {
	out := []byte{'{'}
	for i := range n {
		name, value := member(i)
		one, err := json.Marshal(map[string]float64{name: value})
		if err != nil {
			return nil, err
		}
		if i > 0 {
			out = append(out, ',')
		}
		out = append(out, one[1:len(one)-1]...)
	}
	return append(out, '}'), nil
}
