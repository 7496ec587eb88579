// A made-up aquifer, in metres on a national grid. To mesh it:
//   gmsh -2 aquifer.geo
east = 3512000; north = 5403000;
coarse = 140; fine = 90; atWell = 25;

// The outline, from the hills in the west round to the lake in the east.
Point(1) = {east + 300, north + 700, 0, coarse};
Point(2) = {east + 1700, north + 150, 0, coarse};
Point(3) = {east + 3300, north + 0, 0, coarse};
Point(4) = {east + 4700, north + 450, 0, coarse};
Point(5) = {east + 5700, north + 1100, 0, coarse};
Point(6) = {east + 5600, north + 2000, 0, fine};
Point(7) = {east + 6000, north + 2900, 0, coarse};
Point(8) = {east + 4600, north + 3400, 0, coarse};
Point(9) = {east + 3000, north + 4000, 0, coarse};
Point(10) = {east + 1500, north + 3700, 0, coarse};
Point(11) = {east + 400, north + 3100, 0, coarse};
Point(12) = {east + 0, north + 1900, 0, coarse};
Spline(1) = {1:5};
Spline(2) = {5, 6};
Spline(3) = {6, 7};
Spline(4) = {7:11};
Spline(5) = {11, 12, 1};
Curve Loop(1) = {1:5};

// An outcrop of bedrock, which is a hole in the aquifer.
Point(21) = {east + 1500, north + 2500, 0, fine};
Point(22) = {east + 1950, north + 2400, 0, fine};
Point(23) = {east + 2150, north + 2800, 0, fine};
Point(24) = {east + 1700, north + 2950, 0, fine};
Spline(21) = {21:24, 21};
Curve Loop(2) = {21};
Plane Surface(1) = {1, 2};

// The river and the wells are embedded, so that the mesh has nodes on them.
Point(31) = {east + 3500, north + 2700, 0, fine};
Point(32) = {east + 4200, north + 2550, 0, fine};
Point(33) = {east + 4800, north + 2050, 0, fine};
Spline(31) = {31:33, 6};
Curve{31} In Surface{1};
Point(41) = {east + 2300, north + 1300, 0, atWell};
Point(42) = {east + 3400, north + 1000, 0, atWell};
Point{41, 42} In Surface{1};

Physical Curve("hills") = {5};
Physical Curve("lake") = {2, 3};
Physical Curve("river") = {31};
Physical Surface("aquifer") = {1};
