package spmd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/ddsolve/ddsolve/internal/record"
	"github.com/ddsolve/ddsolve/internal/scratch"
	"github.com/ddsolve/ddsolve/parallel"
)

type numbered struct{ task int }

func (n *numbered) Record(f *record.Fields) { f.Int("task", &n.task) }

func TestPileAddsInTheOrderOfTheTasks(t *testing.T) {
	// Sizes that differ this much give other bits in any other order.
	fill := func(row []float64, task int) []float64 {
		random := rand.New(rand.NewPCG(uint64(task), 1))
		for i := range row {
			row[i] += math.Exp(10 * random.NormFloat64())
		}
		return row
	}
	rapid.Check(t, func(t *rapid.T) {
		ranks, tasks, width := rapid.IntRange(1, 6).Draw(t, "ranks"), rapid.IntRange(0, 9).Draw(t, "tasks"), rapid.IntRange(0, 5000).Draw(t, "width")
		got := fill(make([]float64, width), tasks)
		want := slices.Clone(got)
		for task := range tasks {
			floats.Add(want, fill(make([]float64, width), task))
		}
		var results []numbered
		err := parallel.Run(ranks, func(comm *parallel.Comm) error {
			r, err := NewRank(comm, &Process{Threads: 2, Ranks: 1}, Limits{})
			if err != nil {
				return err
			}
			own, err := Pile(r, tasks, got, width, func(_ *scratch.Arena, task int, row []float64) *numbered {
				fill(row, task)
				return &numbered{task}
			})
			if r.Root() {
				results = own
			}
			return err
		})
		if err != nil || !slices.Equal(got, want) || len(results) != tasks || tasks > 0 && results[tasks-1].task != tasks-1 {
			t.Fatalf("the sums differ, or the results are %v, with the error %v", results, err)
		}
	})
}
