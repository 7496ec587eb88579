// The domain of examples/sink-*.toml in triangles, with a node at the sink.
// make.sh writes it in each of the four formats.
size = 2.5;
Point(1) = {0, 0, 0, size};
Point(2) = {240, 0, 0, size};
Point(3) = {240, 60, 0, size};
Point(4) = {0, 60, 0, size};
Point(5) = {120, 30, 0, size};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Point{5} In Surface{1};
Physical Curve("left") = {4};
Physical Curve("right") = {2};
Physical Surface("domain") = {1};
