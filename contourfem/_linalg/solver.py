"""What a linear solver is, how one is chosen, and the check of its answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._checks import Array
from .._errors import AccuracyError
from . import ram

# The largest backward error that a solve may show.
_BACKWARD_ERROR = 1e-11
# Steps of iterative refinement. A solver that needs more is too far off to be trusted.
_REFINEMENTS = 3
# The solves with one matrix that a window of times takes.
_USUAL_SOLVES = 20


@dataclass(frozen=True)
class Traits:
    """What is known of a matrix before it is built.

    ``fill`` counts the entries of its LU factors. ``symmetric`` means equal to its transpose,
    without conjugation. ``coarse``, if given, makes a matrix whose columns span the smooth vectors.
    """

    size: float
    entries: float
    fill: float
    symmetric: bool = True
    is_complex: bool = False
    solves: float = _USUAL_SOLVES
    coarse: Callable[[], sparse.csr_array] | None = None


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


def prepare(
    matrix: sparse.csr_array,
    symmetric: bool,
    *,
    fill: float | None = None,
    solves: float = _USUAL_SOLVES,
    coarse: Callable[[], sparse.csr_array] | None = None,
) -> "CheckedSolver":
    """For a matrix with a symmetric pattern, in a fill-reducing order. See ``Traits``."""
    size, entries, is_complex = matrix.shape[0], matrix.nnz, matrix.dtype.kind == "c"
    fill = entries if fill is None else fill
    return CheckedSolver(matrix, Traits(size, entries, fill, symmetric, is_complex, solves, coarse))


class CheckedSolver:
    """Checks answers against the matrix. A poor one is refined, or left to the next solver."""

    def __init__(self, matrix: sparse.csr_array, traits: Traits) -> None:
        self._matrix: sparse.csr_array | None = matrix
        self._traits, self._dtype = traits, matrix.dtype
        # The diagonal of an unsymmetric matrix may be small beside the rest of its row.
        largest = matrix.diagonal() if traits.symmetric else abs(matrix).max(axis=1).toarray()
        self._scale = np.sqrt(np.abs(largest.ravel()))
        self._offers = offers(traits)
        self._take_next(matrix, None)

    def solve(self, loads: Array) -> Array:
        """For loads of shape (n,) or (count, n)."""
        if np.iscomplexobj(loads) and not self._traits.is_complex:
            return self.solve(loads.real) + 1j * self.solve(loads.imag)
        loads = loads.astype(self._dtype, copy=False)
        if not loads.any():
            return np.zeros_like(loads)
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
        for step in range(_REFINEMENTS + 1):
            residual = loads - (matrix @ result.T).T
            left = np.abs(residual / scale).max()
            if left <= _BACKWARD_ERROR * (np.abs(result * scale) + np.abs(loads / scale)).max():
                if step == 0 and self.solver.direct and self._traits.symmetric:
                    self._matrix = None
                return result
            if step < _REFINEMENTS and np.isfinite(left):
                result = result + self.solver.solve(residual)
        raise ArithmeticError(f"a solve left a residual of {left:.1e}")

    def _take_next(self, matrix: sparse.csr_array, failure: str | None) -> None:
        too_large = []
        while self._offers:
            cost, kind = self._offers.pop(0)
            if not ram.fits(cost.bytes):
                too_large.append(cost.bytes)
                continue
            try:
                self.solver = kind(matrix, self._traits)
                return
            except MemoryError:
                too_large.append(cost.bytes)
            except ArithmeticError as error:
                failure = str(error)
        if failure is None:
            raise refusal(self._traits, min(too_large, default=None))
        raise AccuracyError(
            f"A matrix of {self._traits.size:,} unknowns could not be solved: {failure}. Look for "
            "coefficients or cell sizes that differ by more than twelve orders of magnitude."
        )


def refusal(traits: Traits, needed: float | None) -> ram.TooLarge:
    kind = "complex" if traits.is_complex else "symmetric" if traits.symmetric else "unsymmetric"
    reason = "is too large for every solver"
    if needed is not None:
        reason = f"needs about {needed / 1e9:.3g} GB of memory, which is not free"
    return ram.TooLarge(
        f"The {kind} matrix of {traits.size:,.0f} unknowns {reason}. "
        "Use a coarser mesh or a lower degree."
    )
