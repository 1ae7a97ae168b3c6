// gmsh -2 two_squares.geo -format msh22 (or msh41), with -bin for the binary files
Point(1) = {0, 0, 3, 2}; Point(2) = {1, 0, 3, 2}; Point(3) = {2, 0, 3, 2};
Point(4) = {2, 1, 3, 2}; Point(5) = {1, 1, 3, 2}; Point(6) = {0, 1, 3, 2};
Point(7) = {5, 5, 5, 2};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6}; Line(6) = {6, 1};
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Physical Point("far away", 1) = {7};
Physical Curve("inlet", 1) = {6};
Physical Curve("lower wall", 5) = {1, -2};
Physical Curve(7) = {3};
Physical Curve("interface", 8) = {7};
Physical Surface("inlet", 2) = {1};
Physical Surface("all", 5) = {1, 2};
