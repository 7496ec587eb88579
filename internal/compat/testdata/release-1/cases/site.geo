// gmsh -2 -format msh22 site.geo
h = 28;
Point(1) = {0, 0, 0, h}; Point(2) = {50, 0, 0, h}; Point(3) = {100, 0, 0, h};
Point(4) = {100, 60, 0, h}; Point(5) = {60, 60, 0, h}; Point(6) = {0, 60, 0, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Physical Curve("river", 1) = {6};
Physical Curve(2) = {3};
Physical Surface("sand", 3) = {1};
Physical Surface("silt", 4) = {2};
