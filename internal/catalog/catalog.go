// Package catalog lists the methods and the equations. Nothing else knows them all.
package catalog

import (
	"slices"

	"github.com/ddsolve/ddsolve/internal/discrete"
	"github.com/ddsolve/ddsolve/internal/discrete/aquifer"
	"github.com/ddsolve/ddsolve/internal/discrete/diffusion"
	"github.com/ddsolve/ddsolve/internal/discrete/richards"
	"github.com/ddsolve/ddsolve/internal/input/casefile"
	"github.com/ddsolve/ddsolve/internal/method"
	"github.com/ddsolve/ddsolve/internal/method/adapted"
	"github.com/ddsolve/ddsolve/internal/method/collocation"
	"github.com/ddsolve/ddsolve/internal/method/condensed"
	"github.com/ddsolve/ddsolve/internal/method/multilevel"
	"github.com/ddsolve/ddsolve/internal/method/sampling"
)

// Methods are those that a case may name. auto chooses among the bidders.
var Methods = []method.Method{
	adapted.Method{},
	collocation.Method{},
	sampling.Random(),
	Fallback,
	condensed.Method{},
	multilevel.Method{},
}

// Fallback takes over from a method that does not suit a problem.
var Fallback = sampling.Sobol()

// Equations are those that a case may name.
var Equations = []discrete.Equation{
	diffusion.Equation{},
	richards.Equation{},
}

// Method finds a method by name.
func Method(name casefile.MethodName) (method.Method, bool) {
	i := slices.IndexFunc(Methods, func(m method.Method) bool { return m.Name() == name })
	if i < 0 {
		return nil, false
	}
	return Methods[i], true
}

// Equation finds the equation of a case that was read with [Choices].
func Equation(c *casefile.Case) discrete.Equation {
	if c.Equation.Kind == casefile.Groundwater {
		return aquifer.Equation{} // which only mesh.modflow brings
	}
	e := Equations[slices.IndexFunc(Equations, func(e discrete.Equation) bool { return e.Kind() == c.Equation.Kind })]
	if family, ok := e.(discrete.Family); ok {
		return family.For(c)
	}
	return e
}

// Choices reads cases that name these methods and equations.
func Choices() casefile.Choices {
	choices := casefile.Choices{Methods: map[casefile.MethodName][]string{}}
	for _, m := range Methods {
		choices.Methods[m.Name()] = m.Keys()
		if _, bids := m.(method.Bidder); bids {
			choices.Methods[casefile.Auto] = append(choices.Methods[casefile.Auto], m.Keys()...)
		}
	}
	for _, e := range Equations {
		choices.Equations = append(choices.Equations, e.Kind())
	}
	return choices
}
