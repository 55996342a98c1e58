"""The solution that users hold."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array, Numbers
from .._mesh import cell_rule
from .._problem import Problem
from . import integrals
from .flux import flux
from .model import Model
from .snapshot import Snapshot


@dataclass(frozen=True)
class Stats(Mapping[str, Any]):
    """The work done so far, by attribute or by key."""

    unknowns: int
    nodes: int
    factorisations: int
    solves: int
    seconds: float

    def __getitem__(self, key: str) -> Any:
        return asdict(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(asdict(self))

    def __len__(self) -> int:
        return len(asdict(self))


class Solution:
    """What ``solve`` returns: call it as ``u(t, x)``.

    ``t`` is any time >= 0, or an array of them, and ``x`` has shape (dim, n). Every result starts
    with the shape of ``t``. A time that is not ready yet is solved for on demand.
    """

    def __init__(self, problem: Problem, model: Model, times: Array) -> None:
        self._problem, self._model, self._times = problem, model, times
        self._integrals = integrals.Integrals()

    def __repr__(self) -> str:
        size = f"{self.stats.unknowns:,} unknowns"
        return f"<Solution of degree {self.degree} with split {self.split}, {size}>"

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def times(self) -> Array:
        """The times that were given to ``solve``."""
        return self._times.copy()

    @property
    def degree(self) -> int:
        return self._model.system.space.degree

    @property
    def split(self) -> int:
        """The number m of steady fields."""
        return self._model.settings.split

    @property
    def stats(self) -> Stats:
        """unknowns, nodes (of the contours), factorisations, solves (sparse ones) and seconds."""
        model, work = self._model, self._model.work
        nodes = sum(len(contour) for contour in model.trajectory.contours())
        return Stats(
            model.system.space.free, nodes, work.factorisations, work.solves, model.seconds
        )

    def __call__(self, t: Numbers, x: Numbers) -> Array:
        """The values, of shape ``shape(t) + (n,)``. They are infinite at a point mass itself."""
        return self._values(t, x, "total")

    def regular(self, t: Numbers, x: Numbers) -> Array:
        """The part that the time method computes. It depends on ``split`` and ``shift``."""
        return self._values(t, x, "regular")

    def singular(self, t: Numbers, x: Numbers) -> Array:
        """The steady fields times their factors in time: ``u - u.regular``."""
        return self._values(t, x, "singular")

    def gradient(self, t: Numbers, x: Numbers) -> Array:
        """Shape ``shape(t) + (dim, n)``."""
        points = _checks.points(x, self._model.system.grid.dim)
        snapshot = self._at(t).ready_for(len(points))
        result = np.concatenate([snapshot.gradients(s) for s in snapshot.samples(points)], axis=1)
        return _shaped(t, result.swapaxes(1, 2))

    def mass(self, t: Numbers) -> Array:
        """The integral of capacity * u."""
        return _shaped(t, self._integrals(self._at(t), "mass", 1, integrals.capacity)[:, 0])

    def norm(self, t: Numbers) -> Array:
        """The norm in L2."""
        return _shaped(t, integrals.norms(self._model, self._at(t)))

    def mean(self, t: Numbers, subdomain: str | int | None = None) -> Array:
        """The mean of u over a named subdomain, or over the whole domain."""
        grid = self._model.system.grid
        cells = None if subdomain is None else grid.subdomain(subdomain)
        volume = sum(
            s.weights.sum() for s in cell_rule(grid, grid.dim * (grid.shape.degree - 1), cells)
        )
        weights = partial(integrals.indicator, subdomain)
        return _shaped(
            t, self._integrals(self._at(t), ("mean", subdomain), 1, weights)[:, 0] / volume
        )

    def flux(self, t: Numbers, boundary: str | int | None = None) -> Array:
        """The integral of D grad(u) . n over a named boundary, or over all of it, for t > 0.

        n points outward. As in ``Neumann``, a positive flux adds mass.
        """
        return _shaped(t, flux(self._model, self._at(t), boundary))

    def mean_squared_displacement(self, t: Numbers, origin: Numbers | None = None) -> Array:
        """The mean of |x - origin|^2 over the mass, capacity * u, that is in the domain.

        By default the origin is the centre of the initial mass or, if there is none, the centre
        of the mass at that time.
        """
        grid = self._model.system.grid
        if origin is None:
            about = grid.bounds.mean(axis=1)
            start = self._moments(0.0, about)[0]
            about = about + start[2:] / start[0] if start[0] else about
        else:
            about = _checks.points(_checks.point("origin", origin), grid.dim)[0]
        moments = self._moments(t, about)
        if not moments[:, 0].all():
            when = np.ravel(t)[(moments[:, 0] == 0).argmax()]
            raise ValueError(f"There is no mass at t = {when:g}, so it has no mean displacement.")
        means = moments / moments[:, :1]
        drift = (means[:, 2:] ** 2).sum(axis=1) if origin is None and not start[0] else 0
        return _shaped(t, means[:, 1] - drift)

    def _at(self, t: Numbers) -> Snapshot:
        return self._model.snapshot(_checks.times(t).ravel())

    def _values(self, t: Numbers, x: Numbers, part: str) -> Array:
        points = _checks.points(x, self._model.system.grid.dim)
        snapshot = self._at(t).part(part).ready_for(len(points))
        return _shaped(
            t, np.hstack([snapshot.values(sample) for sample in snapshot.samples(points)])
        )

    def _moments(self, t: Numbers, about: Array) -> Array:
        weights = partial(integrals.moments, about)
        return self._integrals(self._at(t), ("moments", *about), 2 + len(about), weights)


def model_of(u: Solution) -> Model:
    return u._model


def snapshot_of(u: Solution, t: Numbers) -> Snapshot:
    return u._at(t)


def _shaped(t: Numbers, rows: Array) -> Array:
    return rows.reshape((*np.shape(t), *rows.shape[1:]))[()]
