"""Solutions of -Laplace v + k^2 v = f in free space, in half spaces and around a corner."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ive, kve


def distance(x: np.ndarray, point: Sequence[float]) -> np.ndarray:
    return np.linalg.norm(x - np.reshape(point, (-1, 1)), axis=0)


def polar(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The radius, and the angle in [0, 2 pi)."""
    return np.hypot(x[0], x[1]), np.mod(np.arctan2(x[1], x[0]), 2 * np.pi)


def point_field(k: complex, r: np.ndarray, dim: float) -> np.ndarray:
    """v at the distance r from a unit point load, in any dimension, whole or not."""
    order = dim / 2 - 1
    return (k / r) ** order * kve(order, k * r) * np.exp(-k * r) / (2 * np.pi) ** (dim / 2)


def bessel_product(i_order, k_order, k: complex, near, far) -> np.ndarray:
    """I(k near) K(k far) for near <= far, without overflow."""
    return ive(i_order, k * near) * kve(k_order, k * far) * np.exp(k.real * near - k * far)


def ball_field(k: complex, r: np.ndarray, radius: float, dim: int) -> np.ndarray:
    """v at the distance r > 0 from the centre of a ball in which f = 1."""
    order, near, far = dim / 2 - 1, np.minimum(r, radius), np.maximum(r, radius)
    factor = radius / k * (radius / r) ** order
    inside = 1 / k**2 - factor * bessel_product(order, order + 1, k, near, radius)
    return np.where(r < radius, inside, factor * bessel_product(order + 1, order, k, radius, far))


def images(point: Sequence[float], signs: Sequence[int]) -> list[tuple[int, np.ndarray]]:
    """A point and its signed images in the planes x_i = 0: 1 seals, -1 absorbs, 0 is no wall."""
    found = [(1, np.array(point, float))]
    for axis in np.flatnonzero(signs):
        flip = np.where(np.arange(len(point)) == axis, -1, 1)
        found += [(sign * signs[axis], place * flip) for sign, place in found]
    return found


def corner_series(
    k: complex, x: np.ndarray, orders: np.ndarray, rim: np.ndarray, held: Callable
) -> np.ndarray:
    """The sum of I_order(k r) cos(order theta) that fits the sides of the square [-1, 1]^2.

    ``rim`` are the angles at which it is fitted, by least squares. ``held(points)`` gives v on the
    sides, and NaN where they are sealed.
    """
    orders = orders[None, :]
    sides = np.array([np.cos(rim), np.sin(rim)])
    sides /= np.abs(sides).max(axis=0)

    def bessel(shift: int, r: np.ndarray) -> np.ndarray:
        return ive(orders + shift, k * r) * np.exp(k.real * (r - 1))

    r, theta = (part[:, None] for part in polar(sides))
    radial, cos = bessel(0, r), np.cos(orders * theta)
    tilt = theta - np.round(theta / (np.pi / 2)) * np.pi / 2  # from the side's normal
    slopes = (k * bessel(1, r) + orders / r * radial) * cos * np.cos(tilt)
    slopes += orders / r * radial * np.sin(orders * theta) * np.sin(tilt)
    wanted = held(sides)
    rows = np.where(np.isnan(wanted)[:, None], slopes / orders.max(), radial * cos)
    sizes = np.abs(rows).max(axis=0)
    weights = np.linalg.lstsq(rows / sizes, np.nan_to_num(wanted), rcond=1e-14)[0] / sizes
    r, theta = (part[:, None] for part in polar(x))
    return bessel(0, r) * np.cos(orders * theta) @ weights
