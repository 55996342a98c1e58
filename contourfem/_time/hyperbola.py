"""The trapezoidal rule on a hyperbola, for inverse Laplace transforms over a range of times."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import lambertw

from .._checks import Array

FINEST = 1e-16
_A = math.sin(math.pi / 4)


@dataclass(frozen=True, eq=False)
class Hyperbola:
    """f(t) = Re sum of weights * exp(nodes * t) * F(nodes), for ``first <= t <= last``.

    F is real on the real axis and analytic off its negative part.
    """

    first: float
    last: float
    nodes: Array
    weights: Array

    @classmethod
    def of(cls, first: float, last: float, tol: float) -> "Hyperbola":
        """z(u) = mu (1 + sin(iu - phi)), with the parameters of Colbrook and Ayton.

        Unlike the classical choice, theirs does not amplify rounding as the nodes grow in number.
        The error is about exp(-pi^2 / 2h) times a constant that we fitted on Mittag-Leffler
        functions, and that fixes the step h and the count.
        """
        growth = math.pi**2 * (last / first) * (1 - _A) / (2 * _A)
        step = math.pi**2 / 2 / math.log(3e2 / max(tol, FINEST))
        count = math.ceil(math.log(growth / step) / step)
        step = lambertw(count * growth).real / count
        mu = 2 / (last * (1 - _A))
        angles = 1j * step * np.arange(count + 1) - (math.pi / 4 + step * mu * last / (4 * math.pi))
        weights = step * mu / math.pi * np.cos(angles)
        weights[0] /= 2
        return cls(first, last, mu * (1 + np.sin(angles)), weights)

    def holds(self, times: Array) -> Array:
        return (times >= self.first * (1 - 1e-9)) & (times <= self.last * (1 + 1e-9))
