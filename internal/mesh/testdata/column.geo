// Two layers of lines, 6 and 4 long, the second drawn backwards.
Point(1) = {0, 0, 0, 1};
Point(2) = {6, 0, 0, 1};
Point(3) = {10, 0, 0, 1};
Line(1) = {1, 2};
Line(2) = {3, 2};
Physical Point("base") = {1};
Physical Curve("lower") = {1};
Physical Curve("upper") = {2};
