"""Contours that keep clear of the spectrum of a flow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._errors import AccuracyError
from .._problem import Memory
from .hyperbola import Hyperbola, node_count

_VERTEX = 3.0  # over the last time. Farther right saves nodes, and costs exp(it) in rounding.
_OPENINGS = math.pi * 0.9 ** np.arange(130)
_DEAD = 45.0  # beyond -Re z t = this, nothing counts
# In a through flow the resolvent may grow by exp(_GROWTH), and by this share of what exp(z t)
# damps.
_GROWTH, _SHARE = 1.5, 0.15
_MARGIN = 1.2  # on the parabola, as the velocity is only sampled


@dataclass(frozen=True)
class Flow:
    """The spectrum lies in the parabola Im^2 <= ``rate`` Re, where rate = v . D^-1 v / c.

    Off the real axis it has Re >= ``lowest``. In a ``through`` flow, one without eddies, it is
    real, and the parabola only marks where the resolvent is large.
    """

    rate: float
    peclet: float
    lowest: float
    through: bool

    def opening(self, memories: Sequence[Memory], first: float, last: float) -> float:
        """The widest of a sector on whose edges -s(z) stays clear, and on all narrower ones'."""
        sines = np.sin(_OPENINGS / 2)[:, None]
        depths = np.geomspace(1e-3 / last, _VERTEX / last + _DEAD / first, 100)
        z = _VERTEX / last + depths * (-1 + 1j * np.sqrt(1 - sines**2) / sines + 1e-9j)
        blocked = np.any(
            [self._blocks(memory.symbol(z), z.real * first) for memory in memories], axis=(0, 2)
        )
        return float(_OPENINGS[min(np.flatnonzero(blocked).max(initial=-1) + 1, len(blocked) - 1)])

    def contour(
        self, memories: Sequence[Memory], first: float, last: float, tol: float, most: int
    ) -> Hyperbola:
        opening = self.opening(memories, first, last)
        if opening == math.pi:
            return Hyperbola.of(first, last, tol)
        if (count := node_count(last / first, tol / 10, opening)) > most:
            raise AccuracyError(
                f"At a Peclet number of {self.peclet:.3g}, times near {last:.3g} need a contour of "
                f"{count:,} nodes, and the limit is {most:,}. "
                "Shorten the time or the domain, or add dispersion. The Krylov solver bears more "
                "nodes than the direct one, and BDF needs none."
            )
        return Hyperbola.of(first, last, tol / 10, opening, _VERTEX / last)

    def _blocks(self, s: Array, exponents: Array) -> Array:
        if self.through:
            growth = self.peclet / 2 * (1 - np.sqrt(1 + 4 * s / self.rate).real)
            return growth > _GROWTH - _SHARE * np.minimum(exponents, 0)
        return (s.imag**2 <= -_MARGIN * self.rate * s.real) & (-s.real >= self.lowest)
