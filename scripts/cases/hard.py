"""Ten everyday problems whose difficulty a first mesh does not show."""

import numpy as np
import skfem
from scipy.integrate import solve_ivp

import contourfem as cf

from .case import Case, at, by_transform, unit_box
from .fields import corner_series
from .laplace import pulse_response
from .slabs import ABSORBING, HELD, SEALED, TAIL, Modes, slab, square_green

NO_FLUX = cf.Neumann(0)


def source_in_tight_layer() -> Case:
    """A point source under a cover that is a million times faster, and is where we look."""
    leak = (0.47, 0.27)
    mesh = unit_box(16).with_subdomains({"tight": lambda x: x[1] < 0.5})
    problem = cf.Problem(
        mesh, 0.7, source=cf.Source(cf.Dirac(leak)), diffusivity={"tight": 1e-6, "*": 1}
    )
    x = at((0.45, 0.55), (0.3, 0.6), (0.52, 0.7), (0.8, 0.65), (0.4, 0.9))
    modes, layers = Modes(TAIL / 0.25), np.array([1e-6, 1e-6, 1])

    def transform(z):
        q = z**0.7 + layers * modes.waves**2
        v = slab(x[1], [0, leak[1], 0.5, 1], q, diffusivity=layers, masses=[0, 1, 0, 0])
        return (modes(leak[0]) * modes(x[0]) * v).sum(axis=0) / z

    return by_transform(problem, [1e7, 1e8], x, transform)


def robin_quench() -> Case:
    """The first instants of a full plate that empties through one leaky side."""
    walls = {"left": cf.Robin(100.0), "*": NO_FLUX}
    problem = cf.Problem(unit_box(16), 0.8, initial=1, boundary=walls)
    x = at((0, 0.52), (0.003, 0.3), (0.01, 0.71), (0.02, 0.45), (0.05, 0.15), (0.2, 0.6))

    def transform(z):
        return slab(x[0], [0, 1], z**0.8, (100, 0), SEALED, load=z**-0.2)

    return by_transform(problem, [1e-6, 1e-5, 1e-3], x, transform)


def reaction_layer() -> Case:
    """What comes in through a wall reacts away in a layer far thinner than a cell."""
    walls = {"left": cf.Dirichlet(1), "*": NO_FLUX}
    problem = cf.Problem(unit_box(16), 0.6, reaction=4e4, boundary=walls)
    x = at((0.002, 0.52), (0.005, 0.3), (0.01, 0.71), (0.02, 0.45), (0.04, 0.15), (0.1, 0.6))
    return by_transform(
        problem, [0.01, 1], x, lambda z: slab(x[0], [0, 1], z**0.6 + 4e4, HELD, SEALED) / z
    )


def long_channel_ends() -> Case:
    """Cells that suit the middle of a long channel are too long for its ends."""
    problem = cf.Problem(cf.box_mesh([(0, 100), (0, 1)], [32, 8]), 0.6, source=cf.Source(1))
    x = at((0.1, 0.5), (0.3, 0.45), (0.6, 0.3), (1.5, 0.55), (50, 0.5), (99, 0.7), (99.75, 0.4))
    modes = Modes(TAIL / 0.1)

    def transform(z):
        q = z**0.6 + modes.waves**2
        lost = modes.integrals() * modes(x[1]) * slab(x[0], [0, 100], q, HELD, HELD) / q
        return (slab(x[1], [0, 1], z**0.6, load=1) - lost.sum(axis=0)) / z

    return by_transform(problem, [100, 1000], x, transform)


def steep_gaussian() -> Case:
    """A smooth initial spot, six times narrower than a cell."""
    a, b, sigma = 0.47, 0.54, 0.01

    def spot(x):
        return np.exp(-0.5 * ((x[0] - a) ** 2 + (x[1] - b) ** 2) / sigma**2)

    x = at((0.47, 0.54), (0.48, 0.55), (0.44, 0.53), (0.5, 0.6), (0.3, 0.4), (0.8, 0.7))
    modes = Modes(np.sqrt(2 * TAIL) / sigma)
    squares = modes.waves**2 + modes.waves.T**2
    spectrum = 2 * np.pi * sigma**2 * np.exp(-0.5 * sigma**2 * squares) * modes(a) * modes(b).T

    def transform(z):
        return (modes(x[0]) * (spectrum / (z**0.6 + squares) @ modes(x[1]))).sum(axis=0) * z**-0.4

    problem = cf.Problem(unit_box(16), 0.6, initial=spot)
    return by_transform(problem, [1e-3, 0.01, 0.1], x, transform)


def thin_smooth_barrier() -> Case:
    """A membrane inside one row of cells, where D falls smoothly to a hundredth."""

    def resistance(x):
        return 1 + 99 * np.exp(-np.square((x - 0.52) / 0.008))

    walls = {"left": cf.Dirichlet(1), "right": cf.Dirichlet(0), "*": NO_FLUX}
    problem = cf.Problem(
        unit_box(16), 0.7, diffusivity=lambda x: 1 / resistance(x[0]), boundary=walls
    )
    x = at((0.85, 0.3), (0.6, 0.52), (0.55, 0.8), (0.49, 0.4), (0.4, 0.65), (0.15, 0.2))

    def transform(z):
        """Integrate (v, D v') leftwards, with a stop at each probe and in the membrane."""
        state, here, found = np.array([0, 1 + 0j]), 1.0, {}
        for stop in sorted([*x[0], 0.52, 0], reverse=True):
            state = solve_ivp(
                lambda y, v: [resistance(y) * v[1], z**0.7 * v[0]],
                (here, stop),
                state,
                "DOP853",
                rtol=1e-12,
                atol=1e-14,
            ).y[:, -1]
            here, found[stop] = stop, state[0]
        return np.array([found[y] for y in x[0]]) / (z * found[0])

    return by_transform(problem, [0.1, 1], x, transform)


def sealed_crack() -> Case:
    """The way from top to bottom leads round the tip of a slit along y = 0, x > 0."""
    plate = cf.box_mesh([(-1, 1)] * 2, 16)
    corners = plate.p[:, plate.t]
    lower_lip = (corners[1] == 0) & (corners[0] > 0) & (corners[1].sum(axis=0) < 0)
    doubled, copies = np.unique(plate.t[lower_lip], return_inverse=True)
    cells = plate.t.copy()
    cells[lower_lip] = plate.nvertices + copies
    mesh = skfem.MeshTri(np.hstack([plate.p, plate.p[:, doubled]]), cells).with_boundaries(
        {"top": lambda x: x[1] == 1, "bottom": lambda x: x[1] == -1}
    )
    walls = {"top": cf.Dirichlet(1), "bottom": cf.Dirichlet(0), "*": NO_FLUX}
    x = at((0.05, 0.02), (0.05, -0.02), (-0.04, 0.03), (0.3, 0.05), (0.3, -0.05), (-0.4, -0.3))
    orders, rim = np.arange(120) / 2, np.pi * np.arange(1, 480, 2) / 240

    def held(side):
        return np.select([side[1] == 1, side[1] == -1], [1.0, 0.0], np.nan)

    problem = cf.Problem(mesh, 0.7, boundary=walls)
    return by_transform(
        problem, [0.3, 3], x, lambda z: corner_series(z**0.35, x, orders, rim, held) / z
    )


def far_tail() -> Case:
    """The first traces of a plume, five decades below its peak."""
    spill = (0.22, 0.27)
    problem = cf.Problem(unit_box(16), 0.9, initial=cf.Dirac(spill))
    x = at((0.72, 0.3), (0.6, 0.6), (0.25, 0.78), (0.68, 0.5), (0.45, 0.75))
    return by_transform(
        problem, [2.2e-3, 2.5e-3], x, lambda z: z**-0.1 * square_green(z**0.9, spill, x)
    )


def thin_film_false_alarm() -> Case:
    """A drying film on very flat cells, which are just what it needs."""
    walls = {"top": cf.Dirichlet(0), "*": NO_FLUX}
    problem = cf.Problem(cf.box_mesh([(0, 1), (0, 0.01)], 16), 0.6, initial=1, boundary=walls)
    x = at((0.52, 0.0003), (0.3, 0.0027), (0.71, 0.0052), (0.03, 0.0079), (0.9, 0.0096))

    def transform(z):
        return slab(x[1], [0, 0.01], z**0.6, SEALED, ABSORBING, load=z**-0.4)

    return by_transform(problem, [1e-7, 1e-6], x, transform)


def pulsed_wall_multiterm_3d() -> Case:
    """A cube with two time derivatives, just after a dose on one face begins and ends."""
    walls = {"left": cf.Dirichlet(1, cf.Pulse(0.1, 0.5)), "*": cf.Dirichlet(0)}
    problem = cf.Problem(unit_box(6, 3), memory=cf.MultiTerm({1: 1, 0.5: 2}), boundary=walls)
    x = at(
        (0.05, 0.52, 0.45), (0.1, 0.2, 0.55), (0.08, 0.1, 0.6), (0.12, 0.85, 0.15), (0.3, 0.4, 0.6)
    )
    modes, times = Modes(TAIL / 0.06), np.array([0.15, 0.55])
    across, up = ((modes.integrals() * modes(y))[::2] for y in x[1:])  # the others vanish
    squares = modes.waves[::2] ** 2

    def transfer(z):
        k = np.sqrt(z + 2 * np.sqrt(z) + squares[:, None] + squares)
        inwards = np.exp(-k * x[0]) * np.expm1(-2 * k * (1 - x[0])) / np.expm1(-2 * k)
        return np.einsum("in,jn,ijn->n", across, up, inwards)

    return Case(problem, times, x, pulse_response(transfer, 0.1, 0.5, times))


ALL = (
    source_in_tight_layer,
    robin_quench,
    reaction_layer,
    long_channel_ends,
    steep_gaussian,
    thin_smooth_barrier,
    sealed_crack,
    far_tail,
    thin_film_false_alarm,
    pulsed_wall_multiterm_3d,
)
