"""Integrals of a solution over the domain, singular part and all."""

import reprlib
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._checks import Array
from .._mesh import Grid, Sample, ball_rule, cell_rule, core, function_rule, rough_rule
from .._problem import Atom, Ball, as_datum, smoothness
from .._space import System
from .._steady import Fields, Weights
from .model import Model
from .snapshot import Snapshot

_CANCELS = 1e-9  # a weight that sums to less than this share of its size sums to zero


def integrate(model: Model, times: Array, weights: Weights) -> Array:
    """Shape (times, count). Each set of fields is integrated once for all times."""
    snapshot, system = model.snapshot(times), model.system
    result = np.zeros((len(times), weights.count))
    for fields, coefficients in snapshot.combination:
        result += coefficients @ of_fields(model, fields, weights)
    if snapshot.initial and not times.all():
        result[times == 0] += sum(
            w * _initial(system, atom, weights) for w, atom in snapshot.initial.parts
        )
    return result


def of_fields(model: Model, fields: Fields, weights: Weights) -> Array:
    if (fields, weights) not in model.integrals:
        model.integrals[fields, weights] = fields.integrals(weights)
    return model.integrals[fields, weights]


def _initial(system: System, atom: Atom, weights: Weights) -> Array:
    """By the rule of the datum, unless the weights have one and the datum is a plain function."""
    grid, total = system.grid, np.zeros(weights.count)
    if weights.rule is not cell_rule and atom.bounded:
        for sample in rough_rule(
            grid, system.order + 4, atom.loci(grid), grid.inside, np.inf, weights.rule
        ):
            total += weights.at(system, sample) @ (sample.weights * atom.values(sample))
        return total
    for sample in atom.measure(grid, system.space.degree + 4):
        factors = np.isin(sample.point_cells, grid.inside) * (
            weights.factor(sample) if weights.factor else 1
        )
        total += weights.at(system, sample) @ (sample.weights * factors)
    return total


def mass(model: Model, times: Array) -> Array:
    return integrate(model, times, mass_weights(model))[:, 0]


def mass_weights(model: Model) -> Weights:
    stepped = not model.domain.material.capacity.varies.any()
    return Weights("mass", 1, _capacity, _capacities if stepped else None)


def mean(where: Any, model: Model, times: Array) -> Array:
    """Over everything, a subdomain or a ball, or with a function as the weight."""
    grid = model.grid
    if isinstance(where, Ball):
        ball = where.placed(grid)
        ball.check(grid)
        rule = partial(ball_rule, np.array(ball.center), ball.radius)
        weights = Weights(("mean", ball), 1, _ones, None, rule, ball.values)
    elif callable(where):
        function = as_datum("The weight", where).parts[0][1]
        key = ("mean", where if isinstance(where, Hashable) else function)
        weights = Weights(key, 1, partial(_values, function), None, partial(_resolving, function))
    elif where is None or isinstance(where, str | int | np.integer):
        weights = Weights(("mean", where), 1, partial(_indicator, where), partial(_members, where))
    else:
        raise TypeError(
            "mean takes the name of a subdomain, a Ball or a function of x, got "
            f"{reprlib.repr(where)}."
        )
    system, sums = model.system, np.zeros(2)
    for sample in weights.rule(grid, system.order, grid.inside, None):
        values = weights.at(system, sample)[0] * sample.weights
        sums += values.sum(), np.abs(values).sum()
    if abs(sums[0]) <= _CANCELS * sums[1]:
        raise ValueError("The weight's integral over the mesh is zero, so it gives no mean.")
    return integrate(model, times, weights)[:, 0] / sums[0]


def mean_squared_displacement(origin: Array | None, model: Model, times: Array) -> Array:
    def moments(times: Array, about: Array) -> Array:
        weights = Weights(("moments", *about), 2 + len(about), partial(_moments, about))
        return integrate(model, times, weights)

    about, drifts = origin, False
    free = np.arange(model.grid.dim) >= bool(model.grid.radial)  # a ring's centre is on the axis
    if about is None:
        about = core(model.grid).bounds.mean(axis=1) * free
        start = moments(np.zeros(1), about)[0]
        about, drifts = (about + free * start[2:] / start[0], False) if start[0] else (about, True)
    elif about[~free].any():
        raise ValueError("In a radial problem the origin must lie on the axis.")
    found = moments(times, about)
    if not found[:, 0].all():
        when = times[(found[:, 0] == 0).argmax()]
        raise ValueError(f"There is no mass at t = {when:g}, so it has no mean displacement.")
    means = found / found[:, :1]
    return means[:, 1] - drifts * ((free * means[:, 2:]) ** 2).sum(axis=1)


def _capacity(system: System, sample: Sample) -> Array:
    return system.domain.material.capacity.on(sample)[None]


def _capacities(system: System) -> Array:
    values = system.domain.material.capacity.at(
        np.arange(len(system.grid.cells)), system.grid.centres
    )
    return values * _members(None, system)


def _moments(about: Array, system: System, sample: Sample) -> Array:
    """The capacity times 1, the squared distance from a point, and the offset from it."""
    offsets = (sample.x - about).T
    return _capacity(system, sample) * np.vstack(
        [np.ones(len(sample.x)), (offsets**2).sum(axis=0), offsets]
    )


def _members(subdomain: object, system: System) -> Array:
    levels = np.zeros(len(system.grid.cells))
    cells = system.grid.inside
    levels[
        cells if subdomain is None else np.intersect1d(system.grid.subdomain(subdomain), cells)
    ] = 1
    return levels


def _ones(system: System, sample: Sample) -> Array:
    return np.ones((1, len(sample.x)))


def _values(function: Atom, system: System, sample: Sample) -> Array:
    return function.values(sample)[None]


def _resolving(
    function: Atom, grid: Grid, order: int, cells: Array, pieces: Array | None
) -> Iterator[Sample]:
    return function_rule(function.formula(grid), grid, order + 2, cells, pieces)


def _indicator(subdomain: object, system: System, sample: Sample) -> Array:
    return _members(subdomain, system)[sample.point_cells][None]


def common_rule(models: Sequence[Model], decay: float = np.inf) -> Iterator[Sample]:
    """A rule for products of these solutions: on the finest mesh, subdivided at singularities."""
    grid = max((model.splitting.finest.grid for model in models), key=lambda g: len(g.cells))
    homes = {atom: model.grid for model in models for atom in model.domain.atoms}
    loci = [locus for atom, home in homes.items() for locus in atom.loci(home)]
    return rough_rule(
        grid, max(model.system.order for model in models) + 2, loci, grid.inside, decay
    )


class SquareSum:
    """The root of a weighted sum of squares in each row, safe from underflow and overflow."""

    def __init__(self, rows: int) -> None:
        self.root = np.zeros(rows)

    def add(self, values: Array, weights: Array) -> None:
        peaks = np.maximum(np.abs(values).max(axis=1, initial=0), 1e-300)
        self.root = np.hypot(self.root, peaks * np.sqrt((values / peaks[:, None]) ** 2 @ weights))


def norm(model: Model, times: Array) -> Array:
    snapshot = model.snapshot(times)
    total = SquareSum(len(snapshot.times))
    if snapshot.times.any():
        ready = snapshot.ready_for(model.system.space.size)
        for sample in common_rule([model], snapshot.decay):
            total.add(
                np.where(snapshot.times[:, None] > 0, ready.values(sample, poles=False), 0),
                sample.weights,
            )
    if not snapshot.times.all():
        total.root[snapshot.times == 0] = _initial_norm(snapshot)
    return total.root


def _initial_norm(snapshot: Snapshot) -> float:
    """Each product of two data is integrated by the rule of the rougher one."""
    grid = snapshot.system.grid
    terms = sorted(
        snapshot.initial.parts if snapshot.initial else (), key=lambda t: smoothness(t[1], grid)
    )
    if not all(atom.bounded for _, atom in terms):
        return np.inf
    square = 0.0
    for i, (weight, atom) in enumerate(terms):
        for sample in atom.measure(grid, snapshot.system.order):
            others = sum(2 * w * other.values(sample) for w, other in terms[i + 1 :])
            own = sample.weights * np.isin(sample.point_cells, grid.inside)
            square += weight * float((weight * atom.values(sample) + others) @ own)
    return float(np.sqrt(max(square, 0)))
