"""The point mass in contourfem."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import contourfem as cf

from .clock import best_time
from .point_mass import POINTS, TIMES, Values, box, problem_on, timed, unchecked
from .runner import Result


def contour(
    cells: int, degree: int, budget: float = 4.0, check: bool = False, **method: Any
) -> Result:
    mesh, options = box(cells), {"degree": degree, "method": cf.Contour(**method), "check": check}
    return timed(lambda: partial(cf.solve(problem_on(mesh), TIMES, **options), TIMES), budget)


def adaptive(accuracy: float) -> Result:
    mesh = box(2)
    return timed(lambda: partial(cf.solve(problem_on(mesh), TIMES, accuracy=accuracy), TIMES), 2.0)


def stepping(cells: int, degree: int, order: int, steps: int, runs: int) -> Result:
    """With the same splitting. Several runs, each for its share of the times, need fewer steps."""
    mesh, method = box(cells), cf.BDF(order, steps)

    def solve() -> Values:
        problem, groups = problem_on(mesh), np.array_split(TIMES, runs)
        parts = [unchecked(problem, times, degree=degree, method=method) for times in groups]
        return lambda x: np.vstack([u(u.times, x) for u in parts])

    with warnings.catch_warnings(action="ignore", category=cf.AccuracyWarning):
        return timed(solve, budget=1.0)


def further_times(cells: int) -> Result:
    mesh, times = box(cells), np.geomspace(1e-3, 1, 1000)
    solving, u = best_time(lambda: unchecked(problem_on(mesh), TIMES))
    return {"seconds": best_time(lambda: u(times, POINTS[:, :100]), 0)[0], "solve": solving}
