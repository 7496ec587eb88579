package solve

// JoinsLimit reports whether multigrid would beat the direct solver through a subdomain on each of so
// many ranks. Each join runs on one thread and waits for those below it.
func (w Workload) JoinsLimit(ranks int) bool {
	const (
		mostSpeedUp = 7   // all of a square's factorization, over its longest chain of joins
		efficiency  = 0.5 // of multigrid, about, on subdomains as small as they may be here
	)
	return ranks > mostSpeedUp && w.multigridCost()/(efficiency*float64(ranks)) < w.directCost()/mostSpeedUp
}
