// The geometry of plate.msh: gmsh -2 plate.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 1};
Disk(2) = {0.7, 0.5, 0, 0.13};
Disk(3) = {1.7, 0.5, 0, 0.13};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
Rectangle(10) = {0.15, 0.4, 0, 0.3, 0.2};
Rectangle(11) = {1.0, 0.4, 0, 0.35, 0.2};
For k In {0:7}
  Rectangle(20 + k) = {0.12 + 0.47 * (k % 4), 0.08 + 0.64 * Floor(k / 4), 0, 0.35, 0.2};
EndFor
BooleanFragments{Surface{4, 10, 11, 20:27}; Delete;}{}

Physical Surface("plate") = Surface{:};
Physical Surface("regulator") = {10};
Physical Surface("processor") = {11};
For k In {0:7}
  Physical Surface(Sprintf("pad%g", k)) = {20 + k};
EndFor
Physical Curve("left_hole") = Curve In BoundingBox{0.55, 0.35, -1, 0.85, 0.65, 1};
Physical Curve("right_hole") = Curve In BoundingBox{1.55, 0.35, -1, 1.85, 0.65, 1};
Mesh.MeshSizeMax = 0.09;
Mesh.MeshSizeFromCurvature = 10;
