// Package cellvalues reads a file that has a value for each cell, and lays it over a mesh.
package cellvalues

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/gmsh"
	"github.com/ddsolve/ddsolve/internal/input/text"
	"github.com/ddsolve/ddsolve/internal/npy"
)

// Values are the numbers of one file, with what it says about their cells.
type Values struct {
	File    string
	Numbers []float64 // NaN where the file has a gap

	// Each of these is there in some forms only.
	Rows       []int32      // the line of each number
	Shape      []int        // of a NumPy array
	Tags       []int        // the Gmsh element of each number
	Positions  [3][]float64 // a table's columns x, y and z
	AxisFaults [3]string    // why any of those is there and cannot be read
	Doubts     []string     // what may explain a wrong count
	Title      string       // a line above a list that was passed over
}

// Parse reads the values from a file's bytes, in whichever form they are: a NumPy array, Gmsh's
// $ElementData, a list, or a table's column. name picks one of several, and may be empty. limit bounds
// a list, whose repeats could fill the memory. Errors name the file.
func Parse(file string, data []byte, name string, limit int) (*Values, error) {
	switch {
	case bytes.HasPrefix(data, []byte("\x93NUMPY")), strings.HasSuffix(strings.ToLower(file), ".npy"):
		array, err := npy.Read[float64](bytes.NewReader(data), int64(len(data)))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
		return &Values{File: file, Numbers: array.Data, Shape: array.Shape}, nil
	case strings.HasSuffix(strings.ToLower(file), ".npz"):
		return nil, fmt.Errorf("%s is an archive of arrays; save the one that is meant with numpy.save", file)
	case gmsh.IsGmsh(data):
		found, err := gmsh.ParseElementData(file, data, name)
		if err != nil {
			return nil, err
		}
		return &Values{File: file, Numbers: found.Values, Tags: found.Tags}, nil
	case name != "":
		return parseNamed(file, data, name, limit)
	}
	return parseUnnamed(file, data, limit)
}

// parseNamed takes a name that is alone on its line for a keyword, and else for a column.
func parseNamed(file string, data []byte, name string, limit int) (*Values, error) {
	list, listErr := text.ParseList(file, data, name, limit)
	if list != nil {
		return fromList(file, list), nil
	}
	v, err := parseColumn(file, data, name)
	if fault, ok := errors.AsType[*text.Error](err); ok && fault.NoColumn && listErr == nil {
		fault.Cause += ", and no list has that keyword"
	}
	if err != nil {
		return nil, cmp.Or(listErr, err)
	}
	return v, nil
}

// parseUnnamed reads the file's only list, or the only column of a table that is not a coordinate.
func parseUnnamed(file string, data []byte, limit int) (*Values, error) {
	list, listErr := text.ParseList(file, data, "", limit)
	if list != nil && isRasterHeader(list.Title) {
		return nil, fmt.Errorf("%s is a raster, whose rows run from the top; save its values from the lowest row up, without the header", file)
	}
	names := text.ColumnNames(file, data)
	candidates := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return name == "" || text.IsColumn(name, axisNames...) })
	switch {
	case slices.Contains(candidates, "value"):
		return parseColumn(file, data, "value")
	case len(candidates) == 1:
		return parseColumn(file, data, candidates[0])
	case len(candidates) > 1 && (listErr != nil || list.Title != ""):
		return nil, fmt.Errorf("%s has the columns %s; choose one with name, or if that line is a title, start it with #", file, text.Quote(strings.Join(candidates, ", ")))
	case listErr != nil:
		return nil, listErr
	case len(candidates) > 1:
		list.Doubts = append(list.Doubts, "if it is a table, choose a column with name")
	}
	return fromList(file, list), nil
}

func isRasterHeader(line string) bool {
	word, _, _ := strings.Cut(strings.ToLower(strings.Join(strings.Fields(line), " ")), " ")
	return word == "nodata_value" || word == "cellsize"
}

func fromList(file string, list *text.List) *Values {
	return &Values{File: file, Numbers: list.Values, Rows: list.Rows, Doubts: list.Doubts, Title: list.Title}
}

var axisNames = []string{"x", "y", "z"}

// parseColumn reads the coordinates too. Values may stand in a column called z.
func parseColumn(file string, data []byte, name string) (*Values, error) {
	columns := []text.Column{{Name: text.ColumnName(name), Gaps: true}}
	for _, axis := range axisNames {
		if !text.IsColumn(columns[0].Name, axis) {
			columns = append(columns, text.Column{Name: axis, Optional: true})
		}
	}
	t, err := text.ParseTable(file, data, columns)
	if err != nil {
		return parseColumnsApart(file, data, columns[0], columns[1:])
	}
	v := &Values{File: file, Numbers: t.Columns[0], Rows: t.Rows}
	for i, axis := range columns[1:] {
		v.Positions[slices.Index(axisNames, axis.Name)] = t.Columns[1+i]
	}
	return v, nil
}

// parseColumnsApart keeps each coordinate that can be read, as the mesh may not need the others.
func parseColumnsApart(file string, data []byte, values text.Column, axes []text.Column) (*Values, error) {
	t, err := text.ParseTable(file, data, []text.Column{values})
	if err != nil {
		return nil, err
	}
	v := &Values{File: file, Numbers: t.Columns[0], Rows: t.Rows}
	for _, column := range axes {
		axis := slices.Index(axisNames, column.Name)
		switch both, err := text.ParseTable(file, data, []text.Column{values, column}); {
		case err != nil:
			v.AxisFaults[axis] = err.Error()
		case !slices.Equal(both.Rows, t.Rows):
			v.AxisFaults[axis] = fmt.Sprintf("%s: not every row has a number in column %s", file, column.Name)
		default:
			v.Positions[axis] = both.Columns[1]
		}
	}
	return v, nil
}

// Where names the file and the position of one of its numbers.
func (v *Values) Where(i int) string {
	switch {
	case v.Tags != nil:
		return fmt.Sprintf("%s, element %d", v.File, v.Tags[i])
	case v.Rows != nil:
		return fmt.Sprintf("%s, row %d, value %d", v.File, v.Rows[i], i+1)
	}
	index := make([]string, len(v.Shape))
	for axis, n := range slices.Backward(v.Shape) {
		index[axis], i = strconv.Itoa(i%n), i/n
	}
	return fmt.Sprintf("%s, index [%s]", v.File, strings.Join(index, ", "))
}

// IsNoData reports whether a number is one that programs write where they have none: NaN, −99,
// −999.25, −9999 and the like, the least 16-bit integers, or a huge one such as MODFLOW's 1e30.
func IsNoData(x float64) bool {
	if x > -99 && x < 1e20 {
		return false
	}
	return !(math.Abs(x) < 1e20) || x == math.MinInt16 || x == math.MinInt16+1 ||
		strings.Trim(strconv.FormatFloat(math.Trunc(-x), 'f', 0, 64), "9") == ""
}
