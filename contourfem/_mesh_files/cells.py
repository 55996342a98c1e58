"""Turn a file's cells into simplices with our order of nodes."""

import math
import re

import numpy as np

from .._checks import Array
from .._mesh import determinant, file_indices, lagrange
from .contents import Block

_SIMPLICES = re.compile(r"(line|triangle|tetra)\d*|VTK_LAGRANGE_(CURVE|TRIANGLE|TETRAHEDRON)")
_QUADS = re.compile(r"quad\d*|VTK_LAGRANGE_QUADRILATERAL")
# Each node's place on the square's lattice, as two digits.
_LATTICES = {
    4: "00 10 11 01",
    8: "00 20 22 02 10 21 12 01",
    9: "00 20 22 02 10 21 12 01 11",
    16: "00 30 33 03 10 20 31 32 23 13 02 01 11 21 22 12",
}
_VTK_CUBIC = "00 30 33 03 10 20 31 32 13 23 01 02 11 21 12 22"
_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[0, 1, 3], [1, 2, 3]]])  # for each diagonal
_MAX_ORDER = 10


def is_quad(block: Block) -> bool:
    return bool(_QUADS.fullmatch(block.kind)) or (
        block.kind == "polygon" and block.nodes.shape[1] == 4
    )


def order_of(block: Block) -> int:
    """The order of its geometry. Cells that are not supported are refused."""
    count = block.nodes.shape[1]
    if is_quad(block) and count in _LATTICES:
        return math.isqrt(count + 1) - 1
    if _SIMPLICES.fullmatch(block.kind) or (block.kind == "polygon" and count == 3):
        for order in range(1, _MAX_ORDER + 1):
            if math.comb(order + block.dim, block.dim) == count:
                return order
    raise ValueError(
        f"its cells of type {block.kind!r} are not supported. "
        "Use lines, triangles, quadrilaterals or tetrahedra."
    )


def simplices(block: Block, points: Array, order: int) -> tuple[Array, Array, Array]:
    """The vertices, the nodes of ``lagrange(dim, order)``, and the block's row for each simplex."""
    target, own = lagrange(block.dim, order), order_of(block)
    origins = points[block.nodes[:, :1]]
    offsets = points[block.nodes] - origins
    rows = np.arange(len(block.nodes))
    if not is_quad(block):
        # meshio turns Gmsh's quadratic tetrahedra into VTK's, and leaves higher ones as they are.
        style = "vtk" if own <= 2 or block.kind.startswith("VTK") else "gmsh"
        element = lagrange(block.dim, own)
        basis = element.values(target.nodes)[
            :, element.position(file_indices(style, block.dim, own))
        ]
        return block.nodes[:, : block.dim + 1], origins + basis @ offsets, rows

    layout = (
        _VTK_CUBIC if own == 3 and block.kind.startswith("VTK") else _LATTICES[block.nodes.shape[1]]
    )
    lattice = np.array([[int(digit) for digit in place] for place in layout.split()])
    powers = [(i, j) for i in range(own + 1) for j in range(own + 1)][: len(lattice)]

    def monomials(places: Array) -> Array:
        return (places[..., None, :] ** np.array(powers)).prod(axis=-1)

    bases = monomials(target.nodes @ lattice[_HALVES] / own) @ np.linalg.inv(
        monomials(lattice / own)
    )
    corners = offsets[:, _HALVES]
    areas = determinant(corners[..., 1:, :] - corners[..., :1, :])
    smaller = (areas * np.sign(areas.sum(axis=2, keepdims=True))).min(axis=2)
    if (smaller.max(axis=1) <= 0).any():
        raise ValueError("it has a degenerate quadrilateral, which is flat or crosses itself.")
    diagonal = (smaller[:, 1] > 1.001 * smaller[:, 0]).astype(int)
    vertices = block.nodes[rows[:, None, None], _HALVES[diagonal]]
    nodes = origins[:, None] + bases[diagonal] @ offsets[:, None]
    return vertices.reshape(-1, 3), nodes.reshape(-1, *nodes.shape[2:]), np.repeat(rows, 2)
