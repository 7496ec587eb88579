package multigrid

import "math"

// A ritz follows a pass of conjugate gradients, and bounds from below the most by which the cycle
// underestimates an error: one over the least eigenvalue of the preconditioned matrix.
//
// That is the largest eigenvalue of the inverse Lanczos matrix, which grows by a row each step. Each new
// row is combined with the best vector so far, which is an eigenvalue problem of size 2.
type ritz struct {
	largest float64
	// alpha is the last step's, diagonal its entry, and overlap its product with the best vector.
	alpha, diagonal, overlap float64
}

// add takes a step's alpha, and the beta that made its direction.
func (r *ritz) add(alpha, beta float64) {
	if r.alpha == 0 {
		*r = ritz{alpha, alpha, alpha, alpha}
		return
	}
	carried := alpha * beta / r.alpha
	coupling, diagonal := math.Sqrt(carried)*r.overlap, carried*r.diagonal+alpha
	sin, cos := math.Sincos(math.Atan2(2*coupling, r.largest-diagonal) / 2)
	*r = ritz{cos*cos*r.largest + 2*sin*cos*coupling + sin*sin*diagonal, alpha, diagonal, cos*coupling + sin*diagonal}
}
