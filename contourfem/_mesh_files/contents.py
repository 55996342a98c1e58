"""What a mesh file holds, and the careful use of meshio to get it."""

import io
import tempfile
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from skfem.refdom import RefLine, RefTet, RefTri

from .._checks import Array

# Cell arrays that are known to hold group numbers, best first.
_TAG_ARRAYS = (
    "gmsh:physical",
    "medit:ref",
    "materialids",
    "cellentityids",
    "mat_id",
    "name_to_read",
)
_MAX_GROUPS = 2000


@dataclass
class Block:
    """Cells of one of meshio's types, and for each group the rows that belong to it."""

    kind: str
    dim: int
    nodes: Array
    groups: dict[str, Array] = field(default_factory=dict)

    def tag(self, tags: Array, name: Callable[[int], str | None]) -> None:
        order = np.argsort(tags, kind="stable")
        values, starts = np.unique(tags[order], return_index=True)
        for value, rows in zip(values, np.split(order, starts[1:]), strict=False):
            if (label := name(int(value))) is not None:
                self.groups[label] = np.union1d(self.groups.get(label, rows), rows)


@dataclass
class Contents:
    points: Array
    blocks: list[Block]
    #: Sets of points. Each names the part of the boundary that it covers.
    point_sets: dict[str, Array] = field(default_factory=dict)
    #: Whether the file repeats the points at which its pieces meet.
    in_pieces: bool = False


def run_meshio(
    reader: Callable[[str], Any], source: Path | bytes, what: str, suffix: str = ""
) -> Any:
    """meshio prints, and raises errors of every kind; what it skips it only mentions."""
    said = io.StringIO()
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(source, bytes):
            (Path(folder) / f"mesh{suffix}").write_bytes(source)
            source = Path(folder) / f"mesh{suffix}"
        try:
            with redirect_stdout(said), redirect_stderr(said), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                mesh = reader(str(source))
        except (Exception, SystemExit) as error:
            detail = f" ({type(error).__name__}: {str(error)[:200]})" if str(error) else ""
            raise ValueError(f"it is truncated, damaged or not {what}{detail}.") from None
    if "cannot handle" in said.getvalue():
        raise ValueError("it has cells that are not supported. Use triangles or tetrahedra.")
    return mesh


def from_meshio(mesh: Any, numbered: bool = True) -> Contents:
    """With the groups that scikit-fem stores and, if ``numbered``, those of integer cell arrays."""
    blocks = [Block(cells.type, cells.dim, np.asarray(cells.data)) for cells in mesh.cells]
    arrays = {}
    for name, parts in mesh.cell_data.items():
        if [np.size(part) for part in parts] == [len(block.nodes) for block in blocks]:
            arrays[name] = [np.ravel(part) for part in parts]
    facets = []
    for name in [name for name in arrays if name.startswith(("skfem:s:", "skfem:b:"))]:
        for block, flags in zip(blocks, arrays.pop(name), strict=True):
            if name.startswith("skfem:s:"):
                block.groups[name[8:]] = np.flatnonzero(flags)
            elif block.dim:
                facets += _flagged_facets(block, flags.astype(int), name[8:])
    if numbered:
        names = {tuple(map(int, v)): k for k, v in mesh.field_data.items() if np.shape(v) == (2,)}
        _number_groups(blocks, arrays, names)
    return Contents(np.asarray(mesh.points, dtype=float), blocks + facets)


def _flagged_facets(block: Block, flags: Array, name: str) -> list[Block]:
    """Bit i of a cell's flag stands for its facet i."""
    if block.kind.startswith("quad"):
        local = [[0, 1], [1, 2], [2, 3], [0, 3]]
    else:
        local = (RefLine, RefTri, RefTet)[block.dim - 1].facets
    nodes = np.vstack([block.nodes[flags >> i & 1 == 1][:, facet] for i, facet in enumerate(local)])
    kind = ("vertex", "line", "triangle")[block.dim - 1]
    return [Block(kind, block.dim - 1, nodes, {name: np.arange(len(nodes))})]


def _number_groups(
    blocks: list[Block], arrays: dict[str, list[Array]], names: dict[tuple[int, ...], str]
) -> None:
    """The main array's groups go by their numbers, and the others' by ``array:number``."""
    usable = []
    for key, parts in arrays.items():
        values = np.unique(np.concatenate(parts)) if parts else np.empty(0)
        known = key.lower() in _TAG_ARRAYS
        whole = np.isfinite(values).all() and (values == np.round(values)).all()
        counts_cells = len(values) == sum(map(len, parts)) > 8
        typed = values.dtype.kind in "iu" or len(arrays) == 1
        if whole and (known or (typed and not counts_cells and len(values) <= _MAX_GROUPS)):
            usable.append(key)
    usable = [key for key in usable if key != "gmsh:geometrical" and not key.startswith("vtk")]
    known_keys = [key for tag in _TAG_ARRAYS for key in usable if key.lower() == tag]
    main = known_keys[0] if known_keys else usable[0] if len(usable) == 1 else None
    for key in usable:
        for block, tags in zip(blocks, arrays[key], strict=True):

            def label(tag: int, key: str = key, dim: int = block.dim) -> str | None:
                if key == "gmsh:physical" and tag == 0:
                    return None
                return names.get((tag, dim), str(tag)) if key == main else f"{key}:{tag}"

            block.tag(tags, label)
