"""Integrals of a solution over the domain, singular part and all."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from .._checks import Array
from .._mesh import Sample, rough_rule
from .._problem import smoothness
from .._space import System
from .._steady import Fields, Weights
from .model import Model
from .snapshot import Snapshot


class Integrals:
    """Linear functionals. Each set of fields is integrated once for all times."""

    def __init__(self) -> None:
        self._known: dict[tuple[Fields, Hashable], Array] = {}

    def __call__(self, snapshot: Snapshot, key: Hashable, count: int, weights: Weights) -> Array:
        """Against so many functions, which the key names: shape (times, count)."""
        result = np.zeros((len(snapshot.times), count))
        for fields, coefficients in snapshot.combination:
            if (fields, key) not in self._known:
                self._known[fields, key] = fields.integrals(weights)
            result += coefficients @ self._known[fields, key]
        if snapshot.initial and not snapshot.times.all():
            system = snapshot.system
            for weight, atom in snapshot.initial.parts:
                for sample in atom.measure(system.grid, system.space.degree + 4):
                    result[snapshot.times == 0] += weight * weights(system, sample) @ sample.weights
        return result


def capacity(system: System, sample: Sample) -> Array:
    return system.domain.material.capacity.on(sample)[None]


def moments(about: Array, system: System, sample: Sample) -> Array:
    """The capacity times 1, the squared distance from a point, and the offset from it."""
    offsets = (sample.x - about).T
    return capacity(system, sample) * np.vstack(
        [np.ones(len(sample.x)), (offsets**2).sum(axis=0), offsets]
    )


def indicator(subdomain: object, system: System, sample: Sample) -> Array:
    if subdomain is None:
        return np.ones((1, len(sample.x)))
    return np.isin(sample.point_cells, system.grid.subdomain(subdomain))[None].astype(float)


def common_rule(models: Sequence[Model]) -> Iterator[Sample]:
    """A rule for products of these solutions: on the finest mesh, subdivided at singularities."""
    grid = max((model.splitting.finest.grid for model in models), key=lambda g: len(g.cells))
    homes = {atom: model.grid for model in models for atom in model.domain.atoms}
    loci = [locus for atom, home in homes.items() for locus in atom.loci(home)]
    return rough_rule(grid, max(model.system.order for model in models) + 2, loci)


class SquareSum:
    """The root of a weighted sum of squares in each row, safe from underflow and overflow."""

    def __init__(self, rows: int) -> None:
        self.root = np.zeros(rows)

    def add(self, values: Array, weights: Array) -> None:
        peaks = np.maximum(np.abs(values).max(axis=1, initial=0), 1e-300)
        self.root = np.hypot(self.root, peaks * np.sqrt((values / peaks[:, None]) ** 2 @ weights))


def norms(model: Model, snapshot: Snapshot) -> Array:
    total = SquareSum(len(snapshot.times))
    if snapshot.times.any():
        ready = snapshot.ready_for(model.system.space.size)
        for sample in common_rule([model]):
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
