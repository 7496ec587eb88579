package mesh

// Faces classifies nodes by the set of subdomains that they touch. The nodes of one set of two or
// more subdomains make a face; edges and corners between subdomains are faces too.
type Faces struct {
	Cells [][]int32 // of each subdomain, ascending
	SetOf []int32   // by node
	Sets  [][]int32 // each ascending; some belong to no node
}

// Faces finds the interfaces of a partition.
func (m *Mesh) Faces(p *Partition) *Faces {
	f := &Faces{Cells: make([][]int32, p.Count), SetOf: make([]int32, m.NumNodes()), Sets: [][]int32{nil}}
	counts := make([]int, p.Count)
	for _, s := range p.Owner {
		counts[s]++
	}
	for s := range f.Cells {
		f.Cells[s] = make([]int32, 0, counts[s])
	}
	for cell, s := range p.Owner {
		f.Cells[s] = append(f.Cells[s], int32(cell))
	}
	var grown []int32 // for each set, the one that adds the current subdomain, if that is made
	for s, cells := range f.Cells {
		firstNew := int32(len(f.Sets))
		grown = append(grown, make([]int32, len(f.Sets)-len(grown))...)
		for _, cell := range cells {
			for _, node := range m.Cells.At(int(cell)) {
				set := f.SetOf[node]
				if set >= firstNew {
					continue
				}
				if grown[set] < firstNew {
					members := f.Sets[set]
					grown[set] = int32(len(f.Sets))
					f.Sets = append(f.Sets, append(members[:len(members):len(members)], int32(s)))
				}
				f.SetOf[node] = grown[set]
			}
		}
	}
	return f
}
