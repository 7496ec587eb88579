// Two fields side by side, 10 by 10 each, far from the origin and at constant z.
// The west one has triangles, a 2 by 2 hole, a river and a well. The east one
// has quadrilaterals and the other orientation.
x = 5000000; y = 4000000; z = 12; h = 2;
Point(1) = {x, y, z, h};
Point(2) = {x + 10, y, z, h};
Point(3) = {x + 20, y, z, h};
Point(4) = {x + 20, y + 10, z, h};
Point(5) = {x + 10, y + 10, z, h};
Point(6) = {x, y + 10, z, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Point(11) = {x + 2, y + 2, z, h};
Point(12) = {x + 4, y + 2, z, h};
Point(13) = {x + 4, y + 4, z, h};
Point(14) = {x + 2, y + 4, z, h};
Line(11) = {11, 12}; Line(12) = {12, 13}; Line(13) = {13, 14}; Line(14) = {14, 11};
Curve Loop(1) = {7, -4, -3, -2};
Plane Surface(1) = {1};
Recombine Surface{1};
Curve Loop(2) = {1, 7, 5, 6};
Curve Loop(3) = {11:14};
Plane Surface(2) = {2, 3};

Point(21) = {x + 4, y + 8, z, h};
Point(22) = {x + 8, y + 5, z, h};
Line(21) = {21, 22};
Curve{21} In Surface{2};
Point(23) = {x + 7, y + 2, z, h};
Point{23} In Surface{2};
Point(24) = {x + 30, y + 30, 0, h}; // in no cell

Physical Point("well", 3) = {23};
Physical Point("lost well", 8) = {24};
Physical Curve("west side", 3) = {6};
Physical Curve("rivière", 40) = {21};
Physical Curve("rim", 41) = {1, 2, 3, -4, 5, 6};
Physical Curve(77) = {11:14};
Physical Curve("ymax", 78) = {5};
Physical Surface("west", 100) = {2};
Physical Surface("east", 200) = {1};
Physical Surface("all", 300) = {1, 2};
Mesh.FirstNodeTag = 1000;
