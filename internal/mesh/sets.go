package mesh

// DisjointSets is a union-find forest in which a root is its set's least member.
type DisjointSets []int32

// NewDisjointSets puts each of n members in a set of its own.
func NewDisjointSets(n int) DisjointSets { return sequence(n) }

func (s DisjointSets) root(i int32) int32 {
	for s[i] != i {
		s[i] = s[s[i]]
		i = s[i]
	}
	return i
}

// Join makes one set of those of two members.
func (s DisjointSets) Join(a, b int32) {
	a, b = s.root(a), s.root(b)
	s[max(a, b)] = min(a, b)
}

// Labels numbers the sets in the order of their least members, and gives each member its set's number.
func (s DisjointSets) Labels() (labels []int32, count int) {
	labels = make([]int32, len(s))
	for i := range s {
		if r := s.root(int32(i)); int(r) < i {
			labels[i] = labels[r]
		} else {
			labels[i] = int32(count)
			count++
		}
	}
	return labels, count
}
