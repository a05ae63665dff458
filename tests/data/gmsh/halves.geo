// A unit square or cube in two halves, with every awkward kind of physical group. make.py meshes it.
SetFactory("OpenCASCADE");
DefineConstant[dim = 2, fused = 1, shift = 0, nodes = 2];
e = 1e-3;
If (dim == 2)
  Rectangle(1) = {0, 0, 0, 0.5, 1};
  Rectangle(2) = {0.5 + shift, 0, 0, 0.5, 1};
  If (fused) BooleanFragments{Surface{:}; Delete;}{} EndIf
  floor() = Curve In BoundingBox{-e, -e, -e, 2, e, e};
  left() = Curve In BoundingBox{-e, -e, -e, e, 2, e};
  middle() = Curve In BoundingBox{0.5 - e, -e, -e, 0.5 + e, 2, e};
  Physical Curve("hot", 1) = {floor(0), -floor(1)};
  Physical Curve("baffle", 2) = {middle()};
  Physical Curve("mixed", 3) = {left(), middle()};
  Physical Curve(7) = {-left(0), floor(0)};
  Physical Surface("hot", 1) = {1, 2};
Else
  Box(1) = {0, 0, 0, 0.5, 1, 1};
  Box(2) = {0.5 + shift, 0, 0, 0.5, 1, 1};
  If (fused) BooleanFragments{Volume{:}; Delete;}{} EndIf
  floor() = Surface In BoundingBox{-e, -e, -e, 2, 2, e};
  left() = Surface In BoundingBox{-e, -e, -e, e, 2, 2};
  middle() = Surface In BoundingBox{0.5 - e, -e, -e, 0.5 + e, 2, 2};
  Physical Surface("hot", 1) = {floor(0), -floor(1)};
  Physical Surface("baffle", 2) = {middle()};
  Physical Surface("mixed", 3) = {left(), middle()};
  Physical Surface(7) = {-left(0), floor(0)};
  Physical Volume("hot", 1) = {1, 2};
EndIf
Transfinite Curve{:} = 2;
If (dim == 2)
  Transfinite Curve{Abs(Boundary{Surface{2};})} = nodes;
Else
  Transfinite Curve{Abs(Boundary{Surface{Abs(Boundary{Volume{2};})};})} = nodes;
EndIf
MeshSize{:} = 2;
