package filter

import "github.com/ddsolve/ddsolve/linalg"

// NormalFlops is the work of one normal number, as the flops that take as long.
const NormalFlops = 40

// Keys choose an independent sequence of normal numbers for each lane.
type Keys struct{ schedule [8][linalg.Lanes]uint32 }

// NewKeys prepares the words that Threefry adds after every fourth round.
func NewKeys(lanes [linalg.Lanes]uint64) (k Keys) {
	const parity = 0x1bd11bda
	for l, key := range lanes {
		words := [3]uint32{uint32(key), uint32(key >> 32), uint32(key) ^ uint32(key>>32) ^ parity}
		for s := range 4 {
			k.schedule[2*s][l], k.schedule[2*s+1][l] = words[s%3], words[(s+1)%3]+uint32(s)
		}
	}
	return k
}

// Normals sets dst[2i] and dst[2i+1] to the standard normal numbers of counters[i]. They have
// single precision, are below 6.6 in magnitude, and have the same bits on every CPU.
func (k *Keys) Normals(dst []Vec, counters []uint64) {
	require(len(dst) == 2*len(counters))
	normals(dst, counters, &k.schedule, &normalTable)
}
