"""The scikit-fem meshes that users hold: with geometry of any order, and safe refinement."""

from dataclasses import replace
from typing import Any

import numpy as np
import skfem

from .._checks import Array, integer
from .grid import MAX_CELLS, Grid
from .refine import bisect, halve
from .simplex import length
from .topology import FastNumbering


class _Simplices(FastNumbering):
    def refined(self, times_or_ix: Any = 1) -> skfem.Mesh:
        """Refine so many times, or bisect the listed cells. Curves and names are kept."""
        if np.ndim(times_or_ix) == 0:
            return refine(self, times_or_ix)
        return _refine_cells(self, times_or_ix)


class LineMesh(_Simplices, skfem.MeshLine1):
    pass


class TriangleMesh(_Simplices, skfem.MeshTri1):
    pass


class TetrahedronMesh(_Simplices, skfem.MeshTet1):
    pass


def to_mesh(grid: Grid) -> skfem.Mesh:
    kind = (LineMesh, TriangleMesh, TetrahedronMesh)[grid.dim - 1]
    mesh = kind(grid.points.T.copy(), grid.cells.T.copy())
    if grid.curved.any():
        dofs = skfem.assembly.Dofs(grid.topology, grid.shape)
        nodes = np.zeros((dofs.N, grid.dim))
        nodes[dofs.element_dofs.T] = grid.map(np.arange(len(grid.cells)), grid.shape.nodes)
        nodes[: mesh.nvertices] = grid.points[: mesh.nvertices]
        mesh = replace(mesh, doflocs=nodes.T.copy(), elem=grid.shape, affine=False)
    return replace(
        mesh,
        _boundaries=dict(grid.boundaries) or None,
        _subdomains=dict(grid.subdomains) or None,
    )


def refine(mesh: skfem.Mesh, times: int = 1) -> skfem.Mesh:
    """Halve every edge, ``times`` times. Names and curved geometry are kept.

    In the plane, curved edges that follow a circle are laid on that circle anew, so the
    geometry converges too. Other curves keep the shape that the mesh gave them.
    """
    grid = Grid.of(mesh)
    growth = 2 ** (grid.dim * integer("times", times, 0, 30))
    integer("The number of cells after refinement", len(grid.cells) * growth, 1, MAX_CELLS)
    for _ in range(times):
        grid = halve(grid)
    return to_mesh(grid)


def _refine_cells(mesh: skfem.Mesh, cells: Any) -> skfem.Mesh:
    """Halve the diameter of the listed cells, and bisect their neighbours as needed."""
    grid = Grid.of(mesh)
    marked = np.zeros(len(grid.cells), dtype=bool)
    marked[np.asarray(cells) if len(cells) else []] = True
    limits = np.where(marked, 0.51 * grid.diameters, np.inf)

    def too_large(corners: Array, roots: Array) -> Array:
        return length(corners[:, :, None] - corners[:, None]).max(axis=(1, 2)) > limits[roots]

    return to_mesh(bisect(grid, too_large, follow_circles=True)[0])
