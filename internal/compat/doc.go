// Package compat has only tests. They hold the executable to its promises: that the commands, flags,
// keys, exit codes and columns of a release stay, and that what users stored with it still opens.
//
// The samples in testdata/release-1 were made by that release's executable, with testdata/make.sh.
// They are never made again; a later release gets a folder of its own.
package compat
