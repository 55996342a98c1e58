"""The trapezoidal rule on a hyperbola, for inverse Laplace transforms over a range of times."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import lambertw

from .._checks import Array

FINEST = 1e-16


@dataclass(frozen=True, eq=False)
class Hyperbola:
    """f(t) = Re sum of weights * exp(nodes * t) * F(nodes), for ``first <= t <= last``.

    F is real on the real axis and analytic off its negative part, or off a sector around it.
    """

    first: float
    last: float
    nodes: Array
    weights: Array
    #: Twice the angle by which the region without singularities reaches past the imaginary axis.
    opening: float = math.pi

    @classmethod
    def of(
        cls, first: float, last: float, tol: float, opening: float = math.pi, vertex: float = 0.0
    ) -> "Hyperbola":
        """z(u) = mu (1 + sin(iu - phi)), with the parameters of Colbrook and Ayton.

        Unlike the classical choice, theirs does not amplify rounding as the nodes grow in number.
        The error is about exp(-pi^2 / 2h) times a constant that we fitted on Mittag-Leffler
        functions, and that fixes the step h and the count.
        """
        growth, count = _size(last / first, tol, opening)
        step = lambertw(count * growth).real / count
        mu = 2 / (last * (1 - math.sin(opening / 4)))
        angles = 1j * step * np.arange(count + 1) - (opening / 4 + step * mu * last / (4 * math.pi))
        weights = step * mu / math.pi * np.cos(angles)
        weights[0] /= 2
        return cls(first, last, vertex + mu * (1 + np.sin(angles)), weights, opening)

    def holds(self, times: Array) -> Array:
        return (times >= self.first * (1 - 1e-9)) & (times <= self.last * (1 + 1e-9))


def node_count(ratio: float, tol: float, opening: float) -> int:
    return _size(ratio, tol, opening)[1] + 1


def _size(ratio: float, tol: float, opening: float) -> tuple[float, int]:
    sine = math.sin(opening / 4)
    growth = math.pi * opening * ratio * (1 - sine) / (2 * sine)
    step = math.pi * opening / 2 / math.log(3e2 / max(tol, FINEST))
    return growth, math.ceil(math.log(growth / step) / step)
