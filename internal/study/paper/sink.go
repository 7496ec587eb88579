package paper

import (
	"fmt"
	"slices"

	"github.com/ddsolve/ddsolve/internal/result"
)

// A sink is the 2D problem at one number of modes, solved for each cell of its table.
type sink struct {
	sweep
	example    string
	modes      int
	references []solution // the paper's kind first
	firstOrder solution
	cells      []cell // by partition, then by dimension
}

type cell struct {
	place
	runs [len(variants)]solution
}

func (p place) String() string {
	return fmt.Sprintf("%d subdomains, r = %d", p.subdomains, p.dimension)
}

func (p place) slug() string { return fmt.Sprintf("s%d-r%d", p.subdomains, p.dimension) }

func (r *runner) sink(example string, cells sweep, references ...recipe) (s *sink, err error) {
	s = &sink{sweep: cells, example: example, references: make([]solution, len(references))}
	for i, how := range references {
		if s.references[i], err = r.solve(example, how); err != nil {
			return nil, err
		}
	}
	if s.firstOrder, err = r.solve(example, firstOrder); err != nil {
		return nil, err
	}
	s.modes = s.firstOrder.Summary.Field.Modes
	for _, counts := range s.partitions {
		for _, dimension := range s.dimensions {
			c := cell{place: place{counts[0] * counts[1], dimension}}
			for v := range variants {
				how := adapted(v).with(fmt.Sprintf("subdomains=[%d,%d]", counts[0], counts[1]), key("dimension", dimension))
				how.name += ", " + c.String()
				if c.runs[v], err = r.solve(example, how); err != nil {
					return nil, err
				}
			}
			s.cells = append(s.cells, c)
		}
	}
	return s, nil
}

// byPartition returns a row of cells for each partition.
func (s *sink) byPartition() [][]cell {
	return slices.Collect(slices.Chunk(s.cells, len(s.dimensions)))
}

func (s *sink) errorTable() table {
	reference := s.references[0]
	t := table{
		name: fmt.Sprintf("errors-d%d", s.modes), title: fmt.Sprintf("Errors and cost ratios with %d modes", s.modes),
		note: fmt.Sprintf("Errors are in percent, against %s. The modes hold %s of the field's variance. "+
			"The paper's columns are quoted from Tipireddy, Stinis and Tartakovsky. "+
			"A model ratio counts dense LU flops; a measured one divides wall times.", reference, result.Percent(reference.Summary.Field.Energy)),
		columns: []string{
			"subdomains", "r", "mean: paper", "mean: published", "mean: corrected", "std: paper", "std: published", "std: corrected",
			"ratio: paper", "ratio: model", "ratio: model without projection", "ratio: measured published", "ratio: measured corrected",
		},
	}
	for _, c := range s.cells {
		paper, model := quoted[s.modes][c.place], c.runs[published].Summary.CostModel
		publishedMean, publishedStd := c.runs[published].percentErrors(reference)
		correctedMean, correctedStd := c.runs[corrected].percentErrors(reference)
		t.add(whole(c.subdomains), whole(c.dimension),
			number(paper.mean, 2), number(publishedMean, 3), number(correctedMean, 3),
			number(paper.std, 2), number(publishedStd, 2), number(correctedStd, 2),
			number(paper.costRatio, 0), number(model.Ratio, 0), number(model.RatioWithoutProjection, 0),
			number(c.runs[published].speedup(reference), 1), number(c.runs[corrected].speedup(reference), 1))
	}
	// Both variants start from this stage, and all its solves have the reference's size.
	mean, std := s.firstOrder.percentErrors(reference)
	model := number(float64(reference.Summary.Work.ExactSolves)/float64(s.firstOrder.Summary.Work.ExactSolves), 0)
	measured := number(s.firstOrder.speedup(reference), 1)
	t.add(label(firstOrderLabel), blank, blank, number(mean, 4), number(mean, 4), blank, number(std, 2), number(std, 2), blank, model, model, measured, measured)
	return t
}

const firstOrderLabel = "first order"

// noiseTable gives the errors against the second reference, and the first one's among them.
func (s *sink) noiseTable() table {
	noisy, fine := s.references[0], s.references[1]
	noiseMean, noiseStd := noisy.percentErrors(fine)
	t := table{
		name: fmt.Sprintf("errors-d%d-qmc", s.modes), title: fmt.Sprintf("Errors with %d modes, against a quieter reference", s.modes),
		note:    fmt.Sprintf("Errors are in percent, against %s. The last row is the error of the other reference, %s.", fine, noisy),
		columns: []string{"subdomains", "r", "mean: published", "mean: corrected", "std: published", "std: corrected"},
	}
	for _, c := range s.cells {
		publishedMean, publishedStd := c.runs[published].percentErrors(fine)
		correctedMean, correctedStd := c.runs[corrected].percentErrors(fine)
		t.add(whole(c.subdomains), whole(c.dimension), number(publishedMean, 3), number(correctedMean, 3), number(publishedStd, 2), number(correctedStd, 2))
	}
	mean, std := s.firstOrder.percentErrors(fine)
	t.add(label(firstOrderLabel), blank, number(mean, 3), number(mean, 3), number(std, 2), number(std, 2))
	t.add(label(noisy.recipe.name), blank, number(noiseMean, 3), number(noiseMean, 3), number(noiseStd, 2), number(noiseStd, 2))
	return t
}

// timeTable needs sinks with the same local dimensions.
func timeTable(sinks ...*sink) table {
	t := table{
		name: "times", title: "Measured time ratios", columns: []string{"modes", "subdomains", "reference seconds"},
		note: fmt.Sprintf("The reference's wall time over the adapted run's, from one run of each on %s.",
			result.Counted(sinks[0].references[0].Summary.Threads, "thread")),
	}
	for _, variant := range variants {
		for _, dimension := range sinks[0].dimensions {
			t.columns = append(t.columns, fmt.Sprintf("%s: r=%d", variant, dimension))
		}
	}
	for _, s := range sinks {
		for _, cells := range s.byPartition() {
			row := []entry{whole(s.modes), whole(cells[0].subdomains), number(s.references[0].Summary.Seconds.Total, 2)}
			for v := range variants {
				for _, c := range cells {
					row = append(row, number(c.runs[v].speedup(s.references[0]), 1))
				}
			}
			t.add(row...)
		}
	}
	return t
}

// eigenvalueTable lists the spectra of the first-order solution, which depend on the partition alone.
func eigenvalueTable(sinks ...*sink) table {
	t := table{
		name: "eigenvalues", title: "Eigenvalues by subdomain", columns: []string{"modes", "subdomains", "subdomain", "largest"},
		note: "The eigenvalues of the first-order solution's covariance in each subdomain: the largest, then the next ones as fractions of it.",
	}
	const listed = 8
	for i := 2; i <= listed; i++ {
		t.columns = append(t.columns, fmt.Sprintf("fraction %d", i))
	}
	for _, s := range sinks {
		for _, cells := range s.byPartition() {
			for i, local := range cells[0].runs[published].Summary.Local {
				row := []entry{whole(s.modes), whole(cells[0].subdomains), whole(i + 1), scientific(local.Eigenvalues[0])}
				for _, value := range local.Eigenvalues[1:listed] {
					row = append(row, scientific(value/local.Eigenvalues[0]))
				}
				t.add(row...)
			}
		}
	}
	return t
}

func (s *sink) findings() (text string) {
	for v, variant := range variants {
		var worstMean, worstStd float64
		var meanAt, stdAt place
		better := 0
		for _, c := range s.cells {
			mean, std := c.runs[v].percentErrors(s.references[0])
			if mean > worstMean {
				worstMean, meanAt = mean, c.place
			}
			if std > worstStd {
				worstStd, stdAt = std, c.place
			}
			if paper := quoted[s.modes][c.place]; mean < paper.mean && std < paper.std {
				better++
			}
		}
		text += fmt.Sprintf("%s, %s: worst mean error %.3f%% (%s), worst std error %.2f%% (%s); below the paper's in %d of %d cells\n",
			s.example, variant, worstMean, meanAt, worstStd, stdAt, better, len(s.cells))
	}
	return text
}
