"""Random problems in two layers of an interval, a rectangle or a box.

The layers meet at a value of x. Across x the data are expanded in modes, and each mode is a
problem for ``slab``.
"""

import math
from dataclasses import dataclass

import numpy as np

import contourfem as cf

from .case import Case
from .laplace import invert, pulse_response
from .slabs import ABSORBING, SEALED, TAIL, Modes, Wall, slab

SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))
#: The cells along x, by dimension. Each count is even, since the layers meet in the middle.
CELLS = {1: (4, 8, 16, 32), 2: (4, 8, 12), 3: (2, 4)}
#: Probes keep this share of the width from a point or a wall's jump, which bounds the series.
CLEARANCE = 0.01


@dataclass(frozen=True)
class Profile:
    """A datum across x: its function, and its modes' squared wavenumbers and terms at probes."""

    function: object
    squares: np.ndarray
    terms: np.ndarray


def _decades(rng: np.random.Generator, low: float, high: float, size=None):
    return 10 ** rng.uniform(low, high, size)


def _condition(wall: Wall, value=0.0, signal=1.0):
    h = wall[0]
    if h == 0:
        return cf.Neumann(value, signal)
    return cf.Dirichlet(value, signal) if np.isinf(h) else cf.Robin(h, value, signal)


def _one_mode(rng: np.random.Generator, sizes, walls, x: np.ndarray) -> Profile:
    """A product of low modes, one for each axis but the first."""
    bases = [Modes(2 * np.pi / size, size, *pair) for size, pair in zip(sizes, walls, strict=True)]
    chosen = [(modes, rng.integers(3)) for modes in bases[1:]]

    def function(y):
        factors = (modes(y[axis])[n] for axis, (modes, n) in enumerate(chosen, 1))
        return math.prod(factors, start=np.ones(y.shape[1]))

    square = sum(modes.waves[n, 0] ** 2 for modes, n in chosen)
    return Profile(function, np.array([[square]]), function(x)[None])


def _signal(rng: np.random.Generator, times: np.ndarray):
    """A signal, and the function that turns a transfer function into the response to it."""
    kind = rng.integers(3)
    if kind == 0:
        return 1.0, lambda transfer: invert(lambda z: transfer(z) / z, times)
    if kind == 1:
        stop = times[-1] * rng.uniform(0.3, 0.95)
        return cf.Pulse(0, stop), lambda transfer: pulse_response(transfer, 0, stop, times)
    p = rng.uniform(-0.5, 1.5)
    gamma = math.gamma(p + 1)
    return cf.Power(p), lambda transfer: invert(lambda z: gamma * transfer(z) / z ** (p + 1), times)


def random_case(seed: int) -> Case:
    """The seed fixes the order, walls, aspect ratio, reaction, contrast, data and times."""
    rng = np.random.default_rng(seed)
    dim = int(rng.choice([1, 2, 3], p=[0.25, 0.65, 0.1]))
    alpha = min(1.0, round(rng.uniform(0.2, 1.15), 2))
    length = _decades(rng, -1, 2)
    sizes = length * np.array([1, *_decades(rng, -1, 0.7, dim - 1)])
    diffusivity = _decades(rng, -2, 1) * np.array([1, rng.choice([1, _decades(rng, -3, 3)])])
    capacity = np.array([1, rng.choice([1, _decades(rng, -1, 1)])])
    reaction = rng.choice([0, _decades(rng, -1, 3)]) * diffusivity[0] / length**2
    leaky = (_decades(rng, -1, 3) * diffusivity[0] / length, 0.0)
    walls = [
        [(ABSORBING, SEALED, leaky)[i] for i in rng.integers(2 if axis else 3, size=2)]
        for axis in range(dim)
    ]
    # The first time is that at which the data have spread over `reach`.
    reach = sizes.min() * _decades(rng, -1.7, -0.5)
    times = (reach**2 / diffusivity[0]) ** (1 / alpha) * np.sort([1, *_decades(rng, 0.2, 3, 2)])

    kind = rng.choice(["layer", "wall", "point"][: 2 if dim == 3 else 3])
    spot = sizes * [rng.uniform(0.1, 0.4), *rng.uniform(0.1, 0.9, dim - 1)]
    focus = {"layer": length / 2, "wall": 0.0, "point": spot[0]}[kind]
    x = sizes[:, None] * rng.uniform(0.02, 0.98, (dim, 6))
    offsets = np.maximum(reach * rng.uniform(0.2, 2, 6), CLEARANCE * sizes[-1])
    offsets[4:] += length * rng.uniform(0, 0.3, 2)
    sides = np.where(offsets < focus, rng.choice([-1, 1], 6), 1)
    x[0] = np.minimum(focus + sides * offsets, length)
    profile = _one_mode(rng, sizes, walls, x)
    if dim == 2 and (kind == "point" or kind == "wall" and rng.random() < 0.5):
        modes = Modes(TAIL / offsets.min(), sizes[1], *walls[1])
        if kind == "point":
            x[1, :4] = np.clip(spot[1] + reach * rng.normal(size=4), 0, sizes[1])
        weights = modes(spot[1]) if kind == "point" else modes.integrals()
        profile = Profile(1.0, modes.waves**2, weights * modes(x[1]))

    signal, respond = _signal(rng, times)
    boundary = {
        name: _condition(wall)
        for names, pair in zip(SIDES, walls, strict=False)
        for name, wall in zip(names, pair, strict=True)
    }
    left, right = walls[0]
    data, initial = {}, kind != "wall" and rng.random() < 0.5
    if kind == "wall":
        boundary["left"] = _condition(left, profile.function, signal)
        left = (left[0], left[0] if left is leaky else 1.0)
    else:
        datum = cf.Dirac(spot) if kind == "point" else cf.Piecewise({"first": profile.function})
        data = {"initial": datum} if initial else {"source": cf.Source(datum, signal)}

    layer = [0, 0, 1]  # the point's abscissa divides the first layer

    def transfer(z):
        q = (capacity * z**alpha + reaction + diffusivity * profile.squares)[:, layer]
        v = slab(
            x[0],
            [0, spot[0], length / 2, length],
            q,
            left,
            right,
            diffusivity=diffusivity[layer],
            load=np.array([1, 1, 0]) * (kind == "layer"),
            masses=np.array([0, 1, 0, 0]) * (kind == "point"),
        )
        return (profile.terms * v).sum(axis=0)

    mesh = cf.box_mesh([(0, size) for size in sizes], int(rng.choice(CELLS[dim])))
    problem = cf.Problem(
        mesh.with_subdomains({"first": lambda y: y[0] < length / 2}),
        alpha,
        diffusivity={"first": diffusivity[0], "*": diffusivity[1]},
        capacity={"first": capacity[0], "*": capacity[1]},
        reaction=reaction,
        boundary=boundary,
        **data,
    )
    exact = (
        invert(lambda z: z ** (alpha - 1) * transfer(z), times) if initial else respond(transfer)
    )
    return Case(problem, times, x, exact)
