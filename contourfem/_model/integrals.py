"""Integrals of a solution over the domain, singular part and all."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from .._checks import Array
from .._mesh import Sample, cell_rule, rough_rule
from .._problem import smoothness
from .._space import System
from .._steady import Weights
from .model import Model
from .snapshot import Snapshot


def integrate(model: Model, times: Array, weights: Weights) -> Array:
    """Shape (times, count). Each set of fields is integrated once for all times."""
    snapshot, system = model.snapshot(times), model.system
    result = np.zeros((len(times), weights.count))
    for fields, coefficients in snapshot.combination:
        if (fields, weights) not in model.integrals:
            model.integrals[fields, weights] = fields.integrals(weights)
        result += coefficients @ model.integrals[fields, weights]
    if snapshot.initial and not times.all():
        for weight, atom in snapshot.initial.parts:
            for sample in atom.measure(system.grid, system.space.degree + 4):
                result[times == 0] += weight * weights.at(system, sample) @ sample.weights
    return result


def mass(model: Model, times: Array) -> Array:
    stepped = not model.domain.material.capacity.varies.any()
    weights = Weights("mass", 1, _capacity, _capacities if stepped else None)
    return integrate(model, times, weights)[:, 0]


def mean(subdomain: object, model: Model, times: Array) -> Array:
    grid, levels = model.grid, partial(_members, subdomain)
    rule = cell_rule(grid, model.system.order, np.flatnonzero(levels(model.system)))
    weights = Weights(("mean", subdomain), 1, partial(_indicator, subdomain), levels)
    return integrate(model, times, weights)[:, 0] / sum(sample.weights.sum() for sample in rule)


def mean_squared_displacement(origin: Array | None, model: Model, times: Array) -> Array:
    def moments(times: Array, about: Array) -> Array:
        weights = Weights(("moments", *about), 2 + len(about), partial(_moments, about))
        return integrate(model, times, weights)

    about, drifts = origin, False
    if about is None:
        about = model.grid.bounds.mean(axis=1)
        start = moments(np.zeros(1), about)[0]
        about, drifts = (about + start[2:] / start[0], False) if start[0] else (about, True)
    found = moments(times, about)
    if not found[:, 0].all():
        when = times[(found[:, 0] == 0).argmax()]
        raise ValueError(f"There is no mass at t = {when:g}, so it has no mean displacement.")
    means = found / found[:, :1]
    return means[:, 1] - drifts * (means[:, 2:] ** 2).sum(axis=1)


def _capacity(system: System, sample: Sample) -> Array:
    return system.domain.material.capacity.on(sample)[None]


def _capacities(system: System) -> Array:
    return system.domain.material.capacity.at(
        np.arange(len(system.grid.cells)), system.grid.centres
    )


def _moments(about: Array, system: System, sample: Sample) -> Array:
    """The capacity times 1, the squared distance from a point, and the offset from it."""
    offsets = (sample.x - about).T
    return _capacity(system, sample) * np.vstack(
        [np.ones(len(sample.x)), (offsets**2).sum(axis=0), offsets]
    )


def _members(subdomain: object, system: System) -> Array:
    levels = np.zeros(len(system.grid.cells))
    levels[slice(None) if subdomain is None else system.grid.subdomain(subdomain)] = 1
    return levels


def _indicator(subdomain: object, system: System, sample: Sample) -> Array:
    return _members(subdomain, system)[sample.point_cells][None]


def common_rule(models: Sequence[Model], decay: float = np.inf) -> Iterator[Sample]:
    """A rule for products of these solutions: on the finest mesh, subdivided at singularities."""
    grid = max((model.splitting.finest.grid for model in models), key=lambda g: len(g.cells))
    homes = {atom: model.grid for model in models for atom in model.domain.atoms}
    loci = [locus for atom, home in homes.items() for locus in atom.loci(home)]
    return rough_rule(grid, max(model.system.order for model in models) + 2, loci, None, decay)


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
            square += weight * float((weight * atom.values(sample) + others) @ sample.weights)
    return float(np.sqrt(max(square, 0)))
