"""Data and materials that the mesh does not follow."""

import numpy as np
from scipy.special import erf

import contourfem as cf

from .case import Case, at, by_formula, by_transform, unit_box
from .fields import ball_field, distance, images, point_field
from .laplace import invert
from .slabs import ABSORBING, HELD, SEALED, TAIL, Modes, slab

NO_FLUX = cf.Neumann(0)


def unfitted_step() -> Case:
    """The initial value jumps inside a column of cells."""
    problem = cf.Problem(unit_box(8), 0.6, initial=lambda x: 1.0 * (x[0] < 0.437), boundary=NO_FLUX)
    x = at((0.2, 0.3), (0.42, 0.55), (0.45, 0.8), (0.55, 0.1), (0.9, 0.5))

    def transform(z):
        return slab(x[0], [0, 0.437, 1], z**0.6, SEALED, SEALED, load=np.array([z**-0.4, 0]))

    return by_transform(problem, [1e-3, 0.1], x, transform)


def unfitted_material_1d() -> Case:
    """D jumps by a factor of 50 inside a cell."""
    walls = {"left": cf.Dirichlet(1), "right": cf.Dirichlet(0)}
    problem = cf.Problem(
        unit_box(16, 1), 0.7, diffusivity=lambda x: np.where(x[0] < 0.53, 1, 0.02), boundary=walls
    )
    x = at(0.2, 0.5, 0.54, 0.6, 0.8)

    def transform(z):
        return slab(x[0], [0, 0.53, 1], z**0.7, HELD, diffusivity=np.array([1, 0.02])) / z

    return by_transform(problem, [0.2, 5], x, transform)


def unfitted_reaction() -> Case:
    """A reactive band, a third of a cell wide."""
    walls = {"bottom": cf.Dirichlet(1), "*": NO_FLUX}
    problem = cf.Problem(
        unit_box(8), 0.5, reaction=lambda x: 200.0 * (abs(x[1] - 0.43) < 0.02), boundary=walls
    )
    x = at((0.3, 0.2), (0.55, 0.4), (0.8, 0.44), (0.1, 0.5), (0.6, 0.9))

    def transform(z):
        return slab(x[1], [0, 0.41, 0.45, 1], z**0.5 + np.array([0, 200, 0]), HELD, SEALED) / z

    return by_transform(problem, [0.1, 10], x, transform)


def unfitted_kink() -> Case:
    """The initial value is a roof, with its ridge inside a column of cells."""
    ridge = 0.41

    def roof(x):
        return np.minimum(x[0] / ridge, (1 - x[0]) / (1 - ridge))

    walls = {"left": cf.Dirichlet(0), "right": cf.Dirichlet(0), "*": NO_FLUX}
    x = at((0.41, 0.3), (0.39, 0.7), (0.45, 0.52), (0.2, 0.1), (0.8, 0.9))

    def transform(z):
        bend = [0, 1 / (ridge * (1 - ridge)), 0]
        return (roof(x) - slab(x[0], [0, ridge, 1], z**0.8, masses=bend)) / z

    problem = cf.Problem(unit_box(8), 0.8, initial=roof, boundary=walls)
    return by_transform(problem, [1e-4, 1e-2], x, transform)


def small_patch() -> Case:
    """The initial value is 1 on a small square, which touches no edge of its cell."""
    centre, half = at((0.46, 0.41)), 0.01

    def patch(x):
        return 1.0 * (np.abs(x - centre).max(axis=0) < half)

    x = at((0.46, 0.41), (0.5, 0.45), (0.38, 0.4), (0.55, 0.3))

    def u(t):  # the walls are not felt yet
        low, high = (erf((x - centre + side) / np.sqrt(4 * t)) for side in (-half, half))
        return ((high - low) / 2).prod(axis=0)

    return by_formula(cf.Problem(unit_box(8), 1, initial=patch), [2e-3, 4e-3], x, u)


def small_inlet() -> Case:
    """A flux enters through a slot in a wall, a quarter of a cell wide."""
    slot = cf.Neumann(lambda x: 1.0 * (abs(x[1] - 0.555) < 0.015))
    walls = {"left": slot, "right": cf.Dirichlet(0), "*": NO_FLUX}
    x = at((0.02, 0.56), (0.05, 0.45), (0.2, 0.7), (0.6, 0.3))
    modes = Modes(TAIL / 0.02, 1, SEALED, SEALED)
    profile = modes.integrals(0.54, 0.57) * modes(x[1])

    def transform(z):
        return (profile * slab(x[0], [0, 1], z**0.7 + modes.waves**2, (0, 1))).sum(axis=0) / z

    return by_transform(cf.Problem(unit_box(8), 0.7, boundary=walls), [0.05, 2], x, transform)


def line_from_wall() -> Case:
    """A slanted line mass that starts on an absorbing wall."""
    start, end = np.array([0, 0.35]), np.array([0.3, 0.55])
    x = at((0.01, 0.37), (0.05, 0.35), (0.15, 0.46), (0.31, 0.56), (0.2, 0.6))
    length = np.linalg.norm(end - start)

    def u(t):  # only the left wall is felt
        total, width = 0, np.sqrt(4 * t)
        for (sign, a), (_, b) in zip(images(start, [-1, 0]), images(end, [-1, 0]), strict=True):
            (tx, ty), offset = (b - a) / length, x - a[:, None]
            along, across = np.array([[tx, ty], [-ty, tx]]) @ offset / width
            total += sign * np.exp(-(across**2)) * (erf(along) - erf(along - length / width))
        return total / (2 * np.sqrt(np.pi) * width)

    problem = cf.Problem(unit_box(16), 1, initial=cf.LineDirac([start, end]))
    return by_formula(problem, [5e-4, 3e-3], x, u)


def disk_touching_wall() -> Case:
    """A full disk that is tangent to an absorbing wall, before the other walls are felt."""
    centre, radius = (0.12, 0.52), 0.12
    x = at((0.005, 0.52), (0.02, 0.58), (0.1, 0.5), (0.235, 0.53), (0.2, 0.7))

    def transform(z):
        pair = images(centre, [-1, 0])
        return z**-0.2 * sum(s * ball_field(z**0.4, distance(x, c), radius, 2) for s, c in pair)

    problem = cf.Problem(unit_box(16), 0.8, initial=cf.Ball(centre, radius))
    return by_transform(problem, [1e-4, 5e-4], x, transform)


def ball_through_wall_3d() -> Case:
    """A source fills the half of a ball that lies inside a sealed wall."""
    centre, radius = (0.48, 0.53, 0), 0.2
    x = at((0.5, 0.5, 0.02), (0.4, 0.6, 0.15), (0.7, 0.5, 0.05), (0.45, 0.5, 0.3))
    source = cf.Source(cf.Ball(centre, radius))
    problem = cf.Problem(unit_box(4, 3), 0.9, source=source, boundary=NO_FLUX)
    r = distance(x, centre)
    return by_transform(problem, [5e-4, 1e-3], x, lambda z: ball_field(z**0.45, r, radius, 3) / z)


def point_in_corner_3d() -> Case:
    """A young plume beside a sealed wall, an absorbing wall and a sealed floor."""
    spill = (0.1, 0.15, 0.07)
    x = at((0.12, 0.2, 0.1), (0.02, 0.1, 0.03), (0.25, 0.2, 0.15), (0.1, 0.35, 0.05))
    walls = {"bottom": cf.Dirichlet(0), "*": NO_FLUX}

    def transform(z):
        found = images(spill, [1, -1, 1])
        return z**-0.1 * sum(s * point_field(z**0.45, distance(x, p), 3) for s, p in found)

    problem = cf.Problem(unit_box(4, 3), 0.9, initial=cf.Dirac(spill), boundary=walls)
    return by_transform(problem, [2e-3, 5e-3], x, transform)


def source_on_interface() -> Case:
    """A sheet of sources between two materials. The mesh follows it, so this one is easy."""
    mesh = unit_box(8).with_subdomains({"low": lambda x: x[1] < 0.5})
    mesh = mesh.with_boundaries({"sheet": lambda x: x[1] == 0.5}, boundaries_only=False)
    problem = cf.Problem(
        mesh,
        0.4,
        source=cf.Source(cf.InterfaceDirac("sheet")),
        diffusivity={"low": 0.2, "*": 1},
        boundary={"top": cf.Dirichlet(0), "*": NO_FLUX},
    )
    x = at((0.3, 0.5), (0.6, 0.45), (0.15, 0.1), (0.8, 0.7))

    def transform(z):
        layers = {"diffusivity": np.array([0.2, 1]), "masses": [0, 1 / z, 0]}
        return slab(x[1], [0, 0.5, 1], z**0.4, SEALED, ABSORBING, **layers)

    return by_transform(problem, [0.1, 3], x, transform)


def ripples() -> Case:
    """An initial value with three cells to a wavelength."""

    def wave(x):
        return np.cos(11 * np.pi * x[0]) * np.cos(8 * np.pi * x[1])

    x = at((0.01, 0.02), (0.37, 0.26), (0.55, 0.74), (0.8, 0.45), (0.18, 0.9))
    problem = cf.Problem(unit_box(16), 0.75, initial=wave, boundary=NO_FLUX)

    def u(t):
        return wave(x) * invert(lambda z: z**-0.25 / (z**0.75 + 185 * np.pi**2), t)

    return by_formula(problem, [1e-4, 1e-2], x, u)


ALL = (
    unfitted_step,
    unfitted_material_1d,
    unfitted_reaction,
    unfitted_kink,
    small_patch,
    small_inlet,
    line_from_wall,
    disk_touching_wall,
    ball_through_wall_3d,
    point_in_corner_3d,
    source_on_interface,
    ripples,
)
