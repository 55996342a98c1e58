"""Transforms for transport by a flow, where q = c s(z) + r. Invert them on the Bromwich line."""

from collections.abc import Sequence

import numpy as np

from .fields import bessel_product, polar


def _exponents(q: complex, speed: float, diffusivity: float) -> tuple[complex, complex]:
    """Of the solutions exp(k x) that fall and that rise along the flow."""
    root = speed + np.sqrt(speed**2 + 4 * diffusivity * q)
    return -2 * q / root, root / (2 * diffusivity)


def column(
    q: complex, x: np.ndarray, speed: float, diffusivity: float, length: float | None = 1.0
) -> np.ndarray:
    """For a unit impulse in what flows in at 0. The outlet is free, or absent if no length."""
    falling, rising = _exponents(q, speed, diffusivity)
    shape, inflow = np.exp(falling * x), diffusivity * rising
    if length is not None:
        echo = -falling / rising * np.exp(falling * length)
        shape = shape + echo * np.exp(rising * (x - length))
        inflow += diffusivity * falling * echo * np.exp(-rising * length)
    return speed * shape / inflow


def settling(z: complex, q: complex, x: np.ndarray, speed: float, diffusivity: float) -> np.ndarray:
    """For u = 1 at first, drifting towards x = 1 between walls that let nothing through."""
    falling, rising = _exponents(q, speed, diffusivity)
    passed = np.exp([[0, -rising], [falling, 0]]) * diffusivity * np.array([rising, falling])
    top, bottom = np.linalg.solve(passed, [-speed, -speed])
    return (1 + top * np.exp(falling * x) + bottom * np.exp(rising * (x - 1))) / z


def whirl(
    q: complex, x: np.ndarray, source: Sequence[float], spin: float, diffusivity: float
) -> np.ndarray:
    """For a unit point load in the flow spin * (-y, x), at radii well apart from the load's."""
    (r0, theta0), (r, theta) = polar(np.array(source)), polar(x)
    m = np.arange(-60, 61)[:, None]
    k = np.sqrt((q + 1j * m * spin) / diffusivity)
    radial = bessel_product(abs(m), abs(m), k, np.minimum(r, r0), np.maximum(r, r0))
    return (radial * np.exp(1j * m * (theta - theta0))).sum(axis=0) / (2 * np.pi * diffusivity)
