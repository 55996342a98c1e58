"""The benchmark's problem, and one measure of error for every solver."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import contourfem as cf

from .clock import best_time

ALPHA, SOURCE = 0.6, (0.5001, 0.5001)
TIMES = np.geomspace(1e-3, 1, 20)
POINTS = np.random.default_rng(0).random((2, 3000))
CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], dtype=float)

#: Gives the values at all TIMES and at some points.
Values = Callable[[Any], Any]
unchecked = partial(cf.solve, check=False)


def box(cells: int, dim: int = 2) -> Any:
    return cf.box_mesh([(0, 1)] * dim, cells)


def problem_on(mesh: Any) -> cf.Problem:
    return cf.Problem(mesh, ALPHA, initial=cf.Dirac([SOURCE[0]] * mesh.dim()))


def timed(solve: Callable[[], Values], budget: float = 4.0) -> dict[str, float]:
    """The seconds from the mesh to the values at POINTS, and the worst relative error in L2."""

    def work() -> Values:
        values = solve()
        values(POINTS)
        return values

    seconds, values = best_time(work, budget)
    x, weights, exact = _rule()
    errors = (values(x) - exact) ** 2 @ weights / (exact**2 @ weights)
    return {"seconds": seconds, "error": float(np.sqrt(errors.max()))}


@cache
def _rule() -> tuple[Any, Any, Any]:
    """Gauss panels on rays from the source to the walls, shrinking onto the source."""
    nodes, weights = np.polynomial.legendre.leggauss(5)

    def panels(edges: Any) -> tuple[Any, Any]:
        halves = np.diff(edges)[:, None] / 2
        return (edges[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()

    r, dr = panels(
        np.concatenate([[0], 0.1 * 0.5 ** np.arange(20, 0, -1), np.linspace(0.1, 1, 12)])
    )
    along, ds = panels(np.linspace(0, 1, 8))
    points, areas = [], []
    for a, b in zip(CORNERS - SOURCE, np.roll(CORNERS, -1, axis=0) - SOURCE, strict=True):
        points.append((SOURCE + r[:, None, None] * (a + np.outer(along, b - a))).reshape(-1, 2))
        areas.append(np.outer(r * dr, ds).ravel() * abs(a[0] * b[1] - a[1] * b[0]))
    x = np.vstack(points).T
    return x, np.concatenate(areas), cf.exact.point_mass(ALPHA, SOURCE)(TIMES, x)
