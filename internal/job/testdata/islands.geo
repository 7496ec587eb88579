// Three separate pieces: triangles around a hole, quadrilaterals, and a small square.
// gmsh -2 islands.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 4, 2};
Disk(2) = {2.5, 1, 0, 0.5};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Rectangle(4) = {0, 2.5, 0, 4, 1};
Rectangle(5) = {0, 4, 0, 0.5, 0.5};
Recombine Surface{4};
MeshSize{PointsOf{Surface{:};}} = 0.5;
Physical Surface("land", 1) = {3, 4, 5};
