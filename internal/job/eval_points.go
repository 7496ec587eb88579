package job

import (
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/input/text"
	"github.com/ddsolve/ddsolve/internal/npy"
	"github.com/ddsolve/ddsolve/internal/result"
	"github.com/ddsolve/ddsolve/linalg"
)

// readPoints returns a row for each point. With fewer, a row may end before the last mode.
func readPoints(path string, modes, factors int, fewer bool) (points linalg.Matrix, err error) {
	if strings.EqualFold(filepath.Ext(path), ".npy") {
		points, err = readArray(path)
	} else {
		points, err = readTable(path)
	}
	if err != nil {
		return points, err
	}
	least, wanted := modes, fmt.Sprintf("%d, one for each mode", modes)
	if fewer {
		least, wanted = 1, fmt.Sprintf("up to %d, one for each leading mode", modes)
	}
	if factors > 0 {
		wanted += fmt.Sprintf(", and after all those perhaps %d for the factors", factors)
	}
	if points.Cols < least || points.Cols > modes+factors || points.Rows == 0 {
		return points, fmt.Errorf("%s has %s of %s, and a point of this result is a row of %s", path,
			result.Counted(points.Rows, "row"), result.Counted(points.Cols, "number"), wanted)
	}
	// A standard normal number is never this large, and a polynomial means nothing there.
	const farthest = 40
	if i := slices.IndexFunc(points.Data, func(x float64) bool { return !(math.Abs(x) <= farthest) }); i >= 0 {
		return points, fmt.Errorf("%s: point %d has %v for mode %d; ξ is standard normal, and must lie within ±%d", path, i/points.Cols+1, points.Data[i], i%points.Cols+1, farthest)
	}
	return points, nil
}

func readArray(path string) (linalg.Matrix, error) {
	array, err := npy.ReadFile(path)
	switch {
	case err != nil:
		return linalg.Matrix{}, err
	case len(array.Shape) == 1:
		return linalg.View(1, array.Shape[0], array.Data), nil
	case len(array.Shape) == 2:
		return linalg.View(array.Shape[0], array.Shape[1], array.Data), nil
	}
	return linalg.Matrix{}, fmt.Errorf("%s has %d axes, and points need 2: a row each", path, len(array.Shape))
}

func readTable(path string) (linalg.Matrix, error) {
	data, err := text.ReadFile(path, casefile.MaxTableBytes)
	if err != nil {
		return linalg.Matrix{}, err
	}
	table, err := text.ParseAllColumns(path, data)
	if err != nil {
		return linalg.Matrix{}, err
	}
	points := linalg.NewMatrix(table.Len(), len(table.Columns))
	for j, column := range inOrderOfModes(table) {
		for i, x := range column {
			points.Row(i)[j] = x
		}
	}
	return points, nil
}

var numberedName = regexp.MustCompile(`^(\D*)(\d+)$`)

// inOrderOfModes follows a header such as xi2, xi1, xi3. Any other leaves the file's order.
func inOrderOfModes(table *text.Table) [][]float64 {
	byNumber, stems := map[int][]float64{}, map[string]bool{}
	for j, name := range table.Names {
		if parts := numberedName.FindStringSubmatch(name); parts != nil {
			if number, err := strconv.Atoi(parts[2]); err == nil {
				byNumber[number], stems[parts[1]] = table.Columns[j], true
			}
		}
	}
	if len(stems) != 1 || len(byNumber) != len(table.Columns) {
		return table.Columns
	}
	var columns [][]float64
	for _, number := range slices.Sorted(maps.Keys(byNumber)) {
		columns = append(columns, byNumber[number])
	}
	return columns
}
