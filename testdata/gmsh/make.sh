#!/bin/sh
# Makes the meshes in this folder. The committed ones are from Gmsh 4.8.4.
set -eu
cd "$(dirname "$0")"
for version in 22 41; do
	gmsh -v 2 -2 sink.geo -format "msh$version" -o "sink-$version-text.msh"
	gmsh -v 2 -2 sink.geo -format "msh$version" -bin -o "sink-$version-binary.msh"
done
