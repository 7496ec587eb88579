package cellvalues

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/mesh"
	"github.com/ddsolve/ddsolve/internal/npy"
)

// samples have the values 1.5, 2.5, 3.5 and 4.5, with x fastest, in each form.
var samples = []string{
	"1.5 2.5\n3.5 4.5\n",
	"-- a deck\nK\n1*1.5 2.5 3.5 4.5 /\n",
	"x,y,k\n1.5,1.5,4.5\n0.5,0.5,1.5\n1.5,0.5,2.5\n0.5,1.5,3.5\n",
	"Site A\nwell;\"K (m/d)\"\na;1,5\nb;2,5\nc;3,5\nd;4,5\n",
	header + "$ElementData\n1\n\"k\"\n1\n0.0\n3\n0\n1\n4\n4 4.5\n1 1.5\n2 2.5\n3 3.5\n$EndElementData\n",
	string(append(npy.Header[float64](2, 2), npy.Bytes([]float64{1.5, 2.5, 3.5, 4.5})...)),
}

// square has 2 by 2 cells, which number with x slowest. Its file lists them with x fastest.
func square(t rapid.TB) *mesh.Mesh {
	m, err := mesh.NewBox(nil, []float64{2, 2}, []int{2, 2})
	if err != nil {
		t.Fatal(err)
	}
	for rank, cell := range []int32{0, 2, 1, 3} {
		m.Listed = append(m.Listed, mesh.ListedCell{Tag: rank + 1, Rank: int32(rank), Cell: cell})
	}
	return m
}

func TestEachFormLandsOnItsCells(t *testing.T) {
	for _, sample := range samples {
		v, err := Parse("f", []byte(sample), "", limit)
		if err != nil {
			t.Fatalf("%q: %v", sample, err)
		}
		index, doubt, err := v.Assign(square(t), nil)
		if err != nil || doubt != "" || !slices.Equal(mesh.Pick(v.Numbers, index), []float64{1.5, 3.5, 2.5, 4.5}) {
			t.Errorf("%q gives %v at %v, %q, %v", sample, v.Numbers, index, doubt, err)
		}
	}
}

// checkAnyFile wants an error that names the file, or numbers that have a place in it and at most one cell each.
func checkAnyFile(t rapid.TB, data []byte, name string) {
	const file = "cells.dat"
	refused := func(err error) bool {
		if err != nil && !strings.HasPrefix(err.Error(), file) {
			t.Fatalf("%q gives an error without the file: %v", data, err)
		}
		return err != nil
	}
	v, err := Parse(file, data, name, limit)
	if refused(err) {
		return
	}
	n := len(v.Numbers)
	for _, length := range []int{len(v.Rows), len(v.Tags), len(v.Positions[0]), len(v.Positions[1]), len(v.Positions[2])} {
		if length != 0 && length != n {
			t.Fatalf("%q gives lists of unequal lengths: %+v", data, v)
		}
	}
	for _, zone := range [][]int32{nil, {0, 1, 3}} {
		index, _, err := v.Assign(square(t), zone)
		if refused(err) {
			continue
		}
		places := map[string]bool{}
		for _, i := range index {
			if i != Absent {
				places[v.Where(int(i))] = true
			}
		}
		given := len(slices.DeleteFunc(index, func(i int32) bool { return i == Absent }))
		if len(places) != given || v.Tags == nil && given != n {
			t.Fatalf("%q gives %d numbers from %d places to %d cells", data, n, len(places), given)
		}
	}
}

func TestADamagedFileIsRefusedOrReadWhole(t *testing.T) {
	slips := []string{
		"", "\n", "\r", " ", ",", ";", "\t", "\"", "*", "/", "#", "--", "-", ".", "e", "0", "9", "K", "x", "$", "(", ")", "\x00", "\xff", "\u00a0",
		"nan", "inf", "#N/A", "1e999", "2*", "999999999999", "-1", "\nK\n", "$EndElementData\n",
	}
	rapid.Check(t, func(t *rapid.T) {
		for _, sample := range samples {
			for range rapid.IntRange(1, 4).Draw(t, "slips") {
				from := rapid.IntRange(0, len(sample)).Draw(t, "from")
				to := min(from+rapid.SampledFrom([]int{0, 1, 2, 8, limit}).Draw(t, "lost"), len(sample))
				sample = sample[:from] + rapid.SampledFrom(slips).Draw(t, "slip") + sample[to:]
				checkAnyFile(t, []byte(sample), "")
				checkAnyFile(t, []byte(sample), "k")
			}
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, sample := range samples {
		f.Add([]byte(sample), "k")
		f.Add([]byte(sample), "")
	}
	f.Fuzz(func(t *testing.T, data []byte, name string) { checkAnyFile(t, data, name) })
}
