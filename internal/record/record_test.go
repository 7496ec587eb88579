package record

import (
	"errors"
	"math"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/linalg"
)

type inner struct{ values []float64 }

func (i *inner) Record(f *Fields) { f.Floats("values", &i.values) }

type sample struct {
	count   int
	yes     bool
	text    string
	indices []int32
	lists   [][]int
	byName  map[string]int
	matrix  linalg.Matrix
	inner   *inner
}

func (s *sample) Record(f *Fields) {
	f.Version(1)
	f.Int("count", &s.count)
	f.Bool("yes", &s.yes)
	f.Text("text", &s.text)
	f.Indices("indices", &s.indices)
	List(f, "lists", &s.lists, (*Fields).Ints)
	Map(f, "by_name", s.byName, (*Fields).Int)
	f.Matrix("matrix", &s.matrix)
	Optional(f, "inner", &s.inner)
}

func drawSample(t *rapid.T) *sample {
	s := &sample{
		count: rapid.Int().Draw(t, "count"), yes: rapid.Bool().Draw(t, "yes"), text: rapid.String().Draw(t, "text"),
		indices: rapid.SliceOfN(rapid.Int32(), 1, 9).Draw(t, "indices"),
		lists:   rapid.SliceOfN(rapid.SliceOfN(rapid.Int(), 1, 3), 1, 12).Draw(t, "lists"),
		byName:  rapid.MapOf(rapid.StringMatching("keys|[a-z ]{1,9}"), rapid.Int()).Draw(t, "by name"),
		matrix:  linalg.View(2, 3, rapid.SliceOfN(rapid.Float64(), 6, 6).Draw(t, "entries")),
	}
	if s.yes {
		s.inner = &inner{[]float64{math.Inf(1), 0.1}}
	}
	return s
}

func TestValuesSurviveAndCutRecordsDoNotPanic(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want, got := drawSample(t), &sample{byName: map[string]int{}}
		data := Encode(want)
		if err := Decode(got, data); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v and %v, want %+v", got, err, want)
		}
		cut := rapid.IntRange(0, len(data)/8-1).Draw(t, "words")*8 + 4
		if Decode(&sample{byName: map[string]int{}}, data[:cut]) == nil {
			t.Fatalf("%d of %d bytes pass for a record", cut, len(data))
		}
	})
}

func TestTheBytesAreAsDocumented(t *testing.T) {
	got := Encode(Func(func(f *Fields) { f.Nested("in", Func(func(f *Fields) { f.Int("n", new(258)) })) }))
	const want = "r\x02\x18\x00\x00\x00\x00\x00" + "in\x00\x00\x00\x00\x00\x00" +
		"i\x01\x08\x00\x00\x00\x00\x00" + "n\x00\x00\x00\x00\x00\x00\x00" + "\x02\x01\x00\x00\x00\x00\x00\x00"
	if string(got) != want {
		t.Errorf("got %q", got)
	}
}

func TestFieldsAreFoundByName(t *testing.T) {
	data := Encode(Func(func(f *Fields) {
		f.Version(2)
		f.Int("a", new(1))
		f.Int("unknown", new(9))
		f.Int("b", new(2))
	}))
	a, b, absent := 0, 0, 7
	err := Decode(Func(func(f *Fields) {
		f.Int("b", &b)
		f.Int("absent", &absent)
		f.Int("a", &a)
	}), data)
	if err != nil || a != 1 || b != 2 || absent != 7 {
		t.Errorf("got %d, %d, %d and %v", a, b, absent, err)
	}
	if err := Decode(Func(func(f *Fields) { f.Version(1) }), data); !errors.Is(err, ErrNewer) {
		t.Errorf("a later version: %v", err)
	}
	if Decode(Func(func(f *Fields) { f.Float("a", new(0.0)) }), data) == nil {
		t.Error("an integer passes for a double")
	}
}
