#!/bin/sh
# Makes the meshes in this folder. The committed ones are from Gmsh 4.8.4.
set -eu
cd "$(dirname "$0")"
mesh() {
	output=$1
	shift
	gmsh -v 2 "$@" -o "$output.msh"
}
for version in 22 41; do
	for name in site cube column; do
		mesh "$name-$version-text" -3 "$name.geo" -format "msh$version"
		mesh "$name-$version-binary" -3 "$name.geo" -format "msh$version" -bin
	done
	mesh "site-$version-parametric" -2 site.geo -format "msh$version" -save_parametric
	mesh "column-$version-all" -1 column.geo -format "msh$version" -save_all
done
mesh second-order -1 column.geo -order 2
mesh format-40 -1 column.geo -format msh40
mesh partitioned -1 column.geo -part 2
mesh prisms -3 cube.geo -setnumber layered 1
mesh hexahedra -3 cube.geo -setnumber layered 2 -format msh22 -bin
mesh mixed -3 mixed.geo
mesh mixed-second-order -3 mixed.geo -order 2 -format msh22 -bin
mesh rim-only -1 site.geo
mesh shell -2 cube.geo -save_all -clscale 4
