package casefile_test

import (
	"github.com/ddsolve/ddsolve/internal/catalog"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
)

// The package's own tests cannot import the catalog, which imports the package.
func init() { casefile.Offered = catalog.Choices() }
