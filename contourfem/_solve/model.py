"""A problem made discrete: the time method's trajectory, and the steady fields that correct it.

u = plain + sum over j of a_j(t) (q_j - plain q_j). The first part is the ordinary finite element
solution, and does not depend on the splitting. Taking the plain q_j from it leaves the regular
part, and the accurate q_j make the singular part.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._linalg import Batch, Work
from .._mesh import Grid
from .._problem import History, Problem, Signal, Wall, as_signal, smoothness
from .._space import System
from .._steady import Correction, Fields, Nodal, Splitting
from .._time import Evolution, Forcing, Ladder, Method
from .resolution import Resolution, check_jumps
from .snapshot import Snapshot

# The lowest shift, in units of D / (c L^2): about half the lowest eigenvalue of a square.
_BASE = 10.0
# Between two expected times that are this close, all times are made ready.
_FILL = 1.001e4


@dataclass(frozen=True, eq=False)
class Drive:
    """The initial value, a source or a wall's data. ``load`` has all the nodes."""

    load: Array
    signal: Signal | None
    wall: Wall | None = None
    #: For a Dirichlet wall, the function that carries its values.
    lift: Nodal | None = None


class Model:
    def __init__(
        self,
        problem: Problem,
        degree: int,
        split: int,
        shift: float | None,
        steady_mesh: Grid | str | None,
        method: Method,
        times: Array,
    ) -> None:
        began = time.perf_counter()
        self.problem, self.split, self.n_jobs = problem, split, method.workers
        domain = problem._domain
        scale = (np.ptp(domain.grid.bounds, axis=1) ** 2).mean()
        self.ladder = Ladder(
            problem._memory, _BASE * float(domain.material.spread.min() / scale), shift
        )
        times = _filled(np.unique(times[times > 0]))
        self.ladder.check(times)
        problem._check_times(times)
        self.system = System(domain, degree)
        pencil = self.system.pencil
        if shift == 0 and split and not (pencil.ones @ pencil.leak).all():
            raise ValueError(
                "shift=0 needs an absorbing wall or a reaction: without one there is no steady "
                'field. Use shift="auto".'
            )
        self.splitting = Splitting(problem, self.system, split, steady_mesh)
        check_jumps(problem, data=not self.splitting.given)
        terms = zip(self.splitting.loads, problem._terms, strict=True)
        self.drives = [*(Drive(load, term.signal) for load, term in terms), *self._wall_drives()]
        self.resolution = Resolution(problem, self.system)
        self.work, self.seconds = Work(), 0.0
        self._bases: list[Nodal] = []

        free = self.system.space.free
        forcings = [Forcing(drive.load[:free], drive.signal) for drive in self.drives]
        evolution = Evolution(pencil, problem._memory, forcings, self.ladder, split)
        pasts = self._pasts(times)
        self.trajectory = method.start(evolution, times, Batch(self.work, self.n_jobs))
        self._request(times, pasts)
        self.seconds = time.perf_counter() - began

    @property
    def has_poles(self) -> bool:
        """Whether some datum makes the solution unbounded."""
        grid = self.system.grid
        orders = [smoothness(atom, grid) for atom in self.problem._atoms]
        return min(orders, default=np.inf) <= 1 < grid.dim

    def snapshot(self, times: Array) -> Snapshot:
        """The solution at a flat array of times, solving first for any that are new."""
        later = times > 0
        self.ladder.check(times[later])
        pasts = self._pasts(times[later])
        expand, steadies = self._request(times[later], pasts)

        def padded(coefficients: Array) -> Array:
            result = np.zeros((len(times), coefficients.shape[1]))
            result[later] = coefficients
            return result

        regular: list[tuple[Fields, Array]] = []
        singular: list[tuple[Fields, Array]] = []
        for basis, coefficients in expand():
            regular.append((self._fields_of(basis), coefficients))
        for steady, factors in steadies.items():
            singular += [(fields, factors) for fields in steady.accurate]
            regular += [(fields, -factors) for fields in steady.plain]
        for drive, histories in zip(self.drives, pasts, strict=True):
            if drive.lift:
                regular.append((drive.lift, np.array([h.value for h in histories]).reshape(-1, 1)))
        terms = self.problem._terms
        initial = terms[0].datum if terms and terms[0].signal is None else None
        parts = ([(f, padded(c)) for f, c in part if c.any()] for part in (regular, singular))
        return Snapshot(self.system, times, initial, self.split > 0, pasts, *parts)

    def _fields_of(self, basis: Array) -> Nodal:
        """Always the same object for one basis, so that its integrals are kept."""
        if not any(fields.vectors is basis for fields in self._bases):
            self._bases.append(Nodal(self.system, basis))
        return next(fields for fields in self._bases if fields.vectors is basis)

    def _pasts(self, times: Array) -> list[list[History]]:
        return [
            [drive.signal.history(t) for t in times.tolist()] if drive.signal else []
            for drive in self.drives
        ]

    def _request(
        self, times: Array, pasts: list[list[History]]
    ) -> tuple[Callable[[], list[tuple[Array, Array]]], dict[Correction, Array]]:
        began, before = time.perf_counter(), self.work.factorisations
        batch = Batch(self.work, self.n_jobs)
        expand = self.trajectory.request(times, pasts, batch)
        steadies: dict[Correction, Array] = {}
        for index in range(len(self.drives)):
            for shift, rows, factors in self._factors(index, times, pasts[index]):
                if factors.any() and index < len(self.problem._terms):
                    steady = self.splitting.request(index, shift, batch)
                    steadies.setdefault(steady, np.zeros((len(times), self.split)))[rows] += factors
        batch.run()
        if self.work.factorisations > before:
            self.seconds += time.perf_counter() - began
        return expand, steadies

    def _factors(
        self, index: int, times: Array, pasts: list[History]
    ) -> Iterator[tuple[float, Array | int, Array]]:
        """The shifts that a drive needs, each with its rows of the times and their factors a_j."""
        drive, ladder = self.drives[index], self.ladder
        ages: list[tuple[float, float]] = []
        if drive.signal is None and len(times):
            ages += zip(times, times, strict=True)
            windows = ladder.window(times)
            for window in np.unique(windows).tolist():
                rows, shift = np.flatnonzero(windows == window), ladder.shift(window)
                yield shift, rows, ladder.initial_factors(shift, self.split, times[rows])
        for row, past in enumerate(pasts):
            for window, piece in ladder.pieces(past, self.split):
                shift = ladder.shift(window)
                yield shift, row, ladder.source_factors(shift, self.split, piece)
                if piece.size > 0.01 * past.size:
                    ages.append((piece.span, times[row]))
        if ages:
            self.resolution.check(drive.wall or self.problem._terms[index], *np.transpose(ages))
            if not drive.wall:
                ladder.check_shift(self.split, *min(ages))

    def _wall_drives(self) -> Iterator[Drive]:
        for wall in self.system.domain.walls:
            if wall.condition.homogeneous or not len(wall.facets):
                continue
            signal = as_signal(wall.condition.signal)
            if wall.condition.fixed:
                lift = self.system.extend(self.system.wall_values(wall))
                yield Drive(
                    -self.system.apply(lift).real, signal, wall, Nodal(self.system, lift[None])
                )
            else:
                yield Drive(self.system.wall_load(wall), signal, wall)


def _filled(times: Array) -> Array:
    """Sorted times, with more of them in each moderate gap."""
    gaps = np.flatnonzero((times[1:] > 4 * times[:-1]) & (times[1:] < _FILL * times[:-1]))
    counts = np.ceil(np.log2(times[gaps + 1] / times[gaps]) / 2).astype(int)
    more = [
        np.geomspace(times[i], times[i + 1], n + 1)[1:-1] for i, n in zip(gaps, counts, strict=True)
    ]
    return np.sort(np.concatenate([times, *more]))
