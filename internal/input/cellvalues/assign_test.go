package cellvalues

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ddsolve/ddsolve/internal/mesh"
)

func TestCoordinatesAreNeverIgnoredInSilence(t *testing.T) {
	byPosition, inOrder := []float64{3, 1, 4, 2}, []float64{1, 3, 2, 4}
	for _, c := range []struct {
		file, name, doubt string
		want              []float64
	}{
		{"x,y,z\n0.5,1.5,1\n1.5,1.5,2\n0.5,0.5,3\n1.5,0.5,4\n", "z", "", byPosition},
		{"x,y,z (m/d)\n0.5,1.5,1\n1.5,1.5,2\n0.5,0.5,3\n1.5,0.5,4\n", "z (m/d)", "", byPosition},
		{"x,y,z,k\n0.5,1.5,top,1\n1.5,1.5,top,2\n0.5,0.5,,3\n1.5,0.5,,4\n", "k", "", byPosition},
		{"x,y,k\n0.5,1.5,1\n1.5,l.5,2\n0.5,0.5,3\n1.5,0.5,4\n", "", `row 3: column y has "l.5"`, inOrder},
		{"x,y,k\n0.5,1.5,1\n1.5,1.5,2\n,0.5,3\n1.5,0.5,4\n", "k", "row 4: column x is empty", inOrder},
		{"x,y,k\n0.5,1.5,1\n1.5,9,2\n0.5,0.5,3\n1.5,0.5,4\n", "", "row 3: [1.5 9] is not in a cell", inOrder},
	} {
		v, err := Parse("f", []byte(c.file), c.name, limit)
		if err != nil {
			t.Fatalf("%q: %v", c.file, err)
		}
		index, doubt, err := v.Assign(square(t), nil)
		if err != nil || (doubt == "") != (c.doubt == "") || !strings.Contains(doubt, c.doubt) || !slices.Equal(mesh.Pick(v.Numbers, index), c.want) {
			t.Errorf("%q gives %v at %v, %q, %v", c.file, v.Numbers, index, doubt, err)
		}
	}
}

func TestAShortListNamesTheLineThatWasPassedOver(t *testing.T) {
	v, err := Parse("f", []byte("l.5\n2\n3\n4\n"), "", limit)
	if err == nil {
		_, _, err = v.Assign(square(t), nil)
	}
	if !strings.Contains(fmt.Sprint(err), `the line "l.5" is taken for a title`) {
		t.Errorf("the error is %v", err)
	}
}
