package casefile

// Offered is what the program offers.
var Offered Choices

func Load(path string, overrides []string) (*Case, error) { return Offered.Load(path, overrides) }

func Parse(path string, data []byte, overrides []string) (*Case, error) {
	return Offered.Parse(path, data, overrides)
}
