"""The free-space fields of a point, a polyline and a ball, for k^2 - Laplace.

Points are measured from the shape's anchor, in the metric that makes the material isotropic and
the domain's diameter 1. Values have shape (count, n) and gradients (count, n, dim).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._checks import Array
from .._mesh import gauss, length
from .radial import ball_fields, point_fields

_DECAY_LENGTHS = 34  # after so many, a field is below rounding


class Shape(ABC):
    @abstractmethod
    def values(self, k: float, count: int, y: Array) -> Array: ...

    @abstractmethod
    def gradients(self, k: float, count: int, y: Array) -> Array: ...

    def poles(self, y: Array) -> Array:
        """The mass at each point at which the first field is infinite, and elsewhere zero."""
        return np.zeros(len(y))


@dataclass(frozen=True, eq=False)
class Points(Shape):
    """A point mass and its mirror images."""

    positions: Array
    masses: Array
    rounding: float

    def values(self, k: float, count: int, y: Array) -> Array:
        parts = (mass * point_fields(y.shape[1], k, count, r) for mass, _, r in self._seen_from(y))
        return sum(parts, np.zeros(1))

    def gradients(self, k: float, count: int, y: Array) -> Array:
        parts = (
            point_fields(y.shape[1], k, count, r, slope=True)[..., None] * (mass * offsets)
            for mass, offsets, r in self._seen_from(y)
        )
        return sum(parts, np.zeros(1))

    def poles(self, y: Array) -> Array:
        return sum((mass * (r == 0) for mass, _, r in self._seen_from(y)), np.zeros(1)) * (
            y.shape[1] > 1
        )

    def _seen_from(self, y: Array) -> Iterator[tuple[float, Array, Array]]:
        for position, mass in zip(self.positions, self.masses, strict=True):
            offsets = y - position
            r = length(offsets)
            r[r <= self.rounding] = 0
            yield mass, offsets, r


@dataclass(frozen=True, eq=False)
class Solid(Shape):
    """A ball of unit density around the anchor."""

    radius: float

    def values(self, k: float, count: int, y: Array) -> Array:
        return ball_fields(y.shape[1], k, count, self.radius, length(y))

    def gradients(self, k: float, count: int, y: Array) -> Array:
        return ball_fields(y.shape[1], k, count, self.radius, length(y), slope=True)[..., None] * y


@dataclass(frozen=True, eq=False)
class Polyline(Shape):
    vertices: Array
    #: The mass of each segment.
    masses: Array
    rounding: float

    def values(self, k: float, count: int, y: Array) -> Array:
        total = np.zeros((count, len(y)))
        for density, start, end, tangent, normal in self._segments():
            span = ((start - y) @ tangent, (end - y) @ tangent)
            total += density * self._integral(k, count, np.abs((y - start) @ normal), *span, False)
        return total

    def gradients(self, k: float, count: int, y: Array) -> Array:
        """On the line itself, the mean of the two sides."""
        total = np.zeros((count, *y.shape))
        for density, start, end, tangent, normal in self._segments():
            side = (y - start) @ normal
            side[np.abs(side) <= self.rounding] = 0
            span = ((start - y) @ tangent, (end - y) @ tangent)
            across = side * self._integral(k, count, np.abs(side), *span, True)
            along = point_fields(2, k, count, length(y - start)) - point_fields(
                2, k, count, length(y - end)
            )
            total += density * (across[..., None] * normal + along[..., None] * tangent)
        return total

    def _segments(self) -> Iterator[tuple[float, Array, Array, Array, Array]]:
        for mass, (start, end) in zip(self.masses, pairwise(self.vertices), strict=True):
            tangent = (end - start) / length(end - start)
            yield mass / length(end - start), start, end, tangent, tangent[::-1] * [1, -1]

    def _integral(
        self, k: float, count: int, gap: Array, low: Array, high: Array, slope: bool
    ) -> Array:
        """The point's fields, integrated from ``low`` to ``high`` along a line at distance ``gap``.

        With the position written gap * sinh(u), the integrand is analytic in a strip of fixed
        width however small the gap. Each point takes Gauss panels in u outwards from its foot,
        until the line ends or the field has died out.
        """
        nodes, weights = gauss(1, 19)
        owners = np.tile(np.arange(len(gap)), 2)
        near = np.maximum(np.concatenate([low, -high]), 0)
        far = np.concatenate([high, -low])
        gap = np.tile(gap, 2)
        if k:
            closest, tail = np.hypot(gap, near), _DECAY_LENGTHS / k
            far = np.minimum(far, np.sqrt(near**2 + tail * (2 * closest + tail)))
            far[closest > 2 * tail] = 0
        scale = np.maximum(gap, min(self.rounding, 1e-15 / max(k, 1)))
        u, end = np.arcsinh(near / scale), np.arcsinh(far / scale)
        total = np.zeros((count, len(low)))
        active = np.flatnonzero(u < end)
        while len(active):
            a, first = scale[active], u[active]
            last = np.minimum(first + 1.5, end[active])
            if k:  # at most e^-5 of decay in a panel
                last = np.minimum(last, np.arccosh(np.cosh(first) + 5 / (k * a)))
                last = np.where(last > first, last, end[active])
            along = a[:, None] * np.sinh(first[:, None] + np.outer(last - first, nodes[:, 1]))
            r = np.sqrt(along**2 + gap[active, None] ** 2)
            fields = point_fields(2, k, count, r.ravel(), slope).reshape(count, *r.shape)
            panels = (fields * np.sqrt(along**2 + a[:, None] ** 2)) @ weights * (last - first)
            for j in range(count):
                total[j] += np.bincount(owners[active], panels[j], len(low))
            u[active] = last
            active = active[last < end[active]]
        return total
