// A 2 x 1 plate with a hole. To make plate.msh:  gmsh -2 plate.geo
h = 0.25;

Point(1) = {0, 0, 0, h};
Point(2) = {2, 0, 0, h};
Point(3) = {2, 1, 0, h};
Point(4) = {0, 1, 0, h};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};

Point(5) = {1, 0.5, 0, h};
Point(6) = {1.25, 0.5, 0, h / 2};
Point(7) = {0.75, 0.5, 0, h / 2};
Circle(5) = {6, 5, 7};
Circle(6) = {7, 5, 6};

Curve Loop(1) = {1, 2, 3, 4};
Curve Loop(2) = {5, 6};
Plane Surface(1) = {1, 2};

// The physical curves are the boundary parts. Gmsh saves the cells only if they are in a group too.
Physical Curve("left", 1) = {4};
Physical Curve("right", 2) = {2};
Physical Curve("bottom", 3) = {1};
Physical Curve("top", 4) = {3};
Physical Curve("hole", 5) = {5, 6};
Physical Surface("plate", 6) = {1};
