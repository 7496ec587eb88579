package stochastic

import "math"

// alignAxes turns the points and sites to their principal axes if that halves their
// bounding box, as for a slanting valley or a dipping layer. A kernel that depends
// on distance alone does not notice, and a background grid gets much smaller.
func (c *cloud) alignAxes() {
	var centre point
	for i, p := range c.points {
		for a := range c.dim {
			centre[a] += c.shares[i] * p[a]
		}
	}
	moments := make([]float64, c.dim*c.dim)
	for i, p := range c.points {
		for at := range moments {
			a, b := at/c.dim, at%c.dim
			moments[at] += c.shares[i] * (p[a] - centre[a]) * (p[b] - centre[b])
		}
	}
	axes, _, err := Rotation(moments, c.dim, c.dim)
	if err != nil {
		return
	}
	turn := func(points []point) []point {
		turned := make([]point, len(points))
		for i, p := range points {
			for at, entry := range axes {
				turned[i][at/c.dim] += entry * p[at%c.dim]
			}
		}
		return turned
	}
	points := turn(c.points)
	if !(2*boundingVolume(points, c.dim) < boundingVolume(c.points, c.dim)) {
		return
	}
	var lengths point
	for a := range c.dim {
		inverse := 0.0
		for b, entry := range row(axes, a, c.dim) {
			inverse = math.Hypot(inverse, entry/c.lengths[b])
		}
		lengths[a] = 1 / inverse
	}
	c.points, c.sites, c.lengths = points, turn(c.sites), lengths
}

func boundingVolume(points []point, dim int) float64 {
	volume := 1.0
	for axis := range dim {
		low, high := points[0][axis], points[0][axis]
		for i := range points {
			low, high = min(low, points[i][axis]), max(high, points[i][axis])
		}
		volume *= high - low
	}
	return volume
}
