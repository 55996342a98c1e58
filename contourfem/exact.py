"""Exact solutions, made without a mesh, for unit coefficients.

Each is a function ``u(t, x)`` with the shapes of a ``Solution``, so it can stand in for one in
``compare`` and ``convergence``.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from . import _checks
from ._checks import Array, Numbers
from ._problem import check_order

__all__ = ["mittag_leffler", "mode", "point_mass"]

_Exact = Callable[[Any, Any], Array]
_RANGE = 32.0  # kernels are cut off after so many decay lengths
_SHIFTS = 8


def mittag_leffler(alpha: float, z: Numbers, digits: int | None = None) -> Any:
    """E_alpha(z) for real z <= 0 and 0 < alpha <= 1.

    The relative error is about 1e-13 / (1 - alpha). With ``digits``, one value is computed by
    mpmath to so many digits, from its integral over the real line.
    """
    alpha, z = check_order("alpha", alpha), _checks.real_array("z", z)
    if (z > 0).any():
        raise ValueError(f"z must not be positive, got {z.max()}.")
    if digits is not None:
        return _precise(alpha, -float(z), _checks.integer("digits", digits, 1, 1000))
    if alpha == 1:
        return np.exp(z)
    s, weights = _talbot(alpha, 1.0)
    return sum((w / (node - z)).real for node, w in zip(s, weights, strict=True))


def mode(alpha: float, wavenumbers: Numbers, bounds: Numbers | None = None) -> _Exact:
    """The solution from a product of sines, with so many half waves along each axis of a box.

    u = 0 on the walls. ``bounds`` is as in ``box_mesh``; the default is the unit box.
    """
    waves = np.array(
        [_checks.integer("A wavenumber", n, 1, 10**6) for n in np.atleast_1d(wavenumbers)]
    )
    low, sides = _box(bounds, len(waves))
    k, alpha = math.pi * waves / sides, check_order("alpha", alpha)

    def u(t: Any, x: Any) -> Array:
        shape = np.sin(k * (_checks.points(x, len(k)) - low)).prod(axis=1)
        return np.multiply.outer(mittag_leffler(alpha, -(k @ k) * _checks.times(t) ** alpha), shape)

    return u


def point_mass(
    alpha: float, point: Numbers, bounds: Numbers | None = None, no_flux: bool = False
) -> _Exact:
    """The solution from a unit mass at a point of a box, in one to three dimensions.

    u = 0 on the walls, or with ``no_flux`` nothing passes them. The error is about 1e-12 of the
    solution's typical size. It is a sum over mirror images plus, at later times, a series of modes.
    """
    alpha, source = check_order("alpha", alpha), np.array(_checks.point("point", point))
    low, sides = _box(bounds, len(source))
    if ((source < low) | (source > low + sides)).any():
        raise ValueError(f"point {_checks.show_point(source)} lies outside the box.")
    at = lru_cache(8)(lambda t: _PointMass(alpha, t, source - low, sides, no_flux))

    def u(t: Any, x: Any) -> Array:
        times, points = _checks.times(t), _checks.points(x, len(source))
        start = np.where((points == source).all(axis=1), np.inf, 0.0)
        rows = [at(time)(points - low) if time else start for time in times.ravel().tolist()]
        return np.reshape(rows, (*times.shape, len(points)))

    return u


class _PointMass:
    """At one time. Late on, images would converge slowly and modes alone not at all.

    So 1/(s + lambda) is interpolated in s at a few large real shifts, whose kernels die out fast,
    and only the interpolation error, which falls like lambda^-9, goes into the series.
    """

    def __init__(self, alpha: float, t: float, source: Array, sides: Array, no_flux: bool) -> None:
        self.source, self.sides, self.sign = source, sides, 1 if no_flux else -1
        s, weights = _talbot(alpha, t)
        shift = (400 if len(sides) == 3 else 200) / math.prod(sides) ** (2 / len(sides))
        self.series: Array | None = None
        if t**-alpha > shift:
            self.k, self.amplitudes, self.reach = np.sqrt(s), weights, _RANGE * t ** (alpha / 2)
        else:
            shifts = shift * np.arange(1, _SHIFTS + 1)
            gaps = shifts[:, None] - shifts + np.eye(_SHIFTS)
            defect = (shifts[:, None] - s).prod(axis=0)
            basis = defect / (shifts[:, None] - s) / gaps.prod(axis=0)[:, None]
            self.k, self.amplitudes = np.sqrt(shifts), (basis @ weights).real * (alpha < 1)
            self.reach, highest = _RANGE / math.sqrt(shift), 90 if len(sides) == 3 else 200
            self.waves = [
                math.pi / a * np.arange(a * math.sqrt(highest * shift) / math.pi) for a in sides
            ]
            squares = sum(np.ix_(*(k**2 for k in self.waves)), np.zeros(1))
            if alpha == 1:
                self.series = np.exp(-squares * t)
            else:
                terms = (
                    (w / (node + squares)).real for node, w in zip(s, weights * defect, strict=True)
                )
                self.series = np.divide(sum(terms), math.prod(value + squares for value in shifts))
        logs = np.linspace(math.log(self.reach) - 40, math.log(self.reach), 2400)
        r = np.exp(logs)[:, None]
        if len(sides) == 2:
            kernels = special.kv(0, self.k * r) / (2 * math.pi)
        else:  # in 3D the factor 1/r is left for later
            kernels = np.exp(-self.k * r) / (2 * self.k if len(sides) == 1 else 4 * math.pi)
        self.radial, self.pole = (
            make_interp_spline(logs, (kernels @ self.amplitudes).real, k=7),
            alpha < 1,
        )

    def __call__(self, x: Array) -> Array:
        total = np.zeros(len(x))
        axes = []
        for position, side in zip(self.source, self.sides, strict=True):
            turns = range(-math.ceil(self.reach / side / 2), math.ceil(self.reach / side / 2) + 2)
            axes.append(
                [
                    (2 * n * side + d * position, self.sign if d < 0 else 1)
                    for n in turns
                    for d in (1, -1)
                ]
            )
        for image in product(*axes):
            centre, signs = np.transpose(image)
            if np.linalg.norm(centre - np.clip(centre, 0, self.sides)) < self.reach:
                r = np.sqrt(((x - centre) ** 2).sum(axis=1))
                near = np.flatnonzero(r < self.reach)
                r = np.maximum(r[near], self.reach * 1e-17)
                total[near] += signs.prod() * self.radial(np.log(r)) / (r if x.shape[1] == 3 else 1)
        for start in range(0, len(x), 1024) if self.series is not None else ():
            total[start : start + 1024] += self._modes(x[start : start + 1024])
        if self.pole and x.shape[1] > 1:
            total[(x == self.source).all(axis=1)] = np.inf
        return total

    def _modes(self, x: Array) -> Array:
        wave = np.cos if self.sign > 0 else np.sin
        total = np.asarray(self.series)
        for axis, k in enumerate(self.waves):
            factors = wave(np.outer(x[:, axis], k)) * (
                wave(self.source[axis] * k) * (1 + (k > 0)) / self.sides[axis]
            )
            if axis == 0:
                total = np.tensordot(factors, total, axes=1)
            else:
                total = np.einsum("nk,nk...->n...", factors, total)
        return total


def _talbot(alpha: float, t: float) -> tuple[Array, Array]:
    """s and w such that E_alpha(-lambda t^alpha) = Re sum of w / (s + lambda).

    The midpoint rule on Weideman's cotangent contour, which the solver does not use.
    """
    count = 28
    theta = (np.arange(count // 2) + 0.5) * 2 * math.pi / count
    angle = 0.6407 * theta
    z = count * (0.5017 * theta / np.tan(angle) - 0.6122 + 0.2645j * theta)
    slope = count * (0.5017 * (1 / np.tan(angle) - angle / np.sin(angle) ** 2) + 0.2645j)
    s = (z / t) ** alpha
    return s, 2 / (1j * count) * np.exp(z) * slope * s / z


def _precise(alpha: float, x: float, digits: int) -> Any:
    """The mean of exp(-(x q)^(1/alpha)) over angles a, with q = sin(a) / sin(alpha pi - a)."""
    import mpmath

    with mpmath.workdps(digits + 10):
        if alpha == 1 or x == 0:
            return mpmath.exp(-mpmath.mpf(x))
        a = mpmath.mpf(alpha)
        top = a * mpmath.pi

        def integrand(angle: Any) -> Any:
            rest = mpmath.sin(top - angle)
            power = (x * mpmath.sin(angle) / rest) ** (1 / a) if rest > 0 else mpmath.inf
            return mpmath.exp(-power) if power < 10 * digits + 100 else mpmath.mpf(0)

        levels = [
            mpmath.mpf(10) ** (a * e) / x for e in (-16, -8, -4, -2, -1, 0, 0.5, 1, 1.5, 2, 3)
        ]
        breaks = [mpmath.atan2(q * mpmath.sin(top), 1 + q * mpmath.cos(top)) for q in levels]
        return mpmath.quad(integrand, [0, *breaks, top]) / top


def _box(bounds: Any, dim: int) -> tuple[Array, Array]:
    box = np.atleast_2d(_checks.real_array("bounds", [(0, 1)] * dim if bounds is None else bounds))
    if box.shape != (dim, 2) or (box[:, 0] >= box[:, 1]).any():
        raise ValueError(f"bounds must be {dim} (low, high) pair(s), got {box.tolist()}.")
    return box[:, 0], box[:, 1] - box[:, 0]
