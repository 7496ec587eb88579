package diffusion

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
)

// A slots says where a system's coefficients lie. Those of the cells and of the factors come first, as
// a Fill writes them. Then there is 1, and each factor less 1.
type slots struct{ cells, factors int }

func slotsOf(d *discrete.Subdomain) slots { return slots{len(d.Cells), len(d.Layout.Problem.Factors)} }

func (s slots) one() int { return s.cells + s.factors }

func (s slots) excess(factor int) int { return s.one() + 1 + factor }

func (s slots) count() int { return s.excess(s.factors) }

func (s slots) factor(index int) int {
	if index == casefile.NoFactor {
		return s.one()
	}
	return s.cells + index
}

// A nodeTerm is an element of one node's variables and one kept variable, which comes last.
type nodeTerm struct {
	weights     []float64 // of the node's shape
	coefficient int
	amount      float64
	leak        bool // to a value boundary; or else a load
}

func (t *nodeTerm) entry(i, j int) (coefficient int, weight float64) {
	switch last := len(t.weights); {
	case (i == last) != (j == last):
		return t.coefficient, -t.amount * t.weights[min(i, j)]
	case !t.leak:
		return 0, 0
	case i == last:
		return t.coefficient, t.amount
	}
	return t.coefficient, t.amount * t.weights[i] * t.weights[j]
}

// addNodeTerms follows the cells. firstValue is the variable of the first value boundary. With
// ownLoads, each scaled load has a variable of its own after the load's, at a coefficient of 1.
func (b *elementBuilder) addNodeTerms(firstValue int32, ownLoads bool) {
	if len(b.Leaks)+len(b.Scaled) == 0 {
		return
	}
	p, at := &b.pattern, slotsOf(b.Subdomain)
	// A term takes the centre of one of its node's cells, so that no cut parts the two.
	cellOf := make([]int, len(b.Nodes))
	b.EachCell(func(i, _ int, corners []int32) {
		for _, node := range corners {
			cellOf[node] = i
		}
	})
	add := func(node, kept int32, term nodeTerm) {
		s := b.shape(node)
		for j := range s.weights {
			p.Variables = append(p.Variables, s.first+int32(j))
		}
		term.weights, p.Variables = s.weights, append(p.Variables, kept)
		b.terms, p.Start = append(b.terms, term), append(p.Start, int32(len(p.Variables)))
		p.Centres = append(p.Centres, slices.Clone(p.Centres[cellOf[node]*p.Dimension:][:p.Dimension])...)
	}
	for _, leak := range b.Leaks {
		factor := b.Layout.Problem.Values[leak.Value].Factor
		add(leak.Node, firstValue+int32(leak.Boundary), nodeTerm{coefficient: at.factor(factor), amount: leak.Conductance, leak: true})
	}
	for k, s := range b.Scaled {
		variable, coefficient := b.load, at.excess(s.Factor)
		if ownLoads {
			variable, coefficient = b.load+1+int32(k), at.one()
		}
		for i, node := range s.Nodes {
			add(node, variable, nodeTerm{coefficient: coefficient, amount: s.Amounts[i]})
		}
	}
}
