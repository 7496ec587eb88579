// A 3 by 1 by 1 bar: hexahedra, then tetrahedra with pyramids on either side, then prisms.
DefineConstant[n = 2];
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0}; Point(4) = {3, 0, 0};
Point(5) = {0, 1, 0}; Point(6) = {1, 1, 0}; Point(7) = {2, 1, 0}; Point(8) = {3, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {5, 6}; Line(5) = {6, 7}; Line(6) = {7, 8};
Line(7) = {1, 5}; Line(8) = {2, 6}; Line(9) = {3, 7}; Line(10) = {4, 8};
For i In {1:3}
  Curve Loop(i) = {i, 7 + i, -(3 + i), -(6 + i)};
  Plane Surface(i) = {i};
EndFor
Transfinite Curve{1:10} = n + 1;
Transfinite Surface{1};
Recombine Surface{1};
Mesh.MeshSizeMax = 1 / n;
Extrude {0, 0, 1} { Surface{1, 3}; Layers{n}; Recombine; }
Extrude {0, 0, 1} { Surface{2}; }
Physical Volume("rock") = {1, 2, 3};
Physical Volume("west") = {1};
