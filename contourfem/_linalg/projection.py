"""One real factorisation for all shifts, where Lanczos's method does not apply.

With an unsymmetric K, or with several masses, the matrices are projected on a basis, and the
small system is solved at each shift. Unlike Arnoldi's own small matrix, that keeps the spectrum
within the numerical range, which the contour avoids.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import qr, rsf2csf, schur

from .._checks import EPS, Array
from .._errors import AccuracyError
from .._progress import progress
from . import ram
from .pencil import Pencil, Resolvent

MAX_VECTORS = 900
_SPENT = 1e-13  # a vector with a smaller share outside the basis adds nothing
_DIRECTIONS = 3  # of the residual that are followed at once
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

    Each test has shifts, and weights of shape (kinds, sums, nodes) for the solutions there.
    """

    load: Array
    tests: Sequence[tuple[Array, Array]]
    tol: float
    hint: str

    def __call__(self, resolvent: Resolvent) -> tuple[Reduced, Array]:
        pencil, scale = resolvent.pencil, float(np.abs(self.load).max())
        basis, load = _Basis(pencil), self.load / scale
        seeds, before = [load], np.zeros((1, 0))
        for _ in progress(range(MAX_VECTORS), "Krylov blocks"):
            count = basis.count
            depth = (
                max(6, count // 5)
                if len(pencil.masses) == 1
                else 2 + (not pencil.symmetric) * count // 15
            )
            seeds = [basis.chain(resolvent, seed, depth) for seed in seeds]
            reduced = basis.reduced(load, resolvent.shifts.real)
            sums, totals, allowed = self._sums(reduced)
            changes = (sums[0] - np.pad(before, ((0, 0), (0, basis.count - count)))) / allowed[
                :, None
            ]
            if basis.count == count or np.linalg.norm(changes, axis=1).max() <= 1:
                return reduced, scale * basis.vectors
            if basis.count > MAX_VECTORS:
                break
            before = sums[0]
            if len(pencil.masses) > 1:  # no one Krylov space serves: follow what is left over
                mixes = np.linalg.svd(changes, full_matrices=False)[0].T[:_DIRECTIONS] / allowed
                left = np.outer(mixes @ totals, load)
                for matrix, part in zip((pencil.stiffness, *pencil.masses), sums, strict=True):
                    left -= (matrix @ (mixes @ part @ basis.vectors).T).T
                seeds = list(left)
        raise AccuracyError(
            f"The Krylov solver did not reach its tolerance with {MAX_VECTORS} vectors.{self.hint} "
            'Raise tol, or use Contour(solver="direct") or BDF.'
        )

    def _sums(self, reduced: Reduced) -> tuple[Array, Array, Array]:
        """Of the solutions, and of each shift times them; of 1; and the change each may show."""
        sums, totals, sizes, noise = [], [], [], []
        for shifts, weights in self.tests:
            solutions = reduced.solve(shifts)
            factors = np.vstack([np.ones(shifts.shape[1]), shifts])[:, None, None]
            sums.append(((factors * weights) @ solutions).real)
            totals.append(weights.sum(axis=2).real)
            noise.append(np.abs(weights) @ np.linalg.norm(solutions, axis=1))
            sizes.append(np.linalg.norm(sums[-1][0], axis=2))
        allowed = self.tol * np.hstack(sizes) + _ROUNDING * np.hstack(noise) + 1e-300
        together = np.concatenate(sums, axis=2)
        return (
            together.reshape(len(together), allowed.size, -1),
            np.hstack(totals).ravel(),
            allowed.ravel(),
        )


class _Basis:
    def __init__(self, pencil: Pencil) -> None:
        self.pencil, self.count, self._store = pencil, 0, np.empty((16, pencil.size))
        self._matrices = np.zeros((1 + len(pencil.masses), 0, 0))

    @property
    def vectors(self) -> Array:
        return self._store[: self.count]

    def chain(self, resolvent: Resolvent, load: Array, depth: int) -> Array:
        """Add so many vectors of a Krylov sequence. Returns the load of the next."""
        mass = self.pencil.mass
        for _ in range(min(depth, self.pencil.size - self.count)):
            vector = resolvent.solve(load)
            vector /= np.abs(vector).max() or 1
            heavy = mass @ vector
            before = length = math.sqrt(abs(vector @ heavy))
            for _ in range(3):
                vector -= (self.vectors @ heavy) @ self.vectors
                heavy = mass @ vector
                previous, length = length, math.sqrt(abs(vector @ heavy))
                if length > 0.7 * previous:
                    break
            if length <= _SPENT * before:
                break
            if self.count == len(self._store):
                ram.require(12 * self._store.size, "The Krylov basis", "Use a coarser mesh.")
                self._store = np.concatenate(
                    [self._store, np.empty((self.count // 2, len(vector)))]
                )
            self._store[self.count], load = vector / length, heavy / length
            self.count += 1
        return load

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
