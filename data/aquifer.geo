// Three dipping strata in map view, in UTM metres.
x = 430000; y = 6100000; h = 25;
Point(1) = {x, y, 0, h};             Point(2) = {x + 800, y, 0, h};
Point(3) = {x + 800, y + 190, 0, h}; Point(4) = {x + 800, y + 500, 0, h};
Point(5) = {x + 800, y + 600, 0, h}; Point(6) = {x, y + 600, 0, h};
Point(7) = {x, y + 430, 0, h};       Point(8) = {x, y + 110, 0, h};
For i In {1:8}
  Line(i) = {i, i % 8 + 1};
EndFor
Line(9) = {8, 3}; Line(10) = {7, 4};
Curve Loop(1) = {1, 2, -9, 8}; Curve Loop(2) = {9, 3, -10, 7}; Curve Loop(3) = {10, 4, 5, 6};
For i In {1:3}
  Plane Surface(i) = {i};
EndFor
Physical Surface("clay") = {1}; Physical Surface("sand") = {2}; Physical Surface("silt") = {3};
Physical Curve("walls") = {1:8}; Physical Curve("contacts") = {9, 10};
