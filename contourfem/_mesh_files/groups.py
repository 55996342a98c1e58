"""Groups that are stored as arrays of numbers, in the mesh's file or in files of tags."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._checks import Array, show_point
from .contents import Block, Contents
from .source import Unreadable
from .weld import SAME_POINT

# Cell arrays that are known to hold group numbers, best first.
_TAG_ARRAYS = (
    "gmsh:physical",
    "medit:ref",
    "materialids",
    "cellentityids",
    "mat_id",
    "name_to_read",
)
_MAX_GROUPS = 2000  # an array with more values than this is a field
# scikit-fem's numbering of each shape's facets.
_SKFEM_SIDES = {
    "line": "0 1",
    "triangle": "01 12 02",
    "quad": "01 12 23 03",
    "tetra": "012 013 023 123",
    "hexa": "0154 0374 0123 3267 1265 4567",
}


def add_tags(contents: Contents, tags: Contents, name: str) -> None:
    """Add the cells of a file of tags, on the mesh's own points. Bare cells get the name."""
    if not tags.blocks:
        raise Unreadable("it has no cells.")
    for block in tags.blocks:  # OpenGeoSys keeps indices into the whole mesh as bulk_element_ids
        block.arrays = {k: a for k, a in block.arrays.items() if "bulk_" not in k and _is_whole(a)}
    if not any(block.arrays or block.groups for block in tags.blocks):
        tags.blocks = [block.name(name) for block in tags.blocks]
    if tags.dim > contents.dim:
        raise Unreadable("its cells have more dimensions than the mesh's. Swap the two files.")
    twins = np.arange(len(tags.points))
    if not np.array_equal(tags.points, contents.points):
        used = np.unique(np.concatenate([block.corners.ravel() for block in tags.blocks]))
        known = np.unique(np.concatenate([block.corners.ravel() for block in contents.blocks]))
        gaps, nearest = KDTree(contents.points[known]).query(tags.points[used])
        if gaps.max() > SAME_POINT * np.abs(contents.points[known]).max():
            where = show_point(tags.points[used[gaps.argmax()]])
            raise Unreadable(f"it belongs to another mesh: this one has no vertex at {where}.")
        twins[used] = known[nearest]
    contents.blocks += [replace(b, nodes=twins[b.corners], tags=True) for b in tags.blocks]
    contents.names |= tags.names


def name_groups(contents: Contents) -> None:
    """In each dimension the main array's groups go by number, and others by ``array:number``."""
    for block in list(contents.blocks):
        contents.blocks += _skfem_groups(block)
    blocks = [block for block in contents.blocks if contents.numbered or block.tags]
    keys = dict.fromkeys(key for block in blocks for key in block.arrays)
    usable = [key for key in keys if _holds_groups(key, blocks)]
    for dim in range(4):
        own = [block for block in blocks if block.dim == dim]
        here = [key for key in usable if any(key in block.arrays for block in own)]
        best = [key for tag in _TAG_ARRAYS for key in here if key.lower() == tag]
        best = best or [key for key in here if any(b.tags and key in b.arrays for b in own)] or here
        main = best[0] if best and (len(best) == 1 or best[0].lower() in _TAG_ARRAYS) else None
        for key in here:

            def label(tag: int, key: str = key, dim: int = dim, plain: bool = key == main) -> str:
                if key == "gmsh:physical" and tag == 0:
                    return ""
                return contents.names.get((tag, dim), str(tag)) if plain else f"{key}:{tag}"

            for block in own:
                if key in block.arrays:
                    block.tag(block.arrays[key], label)


def _holds_groups(key: str, blocks: list[Block]) -> bool:
    holders = [block for block in blocks if key in block.arrays]
    parts = [block.arrays[key] for block in holders]
    if key == "gmsh:geometrical" or key.startswith("vtk"):
        return False
    known = key.lower() in _TAG_ARRAYS or any(block.tags for block in holders)
    alone = all(sum(a.ndim == 1 for a in block.arrays.values()) == 1 for block in holders)
    if not (known or alone or all(part.dtype.kind in "iu" for part in parts)):
        return False
    if not all(map(_is_whole, parts)):
        return False
    values = np.unique(np.concatenate(parts))
    counts_cells = len(values) == sum(map(len, parts)) > 8
    return known or (not counts_cells and len(values) <= _MAX_GROUPS)


def _is_whole(values: Array) -> bool:
    return values.ndim == 1 and bool((values % 1 == 0).all())


def _skfem_groups(block: Block) -> list[Block]:
    """Name the subdomains that scikit-fem saved, and return its boundaries."""
    facets = []
    for key in [key for key in block.arrays if key.startswith(("skfem:s:", "skfem:b:"))]:
        flags: Array = np.nan_to_num(block.arrays.pop(key)).astype(int).reshape(len(block.nodes))
        if key.startswith("skfem:s:"):
            block.groups[key[8:]] = np.flatnonzero(flags)
        else:  # bit i of a cell's flag stands for its facet i
            for i, side in enumerate(_SKFEM_SIDES.get(block.shape, "").split()):
                facets.append(block.sides(np.flatnonzero(flags >> i & 1), side, key[8:]))
    return [block for block in facets if len(block.nodes)]
