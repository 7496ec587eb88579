package unsaturated

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestTabulatedConductivityMatchesTheFormula(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		soil := Soil{VanGenuchten, logUniform(t, "alpha", 1e-3, 20), 1 + logUniform(t, "n", 0.01, 9), 0, 0.4}
		psi := -logUniform(t, "suction", 1e-15, 1e6) / soil.Alpha
		c := cell{Soil: soil, table: new(table)}
		k, slope := c.conductivity(psi)
		near(t, "K", k/oracleK(soil, psi), 1, 3e-11)
		want := math.Log(oracleK(soil, psi*(1-1e-5))/oracleK(soil, psi*(1+1e-5))) / 2e-5
		near(t, "d ln K / d ln ψ", -slope*psi, want, 1e-7*(1+want))
	})
}
