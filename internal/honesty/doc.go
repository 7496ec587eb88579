// Package honesty has only tests. They try the error estimates on random cases, against long exact
// sampling. make test runs a seeded part, and make honesty all.
package honesty
