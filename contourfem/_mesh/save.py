"""Save our meshes. scikit-fem can save only its own classes, and geometry up to order 2."""

from pathlib import Path
from typing import Any

import numpy as np
import skfem

from .._checks import Array
from .element import lagrange
from .ordering import file_indices

# By dimension: scikit-fem's class, meshio's name for the cells, and VTK's.
_KINDS = {
    1: (skfem.MeshLine1, "line", "VTK_LAGRANGE_CURVE"),
    2: (skfem.MeshTri1, "triangle", "VTK_LAGRANGE_TRIANGLE"),
    3: (skfem.MeshTet1, "tetra", "VTK_LAGRANGE_TETRAHEDRON"),
}


def save(
    mesh: skfem.Mesh,
    path: Path,
    point_data: dict[str, Array] | None,
    cell_data: dict[str, list[Array]] | None,
    encode_cell_data: bool = True,
    encode_point_data: bool = False,
    file_format: str | None = None,
    **options: Any,
) -> None:
    import meshio
    from skfem.io.meshio import to_meshio

    dim, order = len(mesh.p), mesh.elem().maxdeg
    plain, kind, vtk_kind = _KINDS[dim]
    straight = plain(mesh.p, mesh.t, mesh.boundaries, mesh.subdomains, sort_t=False)
    contents = to_meshio(
        straight, dict(point_data or {}), dict(cell_data or {}), encode_cell_data, encode_point_data
    )
    file_format = file_format or {".msh": "gmsh"}.get(path.suffix.lower())
    family = (file_format or path.suffix[1:].lower()).rstrip("0123456789")
    if family in ("gmsh", "vtk", "vtu"):
        contents.points = np.pad(contents.points, ((0, 0), (0, 3 - dim)))
    if order > 2 and family not in ("gmsh", "vtk", "vtu"):
        raise ValueError(
            f"{path.name} cannot hold cells that are curved to order {order}. "
            "Save the mesh as .vtu, .vtk or .msh."
        )
    if order > 1:
        style = "gmsh" if order > 2 and family == "gmsh" else "vtk"
        columns = lagrange(dim, order).position(file_indices(style, dim, order))
        kind = vtk_kind if order > 2 and style == "vtk" else f"{kind}{len(columns)}"
        contents.cells = [meshio.CellBlock(kind, mesh.dofs.element_dofs[columns].T)]
    meshio.write(path, contents, file_format, **options)
