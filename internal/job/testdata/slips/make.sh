#!/usr/bin/env bash
# Makes the meshes of slips_test.go, with Gmsh 4.8.
set -euo pipefail
cd "$(dirname "$0")"
mesh() {
	printf 'SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.5;\n%s\n' "$2" >"$1.geo"
	gmsh -3 -v 1 -format msh22 "$1.geo"
	rm "$1.geo"
}
squares='Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1};'
plate='Rectangle(1) = {0, 0, 0, 2, 1};'
cut='BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}'

mesh merged "$squares Coherence;"
# Rounded corners, a notch in xmin, a hole, and a named side that stays closed.
mesh ordinary "Rectangle(1) = {0, 0, 0, 3, 2, 0.2}; Rectangle(2) = {-1, 1, 0, 2, 2}; $cut
	Disk(2) = {2, 1, 0, 0.4}; $cut Physical Surface(1) = {1}; Physical Curve(\"rim\") = Curve{:};"
mesh slit "$plate Rectangle(2) = {1, 0.5, 0, 0.005, 1}; $cut"
mesh hanging "$squares MeshSize{PointsOf{Surface{2};}} = 0.3; Recombine Surface{2};"
mesh cubes 'Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1}; Mesh.MeshSizeMin = 2; Mesh.MeshSizeMax = 2;'
mesh inlay "$plate Rectangle(2) = {0, 0.3, 0, 0.9, 0.4};"
mesh twice "SetFactory(\"Built-in\"); Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 1, 0}; Point(4) = {0, 1, 0};
	Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1}; Curve Loop(1) = {1:4};
	Plane Surface(1) = {1}; Plane Surface(2) = {1}; Recombine Surface{2};"
mesh fracture "$plate Point(11) = {0.4, 0.3, 0}; Point(12) = {1.5, 0.4, 0}; Point(13) = {0.4, 0.7, 0}; Point(14) = {1.5, 0.8, 0};
	Line(11) = {11, 12}; Line(12) = {13, 14}; Curve{11} In Surface{1};
	Physical Surface(1) = {1}; Physical Curve(\"fault\") = {11}; Physical Curve(\"river\") = {12};"
mesh step "$plate Rectangle(2) = {-1, 0.5, 0, 1.004, 1}; $cut"
