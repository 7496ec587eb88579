// A 2 by 3 by 1 block of tetrahedra. With -setnumber layered 1 it has prisms,
// and with 2 hexahedra.
DefineConstant[layered = 0];
Point(1) = {0, 0, 0, 0.9};
Point(2) = {2, 0, 0, 0.9};
Point(3) = {2, 3, 0, 0.9};
Point(4) = {0, 3, 0, 0.9};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
If (layered == 2)
  Transfinite Surface{1};
  Recombine Surface{1};
EndIf
If (layered)
  Transfinite Curve{1:4} = 2;
  Extrude {0, 0, 1} { Surface{1}; Layers{1}; Recombine; }
Else
  Extrude {0, 0, 1} { Surface{1}; }
EndIf
Physical Surface("floor") = {1};
Physical Curve("drain") = {2};
Physical Volume("rock") = {1};
