// An aluminium cold plate under three power modules, with seven bores for coolant. In metres.
SetFactory("OpenCASCADE");
length = 0.21; width = 0.09; height = 0.016; bore = 0.004; e = 1e-5;

Rectangle(1) = {0, 0, 0, length, width, 0.008};
plate() = Extrude {0, 0, height} { Surface{1}; };
For k In {0:6}
  Cylinder(10 + k) = {0.030 + 0.025 * k, 0, 0.007, 0, width, 0, bore};
EndFor
For k In {0:3}
  Cylinder(20 + k) = {0.011 + 0.188 * (k % 2), 0.012 + 0.066 * Floor(k / 2), 0, 0, 0, height, 0.0033};
EndFor
BooleanDifference(30) = { Volume{plate(1)}; Delete; }{ Volume{10:16, 20:23}; Delete; };
Box(31) = {0.022, 0.020, height, 0.034, 0.050, 0.004};
Box(32) = {0.070, 0.014, height, 0.062, 0.062, 0.004};
Box(33) = {0.160, 0.032, height, 0.026, 0.036, 0.004};
BooleanFragments{ Volume{30:33}; Delete; }{}

Physical Volume("plate") = {30};
Physical Volume("rectifier") = {31};
Physical Volume("inverter") = {32};
Physical Volume("chopper") = {33};
For k In {0:6}
  x = 0.030 + 0.025 * k;
  Physical Surface(Sprintf("bore%g", k + 1)) =
    Surface In BoundingBox{x - bore - e, -e, 0.007 - bore - e, x + bore + e, width + e, 0.007 + bore + e};
EndFor
Mesh.MeshSizeMax = 0.008;
Mesh.MeshSizeFromCurvature = 8;
Mesh.Algorithm3D = 10;  // HXT: the default leaves slivers that cannot bend with the bores
