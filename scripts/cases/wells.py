"""Classical solutions for wells, baths and bleached spots, in ground without end.

Those that take q give the transform of the response to a unit impulse, where q = c s(z) + r.
"""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import quad
from scipy.special import exp1, ive, kve, roots_legendre

from .fields import bessel_product, point_field
from .slabs import SEALED, TAIL, Modes


def theis(t: float, r: np.ndarray, transmissivity: float, storage: float) -> np.ndarray:
    """The drawdown for a unit pumping rate."""
    return exp1(r**2 * storage / (4 * transmissivity * t)) / (4 * np.pi * transmissivity)


def hantush_jacob(
    t: float, r: np.ndarray, transmissivity: float, storage: float, leakance: float
) -> np.ndarray:
    """The same under a leaky cover: the sum of all earlier releases, each of them decayed."""

    def release(log_age: float, distance: float) -> float:
        age = np.exp(log_age)
        spread = distance**2 * storage / (4 * transmissivity * age)
        return np.exp(-spread - leakance * age / storage)

    def total(distance: float) -> float:
        arrival = min(distance**2 * storage / (4 * transmissivity * TAIL), t)
        return quad(release, np.log(arrival), np.log(t), (distance,), epsabs=1e-13, epsrel=1e-12)[0]

    return np.array([total(distance) for distance in r]) / (4 * np.pi * transmissivity)


def barker(q: complex, r: np.ndarray, dim: float, diffusivity: float = 1.0) -> np.ndarray:
    """For a point source in any flow dimension."""
    return point_field(np.sqrt(q / diffusivity), r, dim) / diffusivity


def wide_well(
    z: complex, q: complex, r: np.ndarray, radius: float, casing: float, transmissivity: float = 1.0
) -> np.ndarray:
    """For a unit volume poured into a well whose casing has the cross-section ``casing``.

    Over z, this is the pumping test of Papadopulos and Cooper. Times ``casing``, it is the slug
    test of Cooper, Bredehoeft and Papadopulos.
    """
    k = np.sqrt(q / transmissivity)
    intake = 2 * np.pi * radius * transmissivity * k * kve(1, k * radius) / kve(0, k * radius)
    shape = kve(0, k * r) / kve(0, k * radius) * np.exp(k * (radius - r))
    return shape / (casing * z + intake)


def sphere_in_bath(z: complex, q: complex, r: np.ndarray, volume: float) -> np.ndarray:
    """For an empty unit sphere with D = 1, in a stirred bath that starts at 1."""
    k = np.sqrt(q)
    uptake = 4 * np.pi * k * ive(1.5, k) / ive(0.5, k)
    shape = np.exp(k * (r - 1)) * np.expm1(-2 * k * r) / (r * np.expm1(-2 * k))
    return shape * volume / (volume * z + uptake)


def partial_well(
    q: complex, x: np.ndarray, screen: Sequence[float], thickness: float, vertical: float = 1.0
) -> np.ndarray:
    """Hantush's series at x = (r, z), for a unit rate per length between the heights ``screen``.

    The floor and the roof are sealed. D is 1 along the radius, and ``vertical`` upwards.
    """
    modes = Modes((TAIL / x[0].min() + abs(q) ** 0.5) / vertical**0.5, thickness, SEALED, SEALED)
    radial = barker(q + vertical * modes.waves**2, x[0], 2)
    return (modes.integrals(*screen) * modes(x[1]) * radial).sum(axis=0)


def screen(q: complex, x: np.ndarray, start: Sequence[float], end: Sequence[float]) -> np.ndarray:
    """For a unit rate per length on a segment in space, with D = 1, anywhere off its line."""
    length = np.linalg.norm(np.subtract(end, start))
    tangent, offsets = np.subtract(end, start) / length, x.T - start
    along, across = offsets @ tangent, np.linalg.norm(np.cross(offsets, tangent), axis=1)
    # With the position across * sinh(w) on the line, the integrand's peak flattens out.
    low, high = np.arcsinh(-along / across), np.arcsinh((length - along) / across)
    nodes, weights = roots_legendre(80)
    r = across * np.cosh((high + low) / 2 + np.outer(nodes, high - low) / 2)
    return weights @ (r * barker(q, r, 3)) * (high - low) / 2


def soumpasis(t: np.ndarray, radius: float, diffusivity: float = 1.0) -> np.ndarray:
    """The mean over a bleached disk, as it recovers from 0 to 1 by ordinary diffusion."""
    ratio = radius**2 / (2 * diffusivity * np.asarray(t))
    return ive(0, ratio) + ive(1, ratio)


def recovery(z: complex, q: complex, radius: float, diffusivity: float = 1.0) -> complex:
    """The transform of that mean, for any memory."""
    return 2 * bessel_product(1, 1, np.sqrt(q / diffusivity), radius, radius) / z
