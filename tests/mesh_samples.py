"""One small mesh in each format: the rectangle (0, 2) x (0, 1), or the slab of height 1 on it.

The square x < 1 and the square x > 1 are groups, and so is the wall x = 0.
"""

import io

import meshio
import numpy as np
from scipy.io import netcdf_file
from support import area, volume

POINTS = np.array([[0.0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [1, 1, 0], [2, 1, 0]])
TRIANGLES = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])
K = np.array([1.5, 1.5, 4.5, 4.5])  # its integral is 6

GMSH = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
4
0 1 "well"
1 1 "west"
2 1 "sand"
2 2 "clay"
$EndPhysicalNames
$Entities
1 1 2 0
1 1 1 0 1 1
1 0 0 0 0 1 0 1 1 0
1 0 0 0 1 1 0 1 1 0
2 1 0 0 2 1 0 1 2 0
$EndEntities
$Nodes
1 6 1 900000000000
2 1 1 6
1
2
3
4
5
900000000000
0 0 0 0 0
1 0 0 1 0
2 0 0 2 0
0 1 0 0 1
1 1 0 1 1
2 1 0 2 1
$EndNodes
$Elements
4 5 1 9
0 1 15 1
1 5
1 1 1 1
2 1 4
2 1 3 1
9 1 2 5 4
2 2 2 2
4 2 3 900000000000
5 2 900000000000 5
$EndElements
$ElementData
1
"k"
1
0.0
3
0
1
3
5 4.5
4 4.5
9 1.5
$EndElementData
"""
ABAQUS = """*Heading
*Part, name=Unit
*Node
1, 0., 0., 0.
2, 1., 0., 0.
3, 1., 1., 0.
4, 0., 1., 0.
5, 0., 0., 1.
6, 1., 0., 1.
7, 1., 1., 1.
8, 0., 1., 1.
*Element, type=DC3D8
1, 1, 2, 3, 4, 5, 6, 7, 8
*Elset, elset=All, generate
1, 1, 1
*Surface, type=ELEMENT, name=Back
All, S6
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Unit
*End Instance
*Instance, name="B 1", part=Unit
1., 0., 0.
1.5, 0.5, 0., 1.5, 0.5, 1., 90.
*End Instance
*Nset, nset=Tip, instance="B 1"
5,
*Elset, elset=_West_S6, internal, instance=A
1,
*Surface, type=ELEMENT, name=west
_West_S6, S6
*Elset, elset=Both
A.All, "B 1".1
*End Assembly
"""
NASTRAN = """SOL 153
CEND
BEGIN BULK
$ small, large and free fields
GRID           1              0.      0.      0.
GRID           2           10.-1      0.
GRID*                  3                            .2+1              0.
*                     0.
GRID,4,,0.,1.,0.
GRID,5,0,1.,1.D0
GRID          60              2.      1.      0.
CQUAD4         1       7       1       2       5       4     30.
CTRIA3,2,8,2,3,60
CTRIA3         3       8       2      60       5
CROD           4       9       1       4
ENDDATA
"""
NETGEN = """mesh3d
dimension
2
geomtype
0

# surfnr    bcnr   domin  domout      np      p1      p2      p3
surfaceelements
3
 2 1 0 0 4 1 2 5 4
 3 2 0 0 3 2 3 6
 3 2 0 0 3 2 6 5

volumeelements
0

edgesegmentsgi2
1
 4 0 1 4 -1 -1 1 0 1 0 1 1

points
6
0 0 0
1 0 0
2 0 0
0 1 0
1 1 0
2 1 0

materials
2
1 sand
2 clay

bcnames
4
1\tdefault
2\tdefault
3
4\twest

endmesh
"""
MEDIT = """MeshVersionFormatted 2
Dimension 2
Vertices
6
0 0 0
1 0 0
2 0 0
0 1 0
1 1 0
2 1 0
Edges
1
1 4 9
Quadrilaterals
2
1 2 5 4 7
2 3 6 5 8
End
"""
NODE = "6 2 0 0\n" + "".join(f"{i} {x} {y}\n" for i, (x, y, _) in enumerate(POINTS)) + "# end\n"
ELE = "4 3 1\n0 0 1 4 7\n1 0 4 3 7\n2 1 2 5 8.0\n3 1 5 4 8 # clay\n"
EDGE = "2 1\n0 0 3 9\n1 1 4 0\n"
DOLFIN = (
    '<?xml version="1.0"?>\n<dolfin>\n<mesh celltype="triangle" dim="2">\n'
    '<vertices size="6">\n'
    + "".join(f'<vertex index="{i}" x="{x}" y="{y}"/>\n' for i, (x, y, _) in enumerate(POINTS))
    + '</vertices>\n<cells size="4">\n'
    + "".join(
        f'<triangle index="{i}" v0="{a}" v1="{b}" v2="{c}"/>\n'
        for i, (a, b, c) in enumerate(TRIANGLES)
    )
    + '</cells>\n<domains>\n<mesh_value_collection type="uint" dim="1" size="1">\n'
    '<value cell_index="1" local_entity="2" value="9"/>\n'
    "</mesh_value_collection>\n</domains>\n</mesh>\n</dolfin>\n"
)


def item(values, kind="Int"):
    shape, text = " ".join(map(str, np.shape(values))), " ".join(map(str, np.ravel(values)))
    return f'<DataItem Dimensions="{shape}" NumberType="{kind}">{text}</DataItem>\n'


def attribute(name, values, kind="Int", centre="Cell"):
    return f'<Attribute Name="{name}" Center="{centre}">{item(values, kind)}</Attribute>\n'


def xdmf(*grids):
    head = '<Xdmf Version="3.0" xmlns:xi="urn:xinclude"><Domain>\n'
    return head + "\n".join(grids) + "</Domain></Xdmf>\n"


def grid(topology, cells, rest, points=POINTS, name="mesh"):
    geometry = f"<Geometry>{item(points, 'Float')}</Geometry>" if points is not None else ""
    return (
        f'<Grid Name="{name}" GridType="Uniform"><Topology TopologyType="{topology}">{item(cells)}'
        f"</Topology>\n{geometry}{rest}</Grid>"
    )


_GEOMETRY = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
_MESH = (
    "<xi:include xpointer=\"xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]"
    '/*[self::Topology or self::Geometry])"/>'
)
#: As DOLFINx writes it: the mesh, tags on cells in another order, tags on facets, and a function.
XDMF = xdmf(
    grid("Triangle", TRIANGLES, ""),
    grid("Triangle", TRIANGLES[::-1, ::-1], _GEOMETRY + attribute("c", [8, 8, 7, 7]), None),
    grid("PolyLine", [[3, 0]], _GEOMETRY + attribute("f", [9]), None),
    '<Grid Name="k" GridType="Collection" CollectionType="Temporal">',
    *(
        f'<Grid>{_MESH}<Time Value="{t}"/>{attribute("k", K * t, "Float")}</Grid>'
        for t in (3, 2, 1)
    ),
    "</Grid>",
)


def exodus():
    """A hexahedron beside two prisms, in classic netCDF."""
    file = netcdf_file(buffer := io.BytesIO(), "w", version=2)

    def put(name, values, kind="i", **attributes):
        axes = [f"n{count}" for count in np.shape(values)]
        for axis in set(axes) - set(file.dimensions):
            file.createDimension(axis, int(axis[1:]))
        variable = file.createVariable(name, kind, axes)
        variable[:] = values
        for key, value in attributes.items():
            setattr(variable, key, value)

    def texts(name, *words):
        put(name, np.array(words, "S8").view("S1").reshape(-1, 8), "c")

    points = np.vstack([POINTS, POINTS + (0, 0, 1)])
    for axis, column in zip("xyz", points.T, strict=True):
        put(f"coord{axis}", column, "d")
    put("connect1", [[1, 2, 5, 4, 7, 8, 11, 10]], elem_type="HEX8")
    put("connect2", np.hstack([TRIANGLES[2:] + 1, TRIANGLES[2:] + 7]), elem_type="wedge")
    for name, values in {
        "eb_prop1": [7, 8], "ss_prop1": [9, 10], "ns_prop1": [11], "node_ns1": [12],
        "elem_ss1": [1], "side_ss1": [4], "elem_ss2": [1, 2, 3], "side_ss2": [6, 5, 5],
    }.items():  # fmt: skip
        put(name, values)
    texts("eb_names", "sand", "")
    texts("name_elem_var", "k")
    texts("name_nod_var", "v_x", "v_y", "v_z")
    put("time_whole", [0, 1], "d")
    put("vals_elem_var1eb1", [[0], [1.5]], "d")
    put("vals_elem_var1eb2", [[0, 0], [4.5, 4.5]], "d")
    for i, column in enumerate(points.T, 1):
        put(f"vals_nod_var{i}", [column, column], "d")
    file.flush()
    return buffer.getvalue()


def write_all(folder):
    """The files to read, by their names."""
    texts = {
        "a.msh": GMSH, "a.inp": ABAQUS, "a.bdf": NASTRAN, "a.vol": NETGEN, "a.mesh": MEDIT,
        "a.node": NODE, "a.ele": ELE, "a.edge": EDGE, "a.xml": DOLFIN, "a.xdmf": XDMF,
    }  # fmt: skip
    for name, text in texts.items():
        (folder / name).write_text(text)
    (folder / "a.e").write_bytes(exodus())
    written = {
        "a.vtu": {"binary": False}, "b.vtu": {}, "a.vtk": {"binary": False}, "b.vtk": {},
        "c.vtk": {"file_format": "vtk42", "binary": False}, "a.meshb": {}, "a.med": {},
        "b.msh": {"file_format": "gmsh22"}, "c.msh": {"file_format": "gmsh22", "binary": False},
    }  # fmt: skip
    for name, options in written.items():
        key = {"med": "cell_tags", "msh": "gmsh:physical"}.get(name[2:], "medit:ref")
        data = {key: [np.array([7, 7, 8, 8]), np.array([9])], "k": [K, np.zeros(1)]}
        mesh = meshio.Mesh(POINTS, [("triangle", TRIANGLES), ("line", [[0, 3]])], cell_data=data)
        mesh.cell_tags = {7: ["sand", "all"], 8: ["all"], 9: ["west"]}
        mesh.write(folder / name, **options)
    return {name: folder / name for name in [*texts, "a.e", *written] if name != "a.edge"}


def sizes(mesh):
    groups = ((mesh.subdomains, volume), (mesh.boundaries, area))
    return [
        {name: round(float(measure(mesh, name)), 6) for name in names or {}}
        for names, measure in groups
    ]
