"""The past of a signal, seen from one time, as a piecewise polynomial in the lag."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import poch, rgamma

from .._checks import EPS, Array

# A kernel that is analytic off the negative lags is a polynomial of this many terms, to 1e-14,
# on each interval [lag, 2 lag].
_KERNEL_NODES = 20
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

    def scaled(self, factor: float) -> "History":
        return (
            self if factor == 1 else History.of(self.lags, self.widths, factor * self.coefficients)
        )

    def settled(self, t: float) -> "History":
        """A time that only rounding has put past a switch counts as at the switch."""
        count = np.count_nonzero(self.lags + self.widths <= SAME_TIME * t)
        if not count:
            return self
        lags = self.lags[count:] - self.lags[count : count + 1]
        return History(lags, self.widths[count:], self.coefficients[count:])

    @property
    def span(self) -> float:
        return float(self.lags[-1] + self.widths[-1]) if len(self.lags) else 0.0

    @property
    def size(self) -> float:
        """A bound on |g|."""
        return float(np.abs(self.coefficients).sum(axis=1).max(initial=0))

    @property
    def value(self) -> float:
        """g(t), as a limit from the past."""
        return float(self.coefficients[:1].sum())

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

    def taylor(self, terms: int) -> tuple[float, Array]:
        """A lag d, and d^n g^(n)(t - d) for n < terms: the polynomial that g is since then."""
        series = self.coefficients[0]
        rest = np.abs(legendre.legder(series, terms)).sum() * 2**terms / math.factorial(terms)
        share = min(1.0, (1e-14 * np.abs(series).sum() / rest) ** (1 / terms)) if rest else 1.0
        if series[2:].any():  # a contour inverts high powers of 1/z badly: keep them small
            share = min(share, 1e-3)
        y = 1 - 2 * share
        values = [legendre.legval(y, legendre.legder(series, n, 2 * share)) for n in range(terms)]
        return float(share * self.widths[0]), np.array(values)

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

    def quadrature(
        self, start: float, rate: float = 0.0, stride: Callable[[float], float] | None = None
    ) -> tuple[Array, Array]:
        """Lags and weights that integrate g times a smooth kernel over the lags past ``start``.

        Their number follows the kernel, not the signal. A kernel that decays like
        exp(-rate * lag) is integrated to relative accuracy for as long as it is not zero. For one
        with fronts, ``stride`` gives the share of a lag over which it is smooth.
        """
        start = max(start, self.lags[self.coefficients.any(axis=1).argmax()])
        if start >= self.span:
            return np.empty(0), np.empty(0)
        edges = [start]
        while edges[-1] < self.span:
            resolved = 0 < rate * edges[-1] < UNDERFLOW
            width = edges[-1] * (stride(edges[-1]) if stride else 1)
            edges.append(edges[-1] + (min(width, 4 / rate) if resolved else width))
        bounds = np.array(edges)
        nodes, _, to_series = legendre_rule(_KERNEL_NODES)
        weights = (self.moments(bounds, _KERNEL_NODES) @ to_series).ravel()
        lags = (bounds[:-1, None] + np.outer(np.diff(bounds), (nodes + 1) / 2)).ravel()
        keep = (weights != 0) & (rate * lags < UNDERFLOW)
        return lags[keep], weights[keep]

    def derivative(self, order: float) -> float:
        """The Riemann-Liouville derivative of g at t, of any order >= 0."""
        if not len(self.lags):
            return 0.0
        n = np.arange(self.coefficients.shape[1])
        near = self.coefficients[0] @ (poch(1 + order, n) * rgamma(n + 1 - order))
        result = near * self.widths[0] ** -order
        if order != round(order):
            lags, weights = self._far
            result += rgamma(-order) * (weights / lags) @ lags**-order
        return float(result)

    @cached_property
    def _far(self) -> tuple[Array, Array]:
        return self.quadrature(self.widths[0])

    def split(self, count: int) -> tuple["History", "History"]:
        """Two histories that add up to this one. The first ignores the freshest panels.

        It carries on with the next panel's polynomial where that is safe, so that it has no
        edge at a small lag. Otherwise it goes straight on or, not to overshoot, stays level.
        """
        lag, width, series = self.lags[count], self.widths[count], self.coefficients[count]
        value, slope = (self.ends(n)[0][count] for n in range(2))
        tame = abs(slope) * lag <= self.size
        extended = lag <= width / 100 or (tame and len(series) <= 2)

        def carried(lags: Array, widths: Array) -> Array:
            nodes, _, to_series = legendre_rule(len(series))
            ahead = (lag - lags)[:, None] - np.outer(widths, 1 - nodes) / 2
            if extended:
                return legendre.legval(1 + 2 * ahead / width, series) @ to_series.T
            return (value + tame * slope * ahead) @ to_series.T

        first, rest = np.array([lag + width * extended]), slice(count + extended, None)
        old = History.of(
            np.append(0, self.lags[rest]),
            np.append(first, self.widths[rest]),
            np.vstack([carried(np.zeros(1), first), self.coefficients[rest]]),
        )
        lags, widths = self.lags[:count], self.widths[:count]
        return old, History.of(lags, widths, self.coefficients[:count] - carried(lags, widths))


def steps(lags: list[float], widths: list[float], values: list[float]) -> History:
    """A history that is constant on each panel. Panels of no width are left out."""
    keep = np.array(widths) > 0
    return History.of(np.array(lags)[keep], np.array(widths)[keep], np.array(values)[keep, None])
