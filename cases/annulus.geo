// Makes the mesh of annulus.toml:  gmsh -2 annulus.geo
// A finer one:                     gmsh -2 annulus.geo -setnumber h 0.05 -o fine.msh
SetFactory("OpenCASCADE");
DefineConstant[h = 0.1];

Circle(1) = {0, 0, 0, 0.4};
Circle(2) = {0, 0, 0, 1};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {2, 1};

Physical Curve("inner") = {1};
Physical Curve("outer") = {2};
Physical Surface("fluid") = {1};
Mesh.MeshSizeMin = h;
Mesh.MeshSizeMax = h;
