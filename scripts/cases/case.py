"""A problem together with its answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

import contourfem as cf

from .laplace import Transform, invert


@dataclass(frozen=True)
class Case:
    """``exact`` has a row for each of ``times``, and a column for each of ``points`` (dim, n)."""

    problem: cf.Problem
    times: np.ndarray
    points: np.ndarray
    exact: np.ndarray

    @property
    def scale(self) -> float:
        return float(np.abs(self.exact).max())

    def solve(self, accuracy: float | None = None, **options) -> cf.Solution:
        """With an accuracy, the points are its probes."""
        if accuracy is not None:
            options |= {"accuracy": accuracy, "probes": self.points}
        return cf.solve(self.problem, self.times, **options)

    def error(self, u: Callable) -> float:
        """The largest error at the times and points, over the largest exact value."""
        return float(np.abs(u(self.times, self.points) - self.exact).max()) / self.scale

    def estimate(self, u: cf.Solution) -> float:
        """What ``u`` takes that error to be."""
        return float(np.max(u.error(self.times, self.points))) / self.scale


def at(*points: float | Sequence[float]) -> np.ndarray:
    """Points as the columns of an array."""
    return np.column_stack([np.atleast_1d(point) for point in points]).astype(float)


def unit_box(cells: int, dim: int = 2):
    return cf.box_mesh([(0, 1)] * dim, cells)


def by_formula(problem: cf.Problem, times: Sequence[float], x: np.ndarray, u: Callable) -> Case:
    """The case whose values at x are ``u(t)``."""
    return Case(problem, np.array(times, float), x, np.array([u(t) for t in times]))


def by_transform(
    problem: cf.Problem, times: Sequence[float], x: np.ndarray, transform: Transform
) -> Case:
    """The case whose values at x have the given Laplace transform."""
    return Case(problem, np.array(times, float), x, invert(transform, times))
