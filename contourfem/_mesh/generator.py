"""Run gmsh in a process of its own.

In ours it would reset the handlers of signals, change the environment, and share its options
with any session that the user has open.
"""

import json
import subprocess
from dataclasses import dataclass
from importlib.util import find_spec
from multiprocessing.spawn import get_executable
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Array

_WORKER = Path(__file__).with_name("gmsh_worker.py")


@dataclass(frozen=True)
class Figure:
    """A polygon or a polyline, or with a radius the circle around its one point."""

    points: Array
    radius: float = 0.0

    def scaled(self, origin: Array, scale: float) -> "Figure":
        return Figure((self.points - origin) / scale, self.radius / scale)


def generate(
    size: float, curves: dict[str, Figure], lines: list[str], regions: list[str], holes: list[str]
) -> tuple[Array, Array, dict[str, Array], Array]:
    """The points, the triangles, the regions' triangles, and the edges on any curve."""
    shapes = {name: (shape.points.tolist(), shape.radius) for name, shape in curves.items()}
    mesh = _run(
        {"size": size, "curves": shapes, "lines": lines, "regions": regions, "holes": holes}
    )
    used, cells = np.unique(np.concatenate(mesh["faces"]), return_inverse=True)
    order = np.argsort(mesh["tags"])
    rows = order[np.searchsorted(mesh["tags"], used, sorter=order)]
    edges = np.reshape(mesh["edges"], (-1, 2))
    edges = np.searchsorted(used, edges[np.isin(edges, used).all(axis=1)])
    sizes = [len(face) // 3 for face in mesh["faces"]]
    subdomains = {name: np.flatnonzero(np.repeat(mesh["regions"][name], sizes)) for name in regions}
    return (
        np.reshape(mesh["coordinates"], (-1, 3))[rows, :2],
        cells.reshape(-1, 3),
        subdomains,
        edges,
    )


def _run(job: dict[str, Any]) -> dict[str, Any]:
    answer: dict[str, Any] = {"missing": "it is not installed"}
    if spec := find_spec("gmsh"):
        command = [get_executable(), "-S", "-P", str(_WORKER)]
        request = json.dumps({**job, "gmsh": spec.origin}).encode()
        done = subprocess.run(command, input=request, capture_output=True)
        crash = {"failed": f"it ended with the code {done.returncode}."}
        answer = crash if done.returncode else json.loads(done.stdout)
    if "missing" in answer:
        raise ImportError(
            'polygon_mesh needs gmsh, from the extra "mesh", and its system libraries '
            f"({answer['missing']})."
        )
    if "failed" in answer:
        raise ValueError(f"gmsh could not mesh this geometry: {answer['failed']}")
    return answer
