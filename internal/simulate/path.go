package simulate

import (
	"slices"
	"time"
)

type cost struct{ computing, messages time.Duration }

// A path is the longest chain of work and messages that leads to a rank's present. A rank that has
// to wait for another takes over that one's path, so waiting is no cost of its own.
type path struct {
	length  time.Duration // the rank's clock
	byPhase []cost
}

func (p *path) add(phase int, c cost) {
	for len(p.byPhase) <= phase {
		p.byPhase = append(p.byPhase, cost{})
	}
	p.byPhase[phase].computing += c.computing
	p.byPhase[phase].messages += c.messages
	p.length += c.computing + c.messages
}

func (p path) clone() path { return path{p.length, slices.Clone(p.byPhase)} }

// A Report says how a run was simulated, and what set its time.
type Report struct {
	LatencySeconds float64 `json:"latency_seconds"`
	BytesPerSecond float64 `json:"bytes_per_second"`
	// CriticalPath adds up to the time of the run.
	CriticalPath []Stretch `json:"critical_path"`
}

// A Stretch is the seconds that the critical path spends in a phase, on whichever ranks.
type Stretch struct {
	Phase     string  `json:"phase"`
	Computing float64 `json:"computing"`
	Messages  float64 `json:"messages"`
}

// Reported describes the simulation up to the calling rank's present. It is nil in a real run.
func Reported() (report *Report) {
	withRunning(func(c *cluster, r *Rank) {
		report = &Report{LatencySeconds: c.network.Latency.Seconds(), BytesPerSecond: c.network.BytesPerSecond}
		for phase, spent := range r.path.byPhase {
			report.CriticalPath = append(report.CriticalPath, Stretch{c.phases[phase], spent.computing.Seconds(), spent.messages.Seconds()})
		}
	})
	return report
}
