package surrogate

import (
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/linalg"
)

// A Model is a whole surrogate, as read from its file.
type Model struct {
	Header
	parts   []Stored
	weights []float64 // one over the number of parts that have each node
}

func (m *Model) countSharers() {
	m.weights = make([]float64, m.Mesh.NumNodes())
	for _, stored := range m.parts {
		for _, node := range stored.Nodes {
			m.weights[node]++
		}
	}
	for node, count := range m.weights {
		m.weights[node] = 1 / count
	}
}

// Evaluate writes 8 realizations of the field, which may be nil, and of the probes. A node of
// several subdomains gets their average.
func (m *Model) Evaluate(field, probes, xi []linalg.Vec, arena *scratch.Arena) error {
	defer arena.Rewind(arena.Mark())
	ports := make([][]linalg.Vec, len(m.parts))
	if m.Interface != nil {
		for s := range ports {
			ports[s] = arena.Take(m.Interface.Width(s))
		}
		if _, err := m.Interface.Solve(func(s int) []linalg.Vec { return ports[s] }, xi, arena); err != nil {
			return err
		}
	}
	clear(field)
	for s, stored := range m.parts {
		nodes := stored.Nodes
		if field == nil {
			nodes = nil
		}
		if len(nodes)+len(stored.Probes) == 0 {
			continue
		}
		mark := arena.Mark()
		rows := stored.Part.Rows(len(stored.Nodes)-len(nodes), stored.Part.Coordinates(xi, ports[s], arena), arena)
		for i, node := range nodes {
			for l := range linalg.Lanes {
				field[node][l] += m.weights[node] * rows[i][l]
			}
		}
		for i, probe := range stored.Probes {
			probes[probe] = rows[len(nodes)+i]
		}
		arena.Rewind(mark)
	}
	return nil
}
