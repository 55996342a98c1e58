"""The fields (k^2 - Laplace)^-j of a unit point mass and of a ball, as functions of the radius.

Lengths are in units of the domain's diameter. Results have shape (count, n), for j from 1 to
count. With ``slope``, they are the radial derivative over the radius. At r = 0 a point's field
is given without its pole.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from .._checks import Array

# Below this k the decaying kernels grow like k^(2 - 2j) and would cancel against the finite
# element part. Power series in k^2, which solve the same equations, take their place.
SERIES_BELOW = 1.0
_SERIES_TERMS = 16


def point_fields(dim: int, k: float, count: int, r: Array, slope: bool = False) -> Array:
    if k < SERIES_BELOW:
        return _point_series(dim, k, count, r, slope)
    return _point_bessel(dim, k, count, r, slope, scaled=False)


def drifting_fields(
    dim: int, k: float, count: int, r: Array, gain: Array, slope: bool = False
) -> Array:
    """A point's fields times exp(gain). That is at most k r, and alone it could overflow."""
    if not gain.any():
        return point_fields(dim, k, count, r, slope)
    if k < SERIES_BELOW:
        return point_fields(dim, k, count, r, slope) * np.exp(gain)
    return _point_bessel(dim, k, count, r, slope, scaled=True) * np.exp(gain - k * r)


def ball_fields(
    dim: int, k: float, count: int, radius: float, r: Array, slope: bool = False
) -> Array:
    """The fields are the coefficients of e^(j-1) in the first one at k^2 - e.

    So products of solutions become products of power series in e. Outside, the ball acts as a
    point mass. Inside, a regular solution is matched to that.
    """
    result = np.empty((count, len(r)))
    outside, edge = r >= radius, np.array([radius])
    volume = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1) * radius**dim

    def beyond(r: Array, slope: bool) -> Array:
        strength = volume * _regular(dim + 2, k, count, edge)
        if k < SERIES_BELOW:
            return _times(strength * math.exp(k * radius), point_fields(dim, k, count, r, slope))
        point = _point_bessel(dim, k, count, r, slope, scaled=True)
        return _times(strength, point) * np.exp(k * (radius - r))

    def particular(r: Array, slope: bool) -> Array:
        """Solves the equation with the load 1."""
        if k * radius > 2:
            return np.outer(
                k ** (-2.0 * np.arange(1, count + 1)), np.full(len(r), float(not slope))
            )
        n = np.arange(_SERIES_TERMS + count)
        terms = -1 / (4.0 ** (n + 1) * special.factorial(n + 1) * special.poch(dim / 2, n + 1))
        terms *= 2 * (n + 1) if slope else 1
        rows = [
            (-1) ** j
            * r ** (2 * j + 2 - 2 * slope)
            * polyval((k * r) ** 2, (special.comb(n, j) * terms)[j:])
            for j in range(count)
        ]
        return np.array(rows)

    result[:, outside] = beyond(r[outside], slope)
    inner = r[~outside]
    amplitude = _over(beyond(edge, False) - particular(edge, False), _regular(dim, k, count, edge))
    regular = _regular(dim + 2 * slope, k, count, inner)
    if slope:
        regular = (k**2 * regular - np.vstack([np.zeros(len(inner)), regular[:-1]])) / dim
    result[:, ~outside] = particular(inner, slope) + _times(amplitude, regular) * np.exp(
        k * (inner - radius)
    )
    return result


def _point_bessel(dim: int, k: float, count: int, r: Array, slope: bool, scaled: bool) -> Array:
    """Multiples of f_v = (r/k)^v K_v(k r), with v = j - dim/2; ``scaled`` omits exp(-k r)."""
    zero = r == 0
    safe = np.where(zero, 1.0, r)
    if dim == 2:
        k0, k1 = (special.k0e, special.k1e) if scaled else (special.k0, special.k1)
        first = np.where(zero, -math.log(k / 2) - np.euler_gamma, k0(k * safe))
        bessel = k1(k * safe) if slope or count > 1 else safe
        below, second = k / safe * bessel, np.where(zero, k**-2, r / k * bessel)
    else:
        decay = math.sqrt(math.pi / 2) * (np.ones(len(r)) if scaled else np.exp(-k * r))
        if dim == 1:
            below, first, second = decay / safe, decay / k, decay * (1 + k * r) / k**3
        else:
            below, second = decay * (1 + k * r) / safe**3, decay / k
            first = np.where(zero, -k * decay, decay / safe)
    f = [below, first, second]
    for j in range(2, count):
        f.append((r * r * f[-2] + (2 * j - dim) * f[-1]) / k**2)
    scales = [(2 * math.pi) ** (-dim / 2) / (2**j * math.factorial(j)) for j in range(count)]
    return np.array(scales)[:, None] * (
        -np.array(f[:count]) if slope else np.array(f[1 : count + 1])
    )


def _point_series(dim: int, k: float, count: int, r: Array, slope: bool) -> Array:
    terms = _SERIES_TERMS if k else 1
    logs, plain = _polyharmonic(dim, count + terms)
    zero = r == 0
    safe = np.where(zero, 1.0, r)
    squares, logarithm, n = r * r, np.log(safe), np.arange(terms)
    result = np.empty((count, len(r)))
    for j in range(count):
        factors = special.comb(j + n, n) * (-k * k) ** n
        a, b = factors * logs[j : j + terms], factors * plain[j : j + terms]
        power = 2 * j + 2 - dim
        if slope:
            a, b, power = (power + 2 * n) * a, (power + 2 * n) * b + a, power - 2
        result[j] = safe**power * (polyval(squares, a) * logarithm + polyval(squares, b))
    return np.where(zero, 0.0, result)


@cache
def _polyharmonic(dim: int, count: int) -> tuple[Array, Array]:
    """a and b such that r^(2j - dim) (a_j log r + b_j) is (-Laplace)^-j of a unit mass."""
    a, b = [-1 / (2 * math.pi) if dim == 2 else 0.0], [(-0.5, 0.0, 1 / (4 * math.pi))[dim - 1]]
    for j in range(2, count + 1):
        n = 2 * j - dim
        a.append(-a[-1] / (n * (n + dim - 2)))
        b.append(-(b[-1] + (2 * n + dim - 2) * a[-1]) / (n * (n + dim - 2)))
    return np.array(a), np.array(b)


def _regular(dim: int, k: float, count: int, r: Array) -> Array:
    """The series of the solution that is 1 at the centre, times exp(-k r)."""
    x = k * r
    small, huge = x < 1, x > 1e8  # scipy's Bessel function fails past 1e9
    rows = np.empty((count, len(r)))
    for j in range(count):
        b = dim / 2 + j
        rows[j, small] = special.hyp0f1(b, x[small] ** 2 / 4) * np.exp(-x[small])
        y = x[~small]
        scaled = np.where(
            huge[~small], (2 * math.pi * y) ** -0.5, special.ive(b - 1, np.minimum(y, 1e8))
        )
        rows[j, ~small] = math.gamma(b) * (y / 2) ** (1 - b) * scaled
        rows[j] *= (-r * r / 4) ** j / (math.factorial(j) * special.poch(dim / 2, j))
    return rows


def _times(a: Array, b: Array) -> Array:
    return np.array([sum(a[i] * b[j - i] for i in range(j + 1)) for j in range(len(a))])


def _over(a: Array, b: Array) -> Array:
    result = np.zeros_like(a)
    for j in range(len(a)):
        result[j] = (a[j] - sum(result[i] * b[j - i] for i in range(j))) / b[0]
    return result
