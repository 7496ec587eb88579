package casefile

// The limits on input, all far above real use. docs/case-file.md lists them.
// Load enforces those that it can; the others are for the code that learns the
// size in question.
const (
	MaxCaseBytes        = 4 << 20
	MaxMeasurementBytes = 64 << 20
	MaxMeshBytes        = 4 << 30
	MaxTableBytes       = 2 << 30 // a table of results or of points

	MaxCells        = 50_000_000
	MaxModes        = 4096
	MaxMeasurements = 10_000
	MaxGridPoints   = 10_000_000
	MaxChaosTerms   = 1_000_000
	MaxSubdomains   = 65_536
	MaxSamples      = 1_000_000_000 // also of checks
	MaxOrder        = 20
	MaxLevel        = 32
	MaxRounds       = 10_000
	MaxPorts        = 4096
	MaxFactors      = 256
	MinNu           = 0.001
	MaxNu           = 100

	// MaxLogCoefficient bounds |log_mean| + 8·log_std, so that a stays finite
	// when it is squared, eight standard deviations from its median.
	MaxLogCoefficient = 300
	// MaxFactorLogStd keeps six digits of a load in all but one realization in a hundred, as the load is
	// its median plus the factor's excess over 1.
	MaxFactorLogStd = 10
	// MaxAnisotropy bounds each axis's factor, and its inverse.
	MaxAnisotropy = 1e12
	// MaxMagnitude bounds every real number, for the same reason.
	MaxMagnitude = 1e100
)
