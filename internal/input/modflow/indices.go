package modflow

// Indices returns the [Grid.Index] of every cell, one after another.
func (g *Grid) Indices() []int32 {
	all := make([]int32, 0, g.Cells()*len(g.IndexNames()))
	for cell := range g.Cells() {
		for _, i := range g.Index(cell) {
			all = append(all, int32(i))
		}
	}
	return all
}
