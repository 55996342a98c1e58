"""The calls to gmsh, as a program of its own: a job comes in as JSON, and the mesh goes out.

It imports neither this package nor numpy, and so starts in a few hundredths of a second.
"""

import json
import os
import sys
from importlib.util import module_from_spec, spec_from_file_location
from itertools import pairwise
from typing import Any

_CELLS_A_CIRCLE = 12  # at least


def _load(path: str) -> Any:
    sys.modules["numpy"] = None  # type: ignore[assignment]
    spec: Any = spec_from_file_location("gmsh", path)
    gmsh = module_from_spec(spec)
    spec.loader.exec_module(gmsh)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    return gmsh


def _draw(occ: Any, points: list[list[float]], radius: float, line: bool) -> list[tuple[int, int]]:
    if radius and line:
        return [(1, occ.addCircle(*points[0], 0, radius))]
    if radius:
        return [(2, occ.addDisk(*points[0], 0, radius, radius))]
    tags = [occ.addPoint(x, y, 0) for x, y in points]
    sides = [occ.addLine(a, b) for a, b in pairwise(tags if line else [*tags, tags[0]])]
    if line:
        return [(1, side) for side in sides]
    return [(2, occ.addPlaneSurface([occ.addCurveLoop(sides)]))]


def _mesh(gmsh: Any, job: dict[str, Any]) -> dict[str, Any]:
    for name, value in {
        "General.Terminal": 0,
        "General.NumThreads": 1,
        "Mesh.MeshSizeMax": job["size"],
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeFromCurvature": _CELLS_A_CIRCLE,
    }.items():
        gmsh.option.setNumber(name, value)
    occ, mesh = gmsh.model.occ, gmsh.model.mesh
    entities = {
        name: _draw(occ, points, radius, name in job["lines"])
        for name, (points, radius) in job["curves"].items()
    }
    everything = [entity for parts in entities.values() for entity in parts]
    pieces = (
        occ.fragment(everything[:1], everything[1:])[1] if len(everything) > 1 else [everything]
    )
    faces = {name: set(pieces[everything.index(parts[0])]) for name, parts in entities.items()}
    domain = sorted(faces["outline"].difference(*(faces[name] for name in job["holes"])))
    if not domain:
        raise ValueError("the holes cover the whole domain.")
    occ.remove([face for face in occ.getEntities(2) if face not in domain], recursive=True)
    occ.synchronize()
    mesh.generate(2)
    tags, coordinates, _ = mesh.getNodes()
    return {
        "tags": tags,
        "coordinates": coordinates,
        "faces": [mesh.getElementsByType(2, tag)[1] for _, tag in domain],
        "edges": mesh.getElementsByType(1)[1],
        "regions": {name: [face in faces[name] for face in domain] for name in job["regions"]},
    }


def _answer(job: dict[str, Any]) -> dict[str, Any]:
    try:
        gmsh = _load(job["gmsh"])
    except Exception as error:
        return {"missing": str(error)}
    try:
        return _mesh(gmsh, job)
    except Exception as error:
        return {"failed": str(error)}


if __name__ == "__main__":
    with open(os.dup(1), "w") as channel:
        os.dup2(2, 1)  # whatever the libraries print stays out of the answer
        channel.write(json.dumps(_answer(json.load(sys.stdin))))
