"""The family of matrices K + shift * M."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._checks import Array
from .factor import CheckedFactor


@dataclass(frozen=True, eq=False)
class Pencil:
    """K and M are symmetric, share one pattern and are ordered for little fill.

    ``floating`` lists the blocks of unknowns that no Dirichlet value holds. K is singular
    there, or so nearly that rounding hides how fast a constant leaks away. So ``leak`` gives K
    times ones exactly. If the constants are eigenvectors, ``decay`` is their eigenvalue.
    """

    stiffness: sparse.csr_array
    mass: sparse.csr_array
    factor_entries: float
    floating: Sequence[Array]
    leak: Array
    decay: float | None

    @property
    def size(self) -> int:
        return int(self.mass.shape[0])

    @cached_property
    def ones(self) -> Array:
        """A row for each floating block."""
        rows = np.zeros((len(self.floating), self.size))
        for row, block in zip(rows, self.floating, strict=True):
            row[block] = 1
        return rows

    @cached_property
    def masses(self) -> Array:
        return (self.mass @ self.ones.T).T

    @property
    def constants(self) -> Array:
        """Those that are eigenvectors, as rows of unit length in M."""
        units = self.ones / np.sqrt(self.masses.sum(axis=1, keepdims=True))
        return units[:0] if self.decay is None else units

    @property
    def fastest(self) -> float:
        """About the largest eigenvalue."""
        return 4 * float((self.stiffness.diagonal() / self.mass.diagonal()).max(initial=0))


class Resolvent:
    """Solves (K + shift M) x = b, and counts how often."""

    def __init__(self, pencil: Pencil, shift: complex) -> None:
        self.pencil, self.shift, self.solves = pencil, shift, 0
        mass = pencil.mass
        data = mass.data * shift
        data += pencil.stiffness.data
        matrix = sparse.csr_array((data, mass.indices.copy(), mass.indptr.copy()), shape=mass.shape)
        # A spring to the ground makes each floating block definite. Its force is cancelled by
        # as much of the response to it as makes the block's mass balance hold.
        springs = np.zeros_like(pencil.ones)
        for spring, block in zip(springs, pencil.floating, strict=True):
            matrix[block[-1], block[-1]] += pencil.stiffness[block[-1], block[-1]]
            spring[block[-1]] = 1
        self._factor = CheckedFactor(matrix) if pencil.size else None
        if pencil.floating:
            self._losses = pencil.ones * pencil.leak + shift * pencil.masses
            self._lifts = self._solve(springs)
            self._lifts /= (self._lifts * self._losses).sum(axis=1, keepdims=True)

    def solve(self, loads: Array) -> Array:
        """For loads of shape (n,) or (count, n)."""
        result = self._solve(loads)
        if self.pencil.floating:
            return result + (loads @ self.pencil.ones.T - result @ self._losses.T) @ self._lifts
        return result

    def _solve(self, loads: Array) -> Array:
        self.solves += 1 if loads.ndim == 1 else len(loads)
        return loads * self.shift if self._factor is None else self._factor.solve(loads)


@dataclass(frozen=True, eq=False)
class Chain:
    """The job x_j = (K + shift M)^-1 (loads_j + M x_(j-1)), with x_0 = 0.

    ``loads`` has shape (length, count, n): so many chains are solved side by side.
    """

    loads: Array

    def __call__(self, resolvent: Resolvent) -> Array:
        results: list[Array] = []
        for loads in self.loads:
            carried = (resolvent.pencil.mass @ results[-1].T).T if results else 0
            results.append(resolvent.solve(loads + carried))
        return np.array(results)
