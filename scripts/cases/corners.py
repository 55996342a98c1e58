"""Shapes: corners, edges, junctions of walls or of materials, and curved cells."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import skfem
from scipy.special import iv

import contourfem as cf

from .case import Case, at, by_formula, by_transform, unit_box
from .fields import bessel_product, corner_series, polar
from .slabs import HELD, TAIL, Modes, slab

NO_FLUX = cf.Neumann(0)


def l_mesh(cells: int, dim: int = 2) -> skfem.Mesh:
    """[-1, 1]^2 without the quadrant x > 0 > y. In 3D, a prism of height 1 over it."""
    box = cf.box_mesh([(-1, 1), (-1, 1), (0, 1)][:dim], [cells, cells, cells // 2][:dim])
    centres = box.p[:, box.t].mean(axis=1)
    used, kept = np.unique(box.t[:, (centres[0] < 0) | (centres[1] > 0)], return_inverse=True)
    shape = skfem.MeshTri if dim == 2 else skfem.MeshTet
    return shape(np.ascontiguousarray(box.p[:, used]), kept.reshape(dim + 1, -1))


def l_harmonic(x: np.ndarray) -> np.ndarray:
    """The harmonic function of least order that is zero on both faces of the L's notch."""
    theta = np.arctan2(-x[0] - x[1], x[1] - x[0])  # from the bisector, so the cut is outside
    return np.hypot(x[0], x[1]) ** (2 / 3) * np.cos(2 * theta / 3)


def growing(mesh, alpha: float, shape: Callable, x: np.ndarray, walls=None, **material) -> Case:
    """u = t shape(x), for a shape with div(D grad shape) = 0. Unnamed walls are held at u."""
    problem = cf.Problem(
        mesh,
        alpha,
        source=cf.Source(lambda y: shape(y) / math.gamma(2 - alpha), cf.Power(1 - alpha)),
        boundary={**(walls or {}), "*": cf.Dirichlet(shape, cf.Power(1))},
        **material,
    )
    return by_formula(problem, [0.1, 1], x, lambda t: t * shape(x))


def l_shape() -> Case:
    """The singularity r^(2/3) of a notch."""
    x = at((-0.01, 0.01), (0.05, 0.03), (-0.1, -0.2), (0.4, 0.1), (-0.3, 0.35))
    return growing(l_mesh(8), 0.6, l_harmonic, x)


def l_prism_3d() -> Case:
    """The same singularity along an edge, with a strength that varies."""
    x = at((-0.05, 0.04, 0.5), (0.2, 0.1, 0.3), (-0.1, -0.3, 0.8), (-0.4, 0.45, 0.6))
    return growing(l_mesh(4, 3), 0.8, lambda y: (1 + y[2]) * l_harmonic(y), x)


def plume_round_corner() -> Case:
    """A point mass spreads round a sealed notch, long before it meets the outer walls."""
    spill = (0.15, 0.1)
    x = at((0.02, 0.01), (-0.03, 0.04), (-0.02, -0.06), (0.33, 0.05), (-0.1, -0.35))
    (r0, theta0), (r, theta) = polar(np.array(spill)), polar(x)
    orders = 2 / 3 * np.arange(80)[:, None]
    angular = np.where(orders > 0, 2, 1) * np.cos(orders * theta0) * np.cos(orders * theta)

    def transform(z):
        radial = bessel_product(orders, orders, z**0.45, np.minimum(r, r0), np.maximum(r, r0))
        return z**-0.1 * (angular * radial).sum(axis=0) / (1.5 * np.pi)

    problem = cf.Problem(l_mesh(16), 0.9, initial=cf.Dirac(spill), boundary=NO_FLUX)
    return by_transform(problem, [3e-3, 8e-3], x, transform)


def obtuse_corner() -> Case:
    """A sealed and a held wall meet at 120 degrees: the domain is convex, yet u ~ r^(3/4)."""
    square = unit_box(8)
    shear = np.array([[1, -0.5], [0, np.sqrt(0.75)]])
    mesh = skfem.MeshTri(shear @ square.p, square.t).with_boundaries({"floor": lambda x: x[1] == 0})

    def shape(x):
        return np.hypot(*x) ** 0.75 * np.cos(0.75 * np.arctan2(x[1], x[0]))

    x = at((0.01, 0.005), (0.05, 0), (0, 0.08), (0.2, 0.15), (0.1, 0.5))
    return growing(mesh, 0.4, shape, x, {"floor": NO_FLUX})


def wall_switch() -> Case:
    """A flat floor is absorbing on the left and sealed on the right, as in Motz's problem."""
    mesh = cf.box_mesh([(-1, 1), (0, 1)], [16, 8])
    mesh = mesh.with_boundaries({"drain": lambda x: (x[1] == 0) & (x[0] < 0)})
    walls = {"drain": cf.Dirichlet(0), "right": cf.Dirichlet(1), "*": NO_FLUX}
    x = at((0.01, 0), (-0.02, 0.02), (0.06, 0.04), (0.3, 0.1), (-0.4, 0.5))
    orders, rim = np.arange(60) + 0.5, np.pi * np.arange(1, 320, 2) / 320

    def transform(z):
        return corner_series(z**0.25, x, orders, rim, lambda y: np.where(y[0] == 1, 1, np.nan)) / z

    return by_transform(cf.Problem(mesh, 0.5, boundary=walls), [0.5, 5], x, transform)


def clashing_walls() -> Case:
    """A wall at 1 meets a wall at 0, so that u jumps in the corner."""
    walls = {"left": cf.Dirichlet(1), "*": cf.Dirichlet(0)}
    x = at((0.01, 0.01), (0.02, 0.05), (0.06, 0.015), (0.1, 0.9), (0.4, 0.5))
    modes = Modes(TAIL / 0.01)
    profile = modes.integrals() * modes(x[1])

    def transform(z):
        return (profile * slab(x[0], [0, 1], z**0.7 + modes.waves**2, HELD)).sum(axis=0) / z

    return by_transform(cf.Problem(unit_box(16), 0.7, boundary=walls), [0.02, 1], x, transform)


def four_materials() -> Case:
    """Kellogg's junction of four blocks, with D = 10 and 1 in turn: u ~ r^0.39."""
    power = 4 / np.pi * np.arctan(10**-0.5)

    def shape(x):
        r, theta = polar(x)
        half, angle = np.divmod(theta, np.pi)
        fast = np.cos(power * (angle - np.pi / 4))
        slow = np.sqrt(10) * np.sin(power * (3 * np.pi / 4 - angle))
        return (-1) ** half * r**power * np.where(angle < np.pi / 2, fast, slow)

    mesh = cf.box_mesh([(-1, 1)] * 2, 8).with_subdomains({"fast": lambda x: x[0] * x[1] > 0})
    x = at((0.02, 0.03), (-0.05, 0.01), (0.1, -0.2), (-0.3, -0.4), (0.6, 0.2))
    return growing(mesh, 0.7, shape, x, diffusivity={"fast": 10, "*": 1})


def disk_quench() -> Case:
    """A layer along a curved wall. Its 64 parabolic sides are within 2e-7 of the unit circle."""
    r = np.array([0.995, 0.98, 0.95, 0.85, 0.3])
    x = r * np.array([np.cos(7 * r**9), np.sin(7 * r**9)])
    problem = cf.Problem(skfem.MeshTri2.init_circle(4), 0.6, initial=1)
    return by_transform(
        problem, [1e-5, 1e-2], x, lambda z: (1 - iv(0, z**0.3 * r) / iv(0, z**0.3)) / z
    )


def bent_strip() -> Case:
    """Curved cells on a quarter ring, with a pole just beyond the inner wall."""
    square = unit_box(4)
    flat = skfem.MeshTri2.from_mesh(skfem.MeshTri(square.p, square.t))
    r, theta = 1 + flat.doflocs[0], np.pi / 2 * flat.doflocs[1]
    mesh = replace(flat, doflocs=r * np.array([np.cos(theta), np.sin(theta)]))
    x = at((0.8, 0.66), (0.7, 0.8), (1, 0.6), (1.5, 0.3), (0.4, 1.7))
    return growing(mesh, 0.5, lambda y: np.log(np.hypot(y[0] - 0.7, y[1] - 0.58)), x)


ALL = (
    l_shape,
    l_prism_3d,
    plume_round_corner,
    obtuse_corner,
    wall_switch,
    clashing_walls,
    four_materials,
    disk_quench,
    bent_strip,
)
