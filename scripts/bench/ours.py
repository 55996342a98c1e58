"""contourfem's side."""

import resource
import sys
import tracemalloc
import warnings
from functools import partial
from typing import Any

import numpy as np

import contourfem as cf

from .case import ALPHA, POINTS, SOURCE, TIMES, Values, best_time, timed


def contour(cells: int, degree: int, budget: float = 4.0, **method: Any) -> dict[str, float]:
    mesh = _box(cells, 2)
    return timed(lambda: partial(_solve(mesh, degree, cf.Contour(**method)), TIMES), budget)


def stepping(cells: int, degree: int, order: int, steps: int, runs: int) -> dict[str, float]:
    """With the same splitting. Several runs, each for its share of the times, need fewer steps."""
    warnings.simplefilter("ignore", cf.AccuracyWarning)
    mesh = _box(cells, 2)

    def solve() -> Values:
        problem, groups = (
            cf.Problem(mesh, ALPHA, initial=cf.Dirac(SOURCE)),
            np.array_split(TIMES, runs),
        )
        parts = [cf.solve(problem, g, degree=degree, method=cf.BDF(order, steps)) for g in groups]
        return lambda x: np.vstack([u(u.times, x) for u in parts])

    return timed(solve, budget=1.0)


def further_times(cells: int) -> dict[str, float]:
    mesh, times = _box(cells, 2), np.geomspace(1e-3, 1, 1000)
    solving, u = best_time(lambda: _solve(mesh, 3, cf.Contour()))
    first = best_time(lambda: u(times, POINTS[:, :100]), budget=1e-9)[0]
    return {"seconds": first, "solve": solving}


def size(cells: int, dim: int) -> dict[str, float]:
    """The peak memory counts from after the imports."""
    _solve(_box(8, 2), 3, cf.Contour())(TIMES, POINTS)
    mesh, before = _box(cells, dim), _peak_bytes()
    x = np.random.default_rng(0).random((dim, 3000))

    def work() -> tuple[Any, Any]:
        u = _solve(mesh, 3, cf.Contour())
        return u.stats.unknowns, u(TIMES, x)

    seconds, (unknowns, values) = best_time(work, budget=2.0)
    peak = _peak_bytes()
    exact = cf.exact.point_mass(ALPHA, [SOURCE[0]] * dim)(TIMES[[0, -1]], x)
    errors = np.linalg.norm(values[[0, -1]] - exact, axis=1) / np.linalg.norm(exact, axis=1)
    return {
        "unknowns": unknowns,
        "seconds": seconds,
        "peak": peak,
        "bytes": peak - before,
        "error": errors.max(),
    }


def long_stepping(cells: int, steps: int) -> dict[str, float]:
    """The time, that of a tenth of the steps, and the peak memory in vectors.

    The short runs surround the long one and last as long, so a drift in speed meets both alike.
    """
    problem = cf.Problem(_box(cells, 2), ALPHA, initial=cf.Dirac(SOURCE))
    short, long = (
        partial(cf.solve, problem, 1.0, method=cf.BDF(4, n)) for n in (steps // 10, steps)
    )
    short()
    seconds = [best_time(work, budget=1e-9)[0] for work in [short] * 5 + [long] + [short] * 5]
    tracemalloc.start()
    u = long()
    return {
        "seconds": seconds[5],
        "tenth": (sum(seconds) - seconds[5]) / 10,
        "vectors": tracemalloc.get_traced_memory()[1] / (8 * u.stats.unknowns),
    }


def probes(curved: bool) -> dict[str, float]:
    """The memory for 30,000 points, a tenth of them on the wall, in about 30,000 cells."""
    import skfem

    rng = np.random.default_rng(0)
    angles, radii = 2 * np.pi * rng.random(30_000), np.minimum(rng.random(30_000) / 0.9, 1) ** 4
    x = radii * np.array([np.cos(angles), np.sin(angles)])
    if curved:
        mesh = cf.grade(cf.refine(skfem.MeshTri2.init_circle(1), 5), [(0, 0)], gamma=0.2)
    else:
        mesh = cf.grade(cf.box_mesh([(-1, 1)] * 2, 76), [(0, 0)])
        x *= radii / np.abs(x).max(axis=0)
    u = cf.solve(cf.Problem(mesh, ALPHA, initial=cf.Dirac((0, 0))), 1.0)
    tracemalloc.start()
    u(1.0, x)
    return {"cells": mesh.nelements, "bytes": tracemalloc.get_traced_memory()[1]}


def _box(cells: int, dim: int) -> Any:
    return cf.box_mesh([(0, 1)] * dim, cells)


def _solve(mesh: Any, degree: int, method: Any) -> Any:
    problem = cf.Problem(mesh, ALPHA, initial=cf.Dirac([SOURCE[0]] * mesh.dim()))
    return cf.solve(problem, TIMES, degree=degree, method=method)


def _peak_bytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
