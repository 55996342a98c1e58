"""VTK's types of cells, which its legacy files, its XML files and XDMF share."""

import numpy as np

from .._checks import Array
from .contents import Block, alike
from .source import Unreadable

_TYPES = {
    "point": (1, 2),
    "line": (3, 4, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "polygon": (7,),
    "quad": (8, 9, 23, 28, 70),
    "tetra": (10, 24, 71),
    "hexa": (11, 12, 25, 29, 72),
    "prism": (13, 26, 32, 73),
    "pyramid": (14, 27, 74),
}
_SHAPES = {number: shape for shape, numbers in _TYPES.items() for number in numbers}
_EMPTY, _POLYVERTEX, _POLYLINE, _PIXEL, _VOXEL, _TRIANGLE_7 = 0, 2, 4, 8, 11, 34
_NAMES = {6: "triangle strips", 42: "polyhedra"}
_HIDDEN = 8 | 32  # the bits of vtkGhostType for a cell that is refined, or blanked


def blocks_of(
    types: Array, starts: Array, sizes: Array, nodes: Array, arrays: dict[str, Array]
) -> list[Block]:
    """Cell i has ``sizes[i]`` of the ``nodes``, from ``starts[i]`` on."""
    if not len(types) == len(starts) == len(sizes) or (
        len(types) and (min(starts.min(), sizes.min()) < 0 or (starts + sizes).max() > len(nodes))
    ):
        raise Unreadable("it is truncated or damaged: its lists of cells do not agree.")
    if "vtkGhostType" in arrays:
        types = np.where(arrays["vtkGhostType"].astype(int) & _HIDDEN, _EMPTY, types)
    blocks = []
    for number, members in alike(types):
        if number == _EMPTY:
            continue
        if number not in _SHAPES:
            raise Unreadable(
                f"its {_NAMES.get(number, f'cells of type {number}')} are not supported. "
                "Cut them into triangles or tetrahedra, as ParaView's Tetrahedralize does."
            )
        for size, subset in alike(sizes[members]):
            rows, shape = members[subset], _SHAPES[number]
            cells = nodes[starts[rows, None] + np.arange(size)]
            if number in (_PIXEL, _VOXEL):
                cells = cells[:, [0, 1, 3, 2, 4, 5, 7, 6][:size]]
            elif number == _TRIANGLE_7:
                cells = cells[:, :6]
            elif number == _POLYVERTEX:
                cells, rows = cells.reshape(-1, 1), np.repeat(rows, size)
            elif number == _POLYLINE:
                cells = np.stack([cells[:, :-1], cells[:, 1:]], axis=2).reshape(-1, 2)
                rows = np.repeat(rows, max(size - 1, 0))
            elif shape == "polygon":
                shape = {3: "triangle", 4: "quad"}.get(size, shape)
            blocks.append(
                Block(shape, cells, "vtk", arrays={k: v[rows] for k, v in arrays.items()})
            )
    return blocks


def one_row_each(arrays: dict[str, Array], count: int) -> dict[str, Array]:
    """The arrays of so many rows, with a single column as a plain list."""
    rows = {name: a.reshape(count, -1) for name, a in arrays.items() if len(a) == count and a.size}
    return {name: a[:, 0] if a.shape[1] == 1 else a for name, a in rows.items()}
