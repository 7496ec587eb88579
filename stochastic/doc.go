// Package stochastic describes Gaussian random fields and functions of standard
// normal variables: complete fields, Karhunen-Loève expansions, Hermite chaos,
// sparse grids, samplers, basis rotations and sensitivity indices. It knows no mesh and no
// equation, and never calls a model.
//
// Points and matrices are flat slices in row-major order: coordinate j of point
// i is at i*dim+j. Values are immutable once built and safe for concurrent use.
// On one kind of CPU the same arguments give the same bits.
//
// Constructors report bad arguments as errors. Methods that fill a destination
// panic if its length is wrong.
package stochastic
