"""One real factorisation for all shifts, where Lanczos's method does not apply.

With an unsymmetric K, or with several masses, the matrices are projected on a basis, and the
small system is solved at each shift. Unlike Arnoldi's own small matrix, that keeps the spectrum
within the numerical range, which the contour avoids.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from scipy.linalg import qr, rsf2csf, schur

from .._checks import EPS, Array
from .._errors import AccuracyError
from .._progress import progress
from . import ram
from .pencil import Pencil, Resolvent

MAX_STEPS = 1000
_FIRST, _EVERY = 8, 5  # the sums are first taken after so many steps, and then every so many
_SETTLED = 0.9  # Gram-Schmidt is repeated if it shortens a vector below this share
_SPENT = 1e-14  # a vector with a smaller share outside the basis adds nothing
_LATE = 1e-2  # below this share of the pole, rounding would let a floating block lose its mass
_ROUNDING = 300 * EPS  # of the terms of a sum, which no basis can better
_ENTRIES = 2_000_000  # of the small matrices that are held at once


@dataclass(eq=False)
class Reduced:
    """K and the M_k, then the load, in a basis that is orthonormal in M."""

    matrices: Array
    load: Array
    pole: Array
    #: The same rows for a constant on each floating block: its exact mass balance.
    balances: Array
    totals: Array
    _forms: dict[float, tuple[Array, Array, Array]] = field(default_factory=dict)

    def solve(self, shifts: Array) -> Array:
        """For shifts of shape (masses, nodes): shape (nodes, vectors)."""
        if not len(self.load):
            return np.zeros((shifts.shape[1], 0))
        least = float((np.abs(shifts).min(axis=1) / self.pole).max())
        late = least < _LATE and len(self.totals) > 0
        matrices, load = self._balanced() if late else (self.matrices, self.load)
        if len(shifts) > 1:
            factors = np.vstack([np.ones(shifts.shape[1]), shifts]).T
            parts = np.array_split(factors, len(factors) * len(load) ** 2 // _ENTRIES + 1)
            return np.vstack([np.linalg.solve(np.tensordot(p, matrices, 1), load) for p in parts])
        # The Schur form of (K + pivot M)^-1 M: it is far from normal, so eigenvectors would fail.
        pivot = float(self.pole[0]) * (10.0 ** math.ceil(math.log10(least)) if late else 1)
        if pivot not in self._forms:
            both = np.linalg.solve(
                matrices[0] + pivot * matrices[1], np.column_stack([matrices[1], load])
            )
            triangle, turn = rsf2csf(*schur(both[:, :-1]))
            self._forms[pivot] = triangle, turn, turn.conj().T @ both[:, -1]
        triangle, turn, load = self._forms[pivot]
        gaps, result = shifts[0] - pivot, np.zeros((len(load), shifts.shape[1]), dtype=complex)
        for i in reversed(range(len(load))):
            rest = triangle[i, i + 1 :] @ result[i + 1 :]
            result[i] = (load[i] - gaps * rest) / (1 + gaps * triangle[i, i])
        return (turn @ result).T

    def _balanced(self) -> tuple[Array, Array]:
        """With the constants as test functions, in place of their projections on the basis."""
        contents = self.balances[1:].sum(axis=0)
        held = np.flatnonzero(np.abs(contents).max(axis=1) > 1e-6)
        others = qr(contents[held].T)[0][:, len(held) :].T if len(held) else np.eye(len(self.load))
        matrices = np.concatenate([self.balances[:, held], others @ self.matrices], axis=1)
        return matrices, np.concatenate([self.totals[held], others @ self.load])


@dataclass(frozen=True, eq=False)
class Projection:
    """The job that grows a basis for one load until some sums over shifts have settled.

    Each test has shifts, and weights of shape (sums, nodes) for the solutions there.

    With one mass the basis is a Krylov space. With several, no such space serves, but all the
    shifts lie on one curve. ``series`` has their Taylor coefficients along it, and the basis
    spans those of the solution.
    """

    load: Array
    tests: Sequence[tuple[Array, Array]]
    series: Array | None
    tol: float
    hint: str

    def __call__(self, resolvent: Resolvent) -> tuple[Reduced, Array]:
        scale = float(np.abs(self.load).max())
        basis, load = _Basis(resolvent.pencil), self.load / scale
        steps = (
            basis.krylov(resolvent, load)
            if self.series is None
            else basis.taylor(resolvent, load, self.series)
        )
        before, due, step = np.zeros((1, 0)), _FIRST, 0
        for step, _ in enumerate(progress(islice(steps, MAX_STEPS), "Krylov vectors"), 1):
            if step == due:
                reduced = basis.reduced(load, resolvent.shifts.real)
                sums, allowed = self._sums(reduced)
                changes = sums - np.pad(before, ((0, 0), (0, basis.count - before.shape[1])))
                if (np.linalg.norm(changes, axis=1) <= allowed).all():
                    return reduced, scale * basis.vectors
                before, due = sums, step + max(_EVERY, step // 6)
        if step < MAX_STEPS:  # the space is invariant
            return basis.reduced(load, resolvent.shifts.real), scale * basis.vectors
        raise AccuracyError(
            f"The Krylov solver did not reach its tolerance with {MAX_STEPS} solves.{self.hint} "
            'Raise tol, or use Contour(solver="direct") or BDF.'
        )

    def _sums(self, reduced: Reduced) -> tuple[Array, Array]:
        """In the basis, and the change that each may show."""
        sums, noise = [], []
        for shifts, weights in self.tests:
            solutions = reduced.solve(shifts)
            sums.append((weights @ solutions).real)
            noise.append(np.abs(weights) @ np.linalg.norm(solutions, axis=1))
        sizes = np.linalg.norm(np.vstack(sums), axis=1)
        return np.vstack(sums), self.tol * sizes + _ROUNDING * np.concatenate(noise)


class _Basis:
    def __init__(self, pencil: Pencil) -> None:
        self.pencil, self.count, self._store = pencil, 0, np.empty((16, pencil.size))
        self._matrices = np.zeros((1 + len(pencil.masses), 0, 0))

    @property
    def vectors(self) -> Array:
        return self._store[: self.count]

    def krylov(self, resolvent: Resolvent, load: Array) -> Iterator[None]:
        while (count := self.count) < self.pencil.size:
            load = self._add(resolvent.solve(load))[1]
            yield
            if self.count == count:
                return

    def taylor(self, resolvent: Resolvent, load: Array, series: Array) -> Iterator[None]:
        """x_n solves A_0 x_n = -sum of A_j x_(n-j). The x_n are kept by their coordinates."""
        past = np.zeros((0, 0))
        for n in range(1, series.shape[1]):
            coordinates = self._add(resolvent.solve(load))[0]
            past = np.vstack([np.pad(past, ((0, 0), (0, self.count - past.shape[1]))), coordinates])
            yield
            mixes = series[:, n:0:-1] @ past @ self.vectors
            load = -np.sum(
                [mass @ mix for mass, mix in zip(self.pencil.masses, mixes, strict=True)], axis=0
            )

    def _add(self, vector: Array) -> tuple[Array, Array]:
        """What is new in it joins the basis. Returns its coordinates, and M times the new part."""
        mass, scale = self.pencil.mass, float(np.abs(vector).max()) or 1.0
        vector, coordinates = vector / scale, np.zeros(self.count)
        heavy = mass @ vector
        before = length = math.sqrt(abs(vector @ heavy))
        for _ in range(3):
            coordinates += (overlaps := self.vectors @ heavy)
            vector -= overlaps @ self.vectors
            heavy = mass @ vector
            previous, length = length, math.sqrt(abs(vector @ heavy))
            if length > _SETTLED * previous:
                break
        if length <= _SPENT * before or self.count == self.pencil.size:
            return scale * coordinates, heavy
        if self.count == len(self._store):
            ram.require(12 * self._store.size, "The Krylov basis", "Use a coarser mesh.")
            self._store = np.concatenate([self._store, np.empty((self.count // 2, len(vector)))])
        self._store[self.count] = vector / length
        self.count += 1
        return scale * np.append(coordinates, length), heavy / length

    def reduced(self, load: Array, pole: Array) -> Reduced:
        pencil, vectors, old = self.pencil, self.vectors, self._matrices.shape[1]
        self._matrices = np.pad(self._matrices, ((0, 0), *[(0, self.count - old)] * 2))
        new = np.ascontiguousarray(vectors[old:].T)
        for small, matrix in zip(self._matrices, (pencil.stiffness, *pencil.masses), strict=True):
            if matrix is pencil.mass:
                small[:] = np.eye(self.count)
                continue
            small[:, old:] = vectors @ (matrix @ new)
            lopsided = matrix is pencil.stiffness and not pencil.symmetric
            small[old:, :old] = (
                (vectors[:old] @ (matrix.T @ new)).T if lopsided else small[:old, old:].T
            )
        units = 1 / np.sqrt(pencil.contents.sum(axis=(0, 2)))[:, None]
        rows = np.array([pencil.ones * pencil.leak, *pencil.contents]) * units
        return Reduced(
            self._matrices, vectors @ load, pole, rows @ vectors.T, (pencil.ones * units) @ load
        )
