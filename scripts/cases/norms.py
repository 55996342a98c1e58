"""What it takes to measure an L2 error: a rule for singular fields, and a field everywhere."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import roots_legendre

from .laplace import invert
from .slabs import TAIL

#: The rule's panels halve this often, down to a millionth of the domain.
LEVELS = 20
#: Of the trapezoidal rule in the logarithm of the operational time.
STEP = 0.1


class Fan:
    """A rule on the triangles from an apex to each side of a path, graded towards the apex."""

    def __init__(self, apex: Sequence[float], path: Sequence[Sequence[float]]) -> None:
        def panels(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            nodes, weights = roots_legendre(4)
            halves = np.diff(ends)[:, None] / 2
            return (ends[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()

        out, out_weights = panels(np.append(0, 0.5 ** np.arange(LEVELS, -1, -1)))
        along, along_weights = panels(np.linspace(0, 1, 3))
        points, weights = [], []
        for a, b in pairwise(np.subtract(path, apex)):
            points.append(np.multiply.outer(a[:, None] + np.outer(b - a, along), out))
            weights.append(abs(np.linalg.det([a, b])) * np.outer(along_weights, out * out_weights))
        self.points = np.stack(points, axis=1).reshape(2, -1) + np.reshape(apex, (2, 1))
        self.weights = np.ravel(weights)

    def norm(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(values**2 @ self.weights)

    def error(self, values: np.ndarray, exact: np.ndarray) -> np.ndarray:
        """Relative, in L2."""
        return self.norm(values - exact) / self.norm(exact)


def point_mass(alpha: float, source: Sequence[float], t: float, x: np.ndarray) -> np.ndarray:
    """u for a unit mass in the absorbing unit square, for orders up to 0.6.

    It is a mean of ordinary heat kernels, over an operational time that has Wright's density.
    """
    nearest = np.linalg.norm(x - np.reshape(source, (2, 1)), axis=0).min()
    latest = min(2, TAIL * t**alpha)  # beyond it the kernel or the density has died out
    ages = np.exp(np.arange(np.log(latest), np.log(nearest**2 / (4 * TAIL)), -STEP))
    density = invert(lambda z: z ** (alpha - 1) * np.exp(-ages * z**alpha), t)
    total = np.zeros(x.shape[1])
    for age, weight in zip(ages, STEP * ages * density, strict=True):
        count = int(np.sqrt(TAIL * age)) + 1
        shifted = x + 2 * np.arange(-count, count + 1)[:, None, None]
        direct, mirrored = (
            np.exp(-((shifted - sign * np.reshape(source, (2, 1))) ** 2) / (4 * age)).sum(axis=0)
            for sign in (1, -1)
        )
        total += weight * (direct - mirrored).prod(axis=0) / (4 * np.pi * age)
    return total
