package discrete

import (
	"math"
	"slices"
	"sync"

	"github.com/ddsolve/ddsolve/linalg"
)

// analyses holds one analysis for each pattern that the subdomains of a box have had.
type analyses struct {
	mutex sync.Mutex
	known []sharedAnalysis
}

type sharedAnalysis struct {
	pattern linalg.Pattern
	find    func() (*linalg.Analysis, error)
}

// Analyze is [linalg.Analyze] for a subdomain's pattern, whose centres it may change. Equal
// subdomains of a box share one analysis, which does not depend on which of them asks first.
func (y *Layout) Analyze(p linalg.Pattern) (*linalg.Analysis, error) {
	box := y.Problem.Mesh.Box
	if box == nil || y.Partition.Count == 1 {
		return linalg.Analyze(p)
	}
	// Counted in cells from the first, the centres of equal subdomains are equal to the bit.
	for axis, cells := range box.Cells {
		first, width := p.Centres[axis], box.Size[axis]/float64(cells)
		for i := axis; i < len(p.Centres); i += p.Dimension {
			p.Centres[i] = math.Round((p.Centres[i] - first) / width)
		}
	}
	a := &y.analyses
	a.mutex.Lock()
	at := slices.IndexFunc(a.known, func(s sharedAnalysis) bool { return samePattern(&s.pattern, &p) })
	if at < 0 {
		at, a.known = len(a.known), append(a.known, sharedAnalysis{p, sync.OnceValues(func() (*linalg.Analysis, error) { return linalg.Analyze(p) })})
	}
	find := a.known[at].find
	a.mutex.Unlock()
	return find()
}

// ForgetAnalyses frees those that no system uses any more.
func (y *Layout) ForgetAnalyses() {
	y.analyses.mutex.Lock()
	defer y.analyses.mutex.Unlock()
	y.analyses.known = nil
}

func samePattern(a, b *linalg.Pattern) bool {
	return a.Free == b.Free && a.Kept == b.Kept && slices.Equal(a.Variables, b.Variables) && slices.Equal(a.Start, b.Start) &&
		slices.Equal(a.Centres, b.Centres) && slices.Equal(a.Balanced, b.Balanced)
}
