"""XDMF: one grid, several, or a time series, with their numbers inline or in other files."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from .._checks import Array
from .contents import Contents, joined, spread
from .numbers import integers, row_starts, table, typed, whole
from .source import Source, Unreadable, as_xml
from .vtk_cells import blocks_of, one_row_each
from .xpath import select

# For each topology: its code in mixed lists, VTK's type, and its number of nodes if that is fixed.
_TOPOLOGIES = {
    "polyvertex": (1, 2, 0), "polyline": (2, 4, 0), "polygon": (3, 7, 0), "triangle": (4, 5, 3),
    "quadrilateral": (5, 9, 4), "tetrahedron": (6, 10, 4), "pyramid": (7, 14, 5),
    "wedge": (8, 13, 6), "hexahedron": (9, 12, 8), "edge_3": (34, 21, 3),
    "quadrilateral_9": (35, 28, 9), "triangle_6": (36, 22, 6), "quadrilateral_8": (37, 23, 8),
    "tetrahedron_10": (38, 24, 10), "pyramid_13": (39, 27, 13), "wedge_15": (40, 26, 15),
    "wedge_18": (41, 32, 18), "hexahedron_20": (48, 25, 20), "hexahedron_27": (50, 29, 27),
}  # fmt: skip
_SHORT = {"tri": "triangle", "quad": "quadrilateral", "tet": "tetrahedron", "hex": "hexahedron"}
_MIXED = {code: (kind, size) for code, kind, size in _TOPOLOGIES.values()}
_TENSOR6 = [0, 1, 2, 1, 3, 4, 2, 4, 5]
_MAX_DEPTH = 20  # of includes and references, which may run in a circle
_VISIT = 2500  # each element that is visited counts as so many bytes against the limit


def read(source: Source) -> Contents:
    with ExitStack() as stack:
        file = _File(source, stack)
        grids = [
            grid for domain in file.children(file.root, "Domain") for grid in file.grids(domain)
        ]
        parts = [file.contents(grid) for grid in grids]
    if not parts:
        source.choose(file.steps)
        raise Unreadable("it has no Grid.")
    # A grid that is a piece of the mesh, or a bare selection from it, is a group.
    apart = not all(np.array_equal(part.points, parts[0].points) for part in parts)
    counts = [sum(len(block.nodes) for block in part.blocks) for part in parts]
    for grid, part, count in zip(grids, parts, counts, strict=True):
        subset = count != counts[0] and grid.find("Attribute") is None
        for block in part.blocks if grid.get("Name") and (apart or subset) else []:
            block.name(grid.attrib["Name"])
    contents = joined(parts)
    contents.steps = file.steps
    return contents


def _option(element: Element, *names: str, default: str = "") -> str:
    return next((element.attrib[name] for name in names if element.get(name)), default).lower()


class _File:
    def __init__(self, source: Source, stack: ExitStack) -> None:
        self.source, self.stack, self.steps = source, stack, 1
        self.stores: dict[Path, Any] = {}
        self.trees: dict[Path, Element] = {}
        self.loaded: dict[Element, Array] = {}
        #: The file that each element is written in.
        self.homes: dict[Element, Source] = {}
        self.root = self._tree(source)

    def children(self, parent: Element, tag: str, depth: int = 0) -> Iterator[Element]:
        """With includes and references followed."""
        for child in parent:
            yield from self._resolved(child, tag, depth)

    def grids(self, parent: Element, depth: int = 0) -> Iterator[Element]:
        members = list(self.children(parent, "Grid", depth))
        if _option(parent, "CollectionType") == "temporal" and len(members) > 1:
            self.steps, step = max(self.steps, len(members)), self.source.step
            members = [members[step]] if -len(members) <= step < len(members) else []
        for grid in members:
            if _option(grid, "GridType") in ("collection", "tree") or grid.find("Grid") is not None:
                yield from self.grids(grid, depth + 1)
            else:
                yield grid

    def contents(self, grid: Element) -> Contents:
        topology, geometry = (next(self.children(grid, t), None) for t in ("Topology", "Geometry"))
        if topology is None or geometry is None:
            raise Unreadable(f"its grid {grid.get('Name', '')!r} lacks a Topology or a Geometry.")
        types, starts, sizes, nodes = self._cells(topology)
        points = self._points(geometry)
        arrays: dict[str, dict[str, Array]] = {"cell": {}, "node": {}}
        for attribute in self.children(grid, "Attribute"):
            centre = _option(attribute, "Center", default="node")
            if _option(attribute, "ItemType") == "finiteelementfunction":
                if self.source.fields and len(types) and (sizes == sizes[0]).all():
                    cells = nodes[starts[:, None] + np.arange(sizes[0])]
                    self._add_function(attribute, cells, len(points), arrays)
            elif centre == "cell" or (centre == "node" and self.source.fields):
                values, count = (
                    self._items(attribute)[0],
                    len(types if centre == "cell" else points),
                )
                if count and values.size % count == 0:
                    values = values.reshape(count, -1)
                    if _option(attribute, "AttributeType", "Type") == "tensor6":
                        values = values[:, _TENSOR6]
                    arrays[centre][attribute.get("Name", "")] = values
        return Contents(
            points,
            blocks_of(types, starts, sizes, nodes, one_row_each(arrays["cell"], len(types))),
            arrays=one_row_each(arrays["node"], len(points)),
            numbered=True,
            names=self._names(grid),
        )

    def _add_function(
        self, attribute: Element, cells: Array, points: int, arrays: dict[str, dict[str, Array]]
    ) -> None:
        """From a checkpoint of FEniCS, which lists each cell's unknowns: its vertices' first."""
        name, family = attribute.get("Name", ""), _option(attribute, "ElementFamily")
        degree, corners = int(attribute.get("ElementDegree", 1)), cells.shape[1]
        simplex = _option(attribute, "ElementCell") in ("interval", "triangle", "tetrahedron")
        if not simplex or family != ("cg" if degree else "dg"):
            return
        unknowns, vector = self._items(attribute)[:2]
        each = math.comb(degree + corners - 1, corners - 1)
        values = vector.ravel()[whole(unknowns)].reshape(len(cells), -1, each)
        if degree:
            rows = values[..., :corners].swapaxes(1, 2).reshape(cells.size, -1)
            arrays["node"][name] = spread(points, [(cells.ravel(), rows)])
        else:
            arrays["cell"][name] = values[..., 0]

    def _tree(self, source: Source) -> Element:
        if source.path not in self.trees:
            self.trees[source.path] = as_xml(source.data(), "Xdmf", "an XDMF file")
            self.homes |= dict.fromkeys(self.trees[source.path].iter(), source)
        return self.trees[source.path]

    def _resolved(self, element: Element, tag: str, depth: int) -> Iterator[Element]:
        if depth > _MAX_DEPTH:
            raise Unreadable("its includes or references run in a circle.")
        home, path = self.homes[element], element.get("Reference")
        if element.tag == "include":
            home = home.beside(element.attrib["href"]) if element.get("href") else home
            path = element.get("xpointer", "/Xdmf/Domain/*")
        elif element.tag != tag:
            return
        elif path is None:
            yield element
            return
        elif path.upper() == "XML":
            path = element.text or ""
        found = select(self._tree(home), path)
        if not found:
            raise Unreadable(f"it refers to {path.strip()[:80]!r}, which it does not hold.")
        self.source.spend(_VISIT * len(found))
        for target in found:
            yield from self._resolved(target, tag, depth + 1)

    def _cells(self, topology: Element) -> tuple[Array, Array, Array, Array]:
        name = _option(topology, "TopologyType", "Type")
        name = re.sub(r"^[a-z]+", lambda word: _SHORT.get(word[0], word[0]), name)
        if name != "mixed" and name not in _TOPOLOGIES:
            raise Unreadable(
                f"its topology {name[:40]!r} is not supported. Save it as an unstructured grid."
            )
        values, base = whole(self._items(topology)[0]), int(topology.get("BaseOffset", 0))
        nodes = values.ravel()
        if name == "mixed":
            starts = row_starts(nodes, _mixed_width, "its Topology")
            codes, which = np.unique(nodes[starts], return_inverse=True)
            types, sizes = np.array([_MIXED[code] for code in codes]).reshape(-1, 2)[which].T
            first = starts + 1 + (sizes == 0)
            return types, first, np.diff(starts, append=len(nodes)) - (first - starts), nodes - base
        _, kind, size = _TOPOLOGIES[name]
        usual = values.shape[1] if values.ndim == 2 else 1 if name == "polyvertex" else 2
        size = size or int(topology.get("NodesPerElement") or usual)
        count = len(table(nodes, len(nodes) // size, "its Topology", size))
        return np.full(count, kind), size * np.arange(count), np.full(count, size), nodes - base

    def _points(self, geometry: Element) -> Array:
        kind, items = (
            _option(geometry, "GeometryType", "Type", default="xyz"),
            self._items(geometry),
        )
        if kind in ("x_y_z", "x_y"):
            return np.column_stack([item.ravel() for item in items])
        if kind not in ("xyz", "xy", "x"):
            raise Unreadable(f"its geometry {kind[:40]!r} is not supported. Save it as XYZ.")
        columns = items[0].shape[-1] if items[0].ndim > 1 else len(kind)
        return items[0].reshape(-1, columns if columns in (2, 3) else len(kind))

    def _names(self, grid: Element) -> dict[tuple[int, ...], str]:
        """Gmsh's names of groups, as meshio stores them."""
        texts = [(note.text or "").strip() for note in grid.iterfind("Information")]
        maps = [m for text in texts if text.startswith("<main") for m in fromstring(text)]
        return {(int(m.text or 0), int(m.attrib["dim"])): m.attrib["key"] for m in maps}

    def _items(self, parent: Element) -> list[Array]:
        items = list(self.children(parent, "DataItem"))
        if not items:
            raise Unreadable(f"it is damaged: a {parent.tag} has no DataItem.")
        for item in items:
            if item not in self.loaded:
                self.loaded[item] = self._values(item)
        return [self.loaded[item] for item in items]

    def _values(self, item: Element, part: tuple[slice, ...] = ()) -> Array:
        kind = _option(item, "ItemType", "Type", default="uniform")
        if kind == "hyperslab" and not part:
            window, inner = self.children(item, "DataItem")
            return self._values(
                inner, _slices(*whole(self._values(window, (slice(None),))).reshape(3, -1))
            )
        if kind in ("hyperslab", "function", "coordinates", "collection", "tree"):
            raise Unreadable(f"its DataItem of the type {kind!r} is not supported.")
        text, home = (item.text or "").strip(), self.homes[item]
        form = _option(item, "Format", default="xml")
        if form == "hdf":
            return self._stored(home, text, part)
        shape = integers(item.get("Dimensions", "-1")).tolist()
        number = _option(item, "NumberType", "DataType", default="float")
        if form == "binary":
            order = ">" if _option(item, "Endian") == "big" else "<"
            size = 1 if "char" in number else int(item.get("Precision", 4))
            dtype = f"{order}{number[0].replace('c', 'i')}{size}"
            data = home.beside(text).data()
            values = np.frombuffer(data, dtype, math.prod(shape), int(item.get("Seek", 0)))
        else:
            values = typed(text, number != "float")
        if shape != [-1] and values.size != math.prod(shape):
            raise Unreadable(f"it is truncated or damaged: a DataItem is not of the size {shape}.")
        return values.reshape(shape)[part]

    def _stored(self, home: Source, text: str, part: tuple[slice, ...]) -> Array:
        """``file:/dataset``, and after a bar the starts, strides and counts of a part of it."""
        address, _, window = text.partition("|")
        name, _, key = address.rpartition(":")
        store = home.beside(name)
        if store.path not in self.stores:
            self.stores[store.path] = self.stack.enter_context(store.hdf5())
        if key.strip() not in self.stores[store.path]:
            raise Unreadable(f"{store.path.name} has no array {key.strip()!r}.")
        part = _slices(*map(integers, window.split(":")[:3])) if window else part
        return np.asarray(self.source.load(self.stores[store.path][key.strip()], part))


def _slices(starts: Array, strides: Array, counts: Array) -> tuple[slice, ...]:
    return tuple(
        slice(start, start + stride * count, stride)
        for start, stride, count in zip(starts, strides, counts, strict=True)
    )


def _mixed_width(values: Any, start: int) -> int:
    if values[start] not in _MIXED:
        raise Unreadable(f"it is damaged, or its cells of type {values[start]} are not supported.")
    size = _MIXED[values[start]][1]
    return 1 + size if size else 2 + values[start + 1]
