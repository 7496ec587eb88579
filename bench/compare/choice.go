package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ddsolve/ddsolve/internal/result"
)

// choice times the methods that auto chooses between, to the same estimated error.
func choice() {
	const line = `mesh.size=[240] mesh.cells=[200] field.length=24 source.0.at=[120] source.0.rate=-0.01 probe.0.at=[24] field.modes=15`
	header("case", "tolerance", "`qmc`", "`condensed`", "`multilevel`", "`auto` picks")
	for _, c := range [][4]string{
		{"1D, 200 cells", "sink-d40", "0.001", line},
		{"2D, 24×6 cells", "sink-d40", "0.001", "mesh.cells=[24,6]"},
		{"`sink-d40`", "sink-d40", "0.005", ""},
		{"`sink-d40`", "sink-d40", "0.001", ""},
		{"`sink-strong`", "sink-strong", "0.001", ""},
		{"2D, rough: exponential, length 8, 300 modes", "sink-d40", "0.005", "field.kernel=exponential field.length=8 field.modes=300"},
		{"2D, 304×76 cells", "sink-d40", "0.005", "mesh.cells=[304,76]"},
		{"`aquifer`", "aquifer", "0.001", ""},
		{"`block`", "block", "0.005", ""},
		{"`rough-2d` on 16² cells", "rough-2d", "0.005", "mesh.cells=[16,16]"},
		{"`rough-2d` on 64² cells", "rough-2d", "0.01", "mesh.cells=[64,64]"},
	} {
		with := func(name string, more ...string) run {
			return ddsolve(c[1], 2, slices.Concat(strings.Fields(c[3]), more, []string{"method.tolerance=" + c[2], "method.name=" + name})...)
		}
		cells := []string{c[0], c[2]}
		for _, name := range []string{"qmc", "condensed", "multilevel"} {
			cells = append(cells, result.Duration(with(name).seconds))
		}
		row(append(cells, "`"+with("auto").summary.Method+"`")...)
	}
}

// compression shows what rounding the exchanged coefficients saves, and what it costs.
func compression() {
	header("case", "`compression`", "before", "after", "ratio", "std error")
	for _, example := range []string{"sink-d10", "sink-d40"} {
		for _, setting := range []string{"0", "5e-7", "1e-4"} {
			s := ddsolve(example, 2, "method.compression="+setting).summary
			row(fmt.Sprintf("`%s`, `%s`", example, s.Method), setting, result.Size(s.Exchange.RawBytes), result.Size(s.Exchange.SentBytes),
				fmt.Sprintf("%.1f", float64(s.Exchange.RawBytes)/float64(s.Exchange.SentBytes)), result.Percent(stdError(example)))
		}
	}
}
