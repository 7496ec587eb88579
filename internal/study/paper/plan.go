package paper

// A plan says which experiments run, and how fine their references are.
type plan struct {
	few, many                sweep // the sink problem with 10 modes, and with 40
	order, level             int   // of the 10-mode reference
	monteCarlo, sobol        int   // samples of the 40-mode references
	densitySamples, misfits  int   // points for the density, and for the mean-square error
	columnOrder, columnLevel int   // of the Richards references
	columnSobol              int
}

// A sweep is a table: every partition with every local dimension.
type sweep struct {
	partitions [][2]int
	dimensions []int
	mapped     place // the cell whose fields are drawn
}

// A place names a cell of a table.
type place struct{ subdomains, dimension int }

// The paper gives the numbers of subdomains, but not their shapes.
var partitions = [][2]int{{3, 1}, {4, 2}, {5, 3}, {9, 3}}

var (
	fullPlan = plan{
		few:   sweep{partitions[:3], []int{3, 4, 5}, place{3, 5}},
		many:  sweep{partitions, []int{3, 4, 5}, place{27, 4}},
		order: 3, level: 5, monteCarlo: 100_000, sobol: 131_072, densitySamples: 100_000, misfits: 8192,
		columnOrder: 3, columnLevel: 5, columnSobol: 32_768,
	}
	quickPlan = plan{
		few:   sweep{partitions[:2], []int{3}, place{3, 3}},
		many:  sweep{partitions[:1], []int{3}, place{3, 3}},
		order: 3, level: 4, monteCarlo: 2048, sobol: 4096, densitySamples: 8192, misfits: 512,
		columnOrder: 2, columnLevel: 3, columnSobol: 2048,
	}
)

// A quotation is a cell of the paper's tables: its errors in percent, and its cost ratio.
type quotation struct{ mean, std, costRatio float64 }

// quoted holds Tipireddy, Stinis and Tartakovsky's two tables, by the number of modes.
var quoted = map[int]map[place]quotation{
	10: {
		{3, 3}: {1.59, 6.37, 237}, {3, 4}: {1.07, 2.79, 151}, {3, 5}: {0.74, 1.56, 91},
		{8, 3}: {0.96, 3.35, 367}, {8, 4}: {0.66, 1.99, 316}, {8, 5}: {0.49, 1.59, 248},
		{15, 3}: {0.80, 2.13, 304}, {15, 4}: {0.54, 2.29, 218}, {15, 5}: {0.64, 2.08, 141},
	},
	40: {
		{3, 3}: {7.94, 21.5, 1032}, {3, 4}: {7.52, 19.6, 847}, {3, 5}: {6.88, 16.3, 640},
		{8, 3}: {7.09, 17.9, 1194}, {8, 4}: {6.62, 15.6, 1140}, {8, 5}: {6.06, 13.1, 1049},
		{15, 3}: {5.94, 12.3, 1126}, {15, 4}: {5.69, 11.3, 998}, {15, 5}: {4.98, 8.26, 818},
		{27, 3}: {4.07, 4.23, 915}, {27, 4}: {3.62, 2.93, 673}, {27, 5}: {3.25, 2.18, 450},
	},
}
