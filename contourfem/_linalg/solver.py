"""What a linear solver is, how one is chosen, and the check of its answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._checks import EPS, Array
from .._errors import AccuracyError
from . import ram

# The largest backward error that a solve may show.
_BACKWARD_ERROR = 1e-11
# Steps of iterative refinement. A solver that needs more is too far off to be trusted.
_REFINEMENTS = 3
# On a regular mesh each cell repeats a factorisation's rounding, so it adds up to about EPS / 20
# for each unknown. Where that is ten times the tolerance, every answer is refined once.
_ROUNDING_AN_UNKNOWN = EPS / 200
# The solves with one matrix that a window of times takes.
_USUAL_SOLVES = 20
# Bytes an unknown for their vectors, which are copied as the basis grows.
_BASIS = 8 * 3 * _USUAL_SOLVES


@dataclass(frozen=True)
class Traits:
    """What is known of a matrix before it is built.

    ``fill`` counts the entries of its LU factors. ``symmetric`` means equal to its transpose,
    without conjugation. A ``degree`` says that the unknowns are those of piecewise polynomials.
    Then ``linear`` makes a matrix whose columns span the linear ones among them.
    """

    size: float
    entries: float
    fill: float
    symmetric: bool = True
    is_complex: bool = False
    solves: float = _USUAL_SOLVES
    #: The relative error that the caller aims at.
    tolerance: float = math.inf
    degree: int | None = None
    linear: Callable[[], sparse.csr_array] | None = None

    @classmethod
    def of(cls, matrix: sparse.csr_array, symmetric: bool, **hints: Any) -> "Traits":
        known = {"fill": matrix.nnz, "is_complex": matrix.dtype.kind == "c"} | hints
        return cls(matrix.shape[0], matrix.nnz, symmetric=symmetric, **known)


class Cost(NamedTuple):
    """Of the set-up and all the solves. Only the ratios of the times matter."""

    seconds: float
    bytes: float = 0.0


class LinearSolver(ABC):
    """Every subclass takes part: the quickest that fits in memory is tried first."""

    #: Whether one good answer vouches for all, as it does for a stable factorisation.
    direct = False

    @classmethod
    @abstractmethod
    def cost(cls, traits: Traits) -> Cost | None:
        """``None`` declines the matrix."""

    @abstractmethod
    def __init__(self, matrix: sparse.csr_array, traits: Traits) -> None:
        """An ``ArithmeticError``, here or in ``solve``, passes the matrix to the next solver."""

    @abstractmethod
    def solve(self, loads: Array) -> Array:
        """For loads of shape (n,) or (count, n), and of the matrix's type."""


def offers(traits: Traits) -> list[tuple[Cost, type[LinearSolver]]]:
    """The solvers that take such a matrix, the quickest first."""
    costs = [(kind.cost(traits), kind) for kind in dict.fromkeys(_descendants(LinearSolver))]
    return sorted(((c, kind) for c, kind in costs if c is not None), key=lambda pair: pair[0])


def _descendants(kind: Any) -> Iterator[type[LinearSolver]]:
    for child in kind.__subclasses__():
        yield child
        yield from _descendants(child)


def working_bytes(traits: Traits, cost: Cost) -> float:
    """What a worker holds: the matrix, the solver, and a Krylov basis while it grows."""
    return cost.bytes + (20 if traits.is_complex else 12) * traits.entries + _BASIS * traits.size


def expected_bytes(traits: Traits) -> float:
    """For one worker, with the solver that it would take if it ran alone."""
    needs = (working_bytes(traits, cost) for cost, _ in offers(traits))
    return next(filter(ram.fits, needs), math.inf)


def prepare(matrix: sparse.csr_array, symmetric: bool, **hints: Any) -> "CheckedSolver":
    """For a matrix with a symmetric pattern, in a fill-reducing order. ``Traits`` has the hints."""
    return CheckedSolver(matrix, Traits.of(matrix, symmetric, **hints))


class CheckedSolver:
    """Checks answers against the matrix. A poor one is refined, or left to the next solver."""

    def __init__(self, matrix: sparse.csr_array, traits: Traits) -> None:
        self.solver: LinearSolver
        self._matrix: sparse.csr_array | None = matrix
        self._traits, self._dtype = traits, matrix.dtype
        # The diagonal of an unsymmetric matrix may be small beside the rest of its row.
        largest = matrix.diagonal() if traits.symmetric else abs(matrix).max(axis=1).toarray()
        self._scale = np.sqrt(np.abs(largest.ravel()))
        self._tried: set[type[LinearSolver]] = set()
        self._solves = 0
        self._take_next(matrix, None)

    def solve(self, loads: Array) -> Array:
        """For loads of shape (n,) or (count, n)."""
        if np.iscomplexobj(loads) and not self._traits.is_complex:
            return self.solve(loads.real) + 1j * self.solve(loads.imag)
        loads = loads.astype(self._dtype, copy=False)
        if not loads.any():
            return np.zeros_like(loads)
        self._solves += loads.size // loads.shape[-1]
        if self._matrix is not None and self._solves > 2 * self._traits.solves:
            self._reconsider(self._matrix)
        while (matrix := self._matrix) is not None:
            try:
                return self._refined(matrix, loads)
            except ArithmeticError as error:
                failure = str(error)
            del self.solver  # its memory is the next one's
            self._take_next(matrix, failure)
        return self.solver.solve(loads)

    def _refined(self, matrix: sparse.csr_array, loads: Array) -> Array:
        result, scale = self.solver.solve(loads), self._scale
        rough = self.solver.direct and _ROUNDING_AN_UNKNOWN * len(scale) > self._traits.tolerance
        if rough:
            result = result + self.solver.solve(loads - (matrix @ result.T).T)
        for step in range(_REFINEMENTS + 1):
            residual = loads - (matrix @ result.T).T
            left = np.abs(residual / scale).max()
            if left <= _BACKWARD_ERROR * (np.abs(result * scale) + np.abs(loads / scale)).max():
                if step == 0 and self.solver.direct and self._traits.symmetric and not rough:
                    self._matrix = None
                return result
            if step < _REFINEMENTS and np.isfinite(left):
                result = result + self.solver.solve(residual)
        raise ArithmeticError(f"a solve left a residual of {left:.1e}")

    def _reconsider(self, matrix: sparse.csr_array) -> None:
        """With more solves than foreseen, as in time stepping, a costlier set-up may pay."""
        self._traits = replace(self._traits, solves=2 * self._solves)
        for cost, kind in offers(self._traits):
            if kind is type(self.solver):
                return
            if kind not in self._tried and ram.fits(cost.bytes):
                self._tried.add(kind)
                with suppress(ArithmeticError, MemoryError):
                    self.solver = kind(matrix, self._traits)
                    return

    def _take_next(self, matrix: sparse.csr_array, failure: str | None) -> None:
        too_large = []
        for cost, kind in offers(self._traits):
            if kind in self._tried:
                continue
            if not ram.fits(cost.bytes):
                too_large.append(cost.bytes)
                continue
            self._tried.add(kind)
            try:
                self.solver = kind(matrix, self._traits)
                return
            except MemoryError:
                too_large.append(cost.bytes)
            except ArithmeticError as error:
                failure = str(error)
        if failure is None:
            raise _refusal(self._traits, min(too_large, default=None))
        more = (
            f" Another solver needs {min(too_large) / 1e9:.3g} GB of memory." if too_large else ""
        )
        raise AccuracyError(
            f"A matrix of {self._traits.size:,} unknowns could not be solved: {failure}. Look for "
            f"coefficients or cell sizes that differ by many orders of magnitude.{more}"
        )


def _refusal(traits: Traits, needed: float | None) -> ram.TooLarge:
    kind = "complex" if traits.is_complex else "symmetric" if traits.symmetric else "unsymmetric"
    reason = "is too large for every solver"
    if needed is not None:
        reason = f"needs about {needed / 1e9:.3g} GB of memory, which is not free"
    if kind != "symmetric":
        reason += '. Multigrid serves neither a problem with flow nor solver="direct"'
    return ram.TooLarge(
        f"The {kind} matrix of {traits.size:,.0f} unknowns {reason}. "
        "Use a coarser mesh or a lower degree."
    )
