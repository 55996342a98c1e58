"""The calls to gmsh."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._checks import Array

_LOCK = threading.Lock()  # gmsh has one global state
_CELLS_A_CIRCLE = 12  # at least


@dataclass(frozen=True)
class Figure:
    """A polygon or a polyline, or with a radius the circle around its one point."""

    points: Array
    radius: float = 0.0

    def scaled(self, origin: Array, scale: float) -> "Figure":
        return Figure((self.points - origin) / scale, self.radius / scale)


@contextmanager
def session(size: float) -> Iterator[Any]:
    """A model of our own, which leaves alone a gmsh session that the user has open."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise ImportError(
            f'polygon_mesh needs gmsh, from the extra "mesh", and its system libraries ({error}).'
        ) from None
    options = {
        "General.Terminal": 0,
        "General.NumThreads": 1,
        "Mesh.ElementOrder": 1,
        "Mesh.RecombineAll": 0,
        "Mesh.MeshSizeFactor": 1,
        "Mesh.MeshSizeMin": 0,
        "Mesh.MeshSizeMax": size,
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeFromCurvature": _CELLS_A_CIRCLE,
    }
    with _LOCK:
        if ours := not gmsh.isInitialized():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        before, model = (
            {name: gmsh.option.getNumber(name) for name in options},
            gmsh.model.getCurrent(),
        )
        try:
            for name, value in options.items():
                gmsh.option.setNumber(name, value)
            gmsh.model.add("contourfem")
            yield gmsh
        except Exception as error:
            raise ValueError(f"gmsh could not mesh this geometry: {error}") from None
        finally:
            if ours:
                gmsh.finalize()
            else:
                gmsh.model.remove()
                gmsh.model.setCurrent(model)
                for name, value in before.items():
                    gmsh.option.setNumber(name, value)


def generate(
    gmsh: Any, curves: dict[str, Figure], lines: list[str], regions: list[str], holes: list[str]
) -> tuple[Array, Array, dict[str, Array], Array]:
    """The points, the triangles, the regions' triangles, and the edges on any curve."""
    occ, entities = gmsh.model.occ, {}
    for name, shape in curves.items():
        if shape.radius:
            entities[name] = [(2, occ.addDisk(*shape.points[0], 0, shape.radius, shape.radius))]
            continue
        tags = [occ.addPoint(x, y, 0) for x, y in shape.points]
        sides = [
            occ.addLine(a, b) for a, b in pairwise(tags if name in lines else [*tags, tags[0]])
        ]
        if name in lines:
            entities[name] = [(1, side) for side in sides]
        else:
            entities[name] = [(2, occ.addPlaneSurface([occ.addCurveLoop(sides)]))]
    everything = [entity for parts in entities.values() for entity in parts]
    pieces = (
        occ.fragment(everything[:1], everything[1:])[1] if len(everything) > 1 else [everything]
    )
    faces = {name: set(pieces[everything.index(parts[0])]) for name, parts in entities.items()}
    domain = sorted(faces["outline"].difference(*(faces[name] for name in holes)))
    if not domain:
        raise ValueError("the holes cover the whole domain.")
    occ.remove([face for face in occ.getEntities(2) if face not in domain], recursive=True)
    occ.synchronize()
    gmsh.model.mesh.generate(2)

    blocks = [gmsh.model.mesh.getElementsByType(2, tag)[1].reshape(-1, 3) for _, tag in domain]
    used, cells = np.unique(np.vstack(blocks), return_inverse=True)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    order = np.argsort(tags)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags, used, sorter=order)], :2]
    edges = gmsh.model.mesh.getElementsByType(1)[1].reshape(-1, 2)
    edges = np.searchsorted(used, edges[np.isin(edges, used).all(axis=1)])
    sizes = [len(block) for block in blocks]
    subdomains = {
        name: np.flatnonzero(np.repeat([face in faces[name] for face in domain], sizes))
        for name in regions
    }
    return points, cells.reshape(-1, 3), subdomains, edges
