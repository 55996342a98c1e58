"""Lengths or times far apart: anisotropy, thin layers, wide windows and field units."""

import numpy as np
from scipy.special import erf, iv, kv

import contourfem as cf

from .case import Case, at, by_formula, by_transform, unit_box
from .fields import point_field
from .slabs import ABSORBING, HELD, SEALED, TAIL, Modes, slab, square_green

NO_FLUX = cf.Neumann(0)


def strong_anisotropy() -> Case:
    """D is 10,000 times smaller upwards, which leaves layers at the floor and the roof."""
    problem = cf.Problem(unit_box(8), 0.7, source=cf.Source(1), diffusivity=[[1, 0], [0, 1e-4]])
    x = at((0.5, 0.002), (0.3, 0.006), (0.6, 0.02), (0.45, 0.5), (0.8, 0.99))
    modes = Modes(TAIL / 0.1)

    def transform(z):
        q = z**0.7 + modes.waves**2
        layers = slab(x[1], [0, 1], q, HELD, HELD, diffusivity=1e-4) / q
        lost = (modes.integrals() * modes(x[0]) * layers).sum(axis=0)
        return (slab(x[0], [0, 1], z**0.7, load=1) - lost) / z

    return by_transform(problem, [0.1, 10], x, transform)


def slanted_anisotropy() -> Case:
    """A young plume, ten times longer than wide, that lies across the cells' diagonals."""
    spill, axes = (0.52, 0.47), np.array([[0.8, 0.6], [-0.6, 0.8]])
    tensor = axes @ np.diag([1, 0.01]) @ axes.T
    stretched = at((0.02, 0.01), (-0.06, 0.02), (0.01, -0.08), (0.12, 0.05), (-0.04, 0.15))
    x = at(spill) + axes @ (stretched * [[1], [0.1]])
    r = np.hypot(*stretched)
    problem = cf.Problem(unit_box(16), 0.9, initial=cf.Dirac(spill), diffusivity=tensor)
    return by_transform(
        problem, [3e-4, 1e-3], x, lambda z: 10 * z**-0.1 * point_field(z**0.45, r, 2)
    )


def thin_wall_layer() -> Case:
    """A full square with absorbing walls, when the layers are a thousandth of a cell thick."""
    x = at((1e-4, 0.4), (0.7, 3e-4), (2e-4, 1e-4), (1 - 5e-5, 0.55), (0.01, 0.3))
    depth = np.minimum(x, 1 - x)
    problem = cf.Problem(unit_box(8), 1, initial=1)
    return by_formula(problem, [1e-8, 1e-7], x, lambda t: erf(depth / np.sqrt(4 * t)).prod(axis=0))


def wall_layer_3d() -> Case:
    """A sealed cube soaks through one face, a tenth of a cell deep."""
    walls = {"front": cf.Dirichlet(1), "*": NO_FLUX}
    x = at((0.3, 0.4, 0.01), (0.7, 0.55, 0.03), (0.1, 0.9, 0.06), (0.5, 0.45, 0.2))
    problem = cf.Problem(unit_box(3, 3), 0.5, boundary=walls)
    return by_transform(
        problem, [1e-6, 1e-4], x, lambda z: slab(x[2], [0, 1], z**0.5, HELD, SEALED) / z
    )


def nine_decades() -> Case:
    """A point source, watched from near and far between t = 1e-9 and t = 1."""
    well = (0.43, 0.58)
    x = at((0.432, 0.581), (0.425, 0.59), (0.48, 0.55), (0.7, 0.3))
    problem = cf.Problem(unit_box(4), 0.6, source=cf.Source(cf.Dirac(well)))
    return by_transform(
        problem, [1e-9, 1e-6, 1e-3, 1], x, lambda z: square_green(z**0.6, well, x) / z
    )


def nine_decades_1d() -> Case:
    """A wall's front crosses an interval, at a high order, which makes it sharp."""
    x = at(2e-5, 1e-4, 3e-3, 0.05, 0.6)
    walls = {"left": cf.Dirichlet(1), "right": cf.Robin(3)}
    problem = cf.Problem(unit_box(8, 1), 0.95, boundary=walls)
    return by_transform(
        problem, np.logspace(-9, 0, 4), x, lambda z: slab(x[0], [0, 1], z**0.95, HELD, (3, 0)) / z
    )


def slow_half() -> Case:
    """A fast half fills at once, and a layer creeps from the interface into the slow half."""
    mesh = unit_box(8).with_subdomains({"slow": lambda x: x[0] > 0.5})
    walls = {"left": cf.Dirichlet(1), "*": NO_FLUX}
    problem = cf.Problem(
        mesh, 0.8, diffusivity={"slow": 1e-4, "*": 1}, capacity={"slow": 5, "*": 1}, boundary=walls
    )
    x = at((0.3, 0.4), (0.5, 0.7), (0.502, 0.2), (0.51, 0.55), (0.53, 0.9))

    def transform(z):
        q = z**0.8 * np.array([1, 5])
        return slab(x[0], [0, 0.5, 1], q, HELD, SEALED, diffusivity=np.array([1, 1e-4])) / z

    return by_transform(problem, [0.5, 10], x, transform)


def vanishing_diffusivity_1d() -> Case:
    """D = x + 0.001 is smooth, but gives u a logarithmic layer at the left wall."""
    x = at(0.001, 0.01, 0.05, 0.3, 0.8)
    walls = {"left": cf.Dirichlet(1), "right": cf.Dirichlet(0)}
    problem = cf.Problem(unit_box(16, 1), 0.6, diffusivity=lambda y: y[0] + 1e-3, boundary=walls)

    def transform(z):
        def v(y):
            here, end = 2 * z**0.3 * np.sqrt(y + 1e-3), 2 * z**0.3 * np.sqrt(1.001)
            return kv(0, here) - iv(0, here) * kv(0, end) / iv(0, end)

        return v(x[0]) / v(0) / z

    return by_transform(problem, [0.1, 2], x, transform)


def field_units() -> Case:
    """A well in map coordinates, metres and seconds, far from the origin."""
    corner, side, well = at((512_000, 5_430_000)), 2000.0, (0.31, 0.64)
    unit = at((0.32, 0.645), (0.27, 0.6), (0.5, 0.5), (0.1, 0.9))
    problem = cf.Problem(
        cf.box_mesh(corner + [0, side], 8),
        0.85,
        source=cf.Source(3e-3 * cf.Dirac((corner + side * at(well))[:, 0])),
        diffusivity=5e-3,
        capacity=2e-4,
    )

    def transform(z):
        return (
            3e-3 / 5e-3 * square_green(2e-4 / 5e-3 * side**2 * z**0.85, well, unit, ABSORBING) / z
        )

    return by_transform(problem, [600, 86_400], corner + side * unit, transform)


ALL = (
    strong_anisotropy,
    slanted_anisotropy,
    thin_wall_layer,
    wall_layer_3d,
    nine_decades,
    nine_decades_1d,
    slow_half,
    vanishing_diffusivity_1d,
    field_units,
)
