"""The past of a signal, seen from one time, as a piecewise polynomial in the lag."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from .._checks import EPS, Array

#: exp(-x) underflows beyond this.
UNDERFLOW = 740.0
#: Times this close, relatively, differ by no more than a few sums and products round.
SAME_TIME = 128 * EPS


@cache
def legendre_rule(count: int) -> tuple[Array, Array, Array]:
    """Gauss nodes and weights on [-1, 1], and the matrix from values there to coefficients."""
    nodes, weights = legendre.leggauss(count)
    return nodes, weights, np.linalg.inv(legendre.legvander(nodes, count - 1))


@dataclass(frozen=True, eq=False)
class History:
    """g(t - lag) on adjoining panels, the freshest first; zero beyond them.

    Row i of ``coefficients`` is a Legendre series on the lags from ``lags[i]`` (where its
    variable is 1) to ``lags[i] + widths[i]`` (where it is -1).
    """

    lags: Array
    widths: Array
    coefficients: Array

    @classmethod
    def of(cls, lags: Array, widths: Array, coefficients: Array) -> "History":
        """Drop the time before the signal started."""
        count = np.flatnonzero(coefficients.any(axis=1)).max(initial=-1) + 1
        return cls(lags[:count], widths[:count], coefficients[:count])

    @property
    def span(self) -> float:
        return float(self.lags[-1] + self.widths[-1]) if len(self.lags) else 0.0

    @property
    def size(self) -> float:
        """A bound on |g|."""
        return float(np.abs(self.coefficients).sum(axis=1).max(initial=0))

    def at(self, lags: Array) -> Array:
        panels = np.searchsorted(self.lags, lags, side="right") - 1
        y = 1 - 2 * (lags - self.lags[panels]) / self.widths[panels]
        return legendre.legval(y, self.coefficients[panels].T, tensor=False)

    def ends(self, derivative: int = 0) -> tuple[Array, Array]:
        """A time derivative of g at the fresh and at the old end of each panel."""
        series = legendre.legder(self.coefficients, derivative, axis=1)
        scale = (2 / self.widths) ** derivative
        return series.sum(axis=1) * scale, series @ (-1.0) ** np.arange(series.shape[1]) * scale

    def jumps(self, derivative: int = 0) -> Array:
        """The step in a derivative of g at the old end of each panel."""
        fresh, old = self.ends(derivative)
        return old - np.append(fresh[1:], 0)

    def moments(self, edges: Array, count: int) -> Array:
        """The integrals of g times the first Legendre polynomials between each two edges.

        Their variable runs from -1 to 1 as the lag grows. Lags past the last edge are taken to
        belong to the last interval, so it must reach the span, up to rounding.
        """
        panels = np.flatnonzero(
            self.coefficients.any(axis=1) & (self.lags + self.widths > edges[0])
        )
        first = np.searchsorted(edges[1:-1], self.lags[panels], side="right")
        last = np.searchsorted(edges[1:-1], (self.lags + self.widths)[panels], side="left")
        repeats = np.maximum(last - first, 0) + 1
        panels = np.repeat(panels, repeats)
        intervals = np.arange(len(panels)) - np.repeat(
            np.cumsum(repeats) - repeats - first, repeats
        )
        lags, widths = self.lags[panels], self.widths[panels]
        low = np.clip(edges[intervals] - lags, 0, widths)
        high = np.clip(np.append(edges[1:-1], np.inf)[intervals] - lags, 0, widths)
        lengths = np.diff(edges)[intervals]
        degree = self.coefficients.shape[1] - 1
        result = np.zeros((len(edges) - 1, count))
        narrow = high - low < 1e-3 * lengths  # there the polynomials are as good as quintic
        for part, order in ((narrow, min(count, 6)), (~narrow, count)):
            nodes, weights, _ = legendre_rule((degree + order + 1) // 2)
            offsets = low[part] + np.outer(nodes + 1, (high - low)[part] / 2)
            series = self.coefficients[panels[part]].T
            masses = legendre.legval(1 - 2 * offsets / widths[part], series, tensor=False)
            masses = masses * np.outer(weights, (high - low)[part] / 2)
            y = 2 * ((lags - edges[intervals])[part] + offsets) / lengths[part] - 1
            older, current = np.zeros_like(y), masses
            for n in range(count):
                result[:, n] += np.bincount(intervals[part], current.sum(axis=0), len(result))
                older, current = current, ((2 * n + 1) * y * current - n * older) / (n + 1)
        return result
