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

    ``floating`` lists the blocks of unknowns on which a constant is an eigenvector, with
    eigenvalue ``decay``. K is singular there, or nearly, so those modes are solved for by hand.
    """

    stiffness: sparse.csr_array
    mass: sparse.csr_array
    factor_entries: float
    floating: Sequence[Array] = ()
    decay: float = 0.0

    @property
    def size(self) -> int:
        return int(self.mass.shape[0])

    @cached_property
    def constants(self) -> Array:
        """The floating modes as rows, of unit length in M."""
        modes = np.zeros((len(self.floating), self.size))
        for mode, block in zip(modes, self.floating, strict=True):
            mode[block] = 1
            mode /= np.sqrt(mode @ (self.mass @ mode))
        return modes

    @property
    def fastest(self) -> float:
        """About the largest eigenvalue."""
        return 4 * float((self.stiffness.diagonal() / self.mass.diagonal()).max(initial=0))

    def norms(self, vectors: Array) -> Array:
        return np.sqrt(np.abs(np.einsum("ij,ji->i", vectors.conj(), self.mass @ vectors.T)))


class Resolvent:
    """Solves (K + shift M) x = b, and counts how often."""

    def __init__(self, pencil: Pencil, shift: complex) -> None:
        self.pencil, self.shift, self.solves = pencil, shift, 0
        mass = pencil.mass
        data = mass.data * shift
        data += pencil.stiffness.data
        matrix = sparse.csr_array((data, mass.indices.copy(), mass.indptr.copy()), shape=mass.shape)
        # A spring to the ground makes each floating block definite. Its force is taken out below.
        springs = np.zeros((len(pencil.floating), pencil.size))
        for spring, block in zip(springs, pencil.floating, strict=True):
            last = block[-1]
            matrix[last, last] += pencil.stiffness[last, last]
            spring[last] = 1
        self._factor = CheckedFactor(matrix) if pencil.size else None
        if len(springs):
            self._masses = (mass @ pencil.constants.T).T
            self._sag = self._solve(springs)
            self._sag /= (self._sag * self._masses).sum(axis=1, keepdims=True)

    def solve(self, loads: Array) -> Array:
        """For loads of shape (n,) or (count, n)."""
        if not self.pencil.floating:
            return self._solve(loads)
        means = loads @ self.pencil.constants.T
        result = self._solve(loads - means @ self._masses)
        result -= (result @ self._masses.T) @ self._sag
        return result + (means / (self.shift + self.pencil.decay)) @ self.pencil.constants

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
