// A cell's outline in micrometres, with the disk that is bleached, in cubic triangles.
SetFactory("OpenCASCADE");
For i In {1:72}
  a = 2 * Pi * i / 72; r = 8 + 0.9 * Cos(2 * a) + 0.7 * Sin(3 * a);
  Point(i) = {1.25 * r * Cos(a), 0.85 * r * Sin(a), 0};
EndFor
Spline(1) = {1:72, 1}; Circle(2) = {-2, 0.5, 0, 2};
Curve Loop(1) = {1}; Curve Loop(2) = {2};
Plane Surface(1) = {1, 2}; Plane Surface(2) = {2};
Physical Surface("cytoplasm") = {1}; Physical Surface("spot") = {2}; Physical Curve("membrane") = {1};
Mesh.MeshSizeMax = 0.8; Mesh.ElementOrder = 3;
