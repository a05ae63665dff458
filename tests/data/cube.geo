// Makes the meshes beside it:  gmsh -3 cube.geo -format msh22|msh41 [-bin] -o cube-FORMAT.msh
// With -2 and -setnumber flat 1 it makes the square ones.
SetFactory("OpenCASCADE");
DefineConstant[flat = 0];
If (flat)
  Rectangle(1) = {0, 0, 0, 1, 1};
  Physical Curve("Hot floor") = {1};
  Physical Curve("lid") = {3};
  Physical Surface("fluid") = {1};
Else
  Box(1) = {0, 0, 0, 1, 1, 1};
  Physical Surface("Hot floor") = {5};
  Physical Surface("lid") = {6};
  Physical Volume("fluid") = {1};
EndIf
MeshSize{:} = 0.6;
