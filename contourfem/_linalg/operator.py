"""Operators as sums of named matrices times scalars, all on one pattern."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._checks import Array


class Pattern:
    """Where the entries of a family of matrices lie, and their order in its arrays of data.

    The block of the first ``free`` rows and columns comes first, so that it is a view.
    """

    def __init__(self, groups: Array, size: int, free: int) -> None:
        """Each row of ``groups`` lists nodes that are all coupled."""
        starts = np.arange(0, groups.size + 1, groups.shape[1], dtype=groups.dtype)
        members = sparse.csr_array((np.ones(groups.size, bool), groups.ravel(), starts))
        members.resize(len(groups), size)
        whole = (members.T.tocsr() @ members).T.tocsr()  # transposing sorts the columns
        inner = whole.indices < free
        inner[whole.indptr[free] :] = False
        before = np.zeros(len(inner) + 1, dtype=whole.indptr.dtype)
        np.cumsum(inner, out=before[1:])
        self.size, self.free, self.count, self.cut = size, free, len(inner), int(before[-1])
        self._inner = whole.indices[inner], before[whole.indptr[: free + 1]]
        self._rim = whole.indices[~inner], whole.indptr - before[whole.indptr]
        whole.data = before[:-1]
        whole.data[~inner] = np.arange(self.cut, self.count)
        #: For each group, the places of its local matrix in the data.
        self.places = np.empty((len(groups), groups.shape[1] ** 2), dtype=whole.data.dtype)
        step = whole.nnz // 2 // self.places.shape[1] + 1  # scipy bisects for so many at once
        for start in range(0, len(groups), step):
            part = groups[start : start + step]
            rows, columns = np.repeat(part, part.shape[1], axis=1), np.tile(part, part.shape[1])
            found = whole[rows.ravel(), columns.ravel()]
            self.places[start : start + step] = found.reshape(len(part), -1)

    def inner(self, data: Array) -> sparse.csr_array:
        return sparse.csr_array((data[: self.cut], *self._inner), shape=(self.free,) * 2)

    def rim(self, data: Array) -> sparse.csr_array:
        """All the other entries."""
        return sparse.csr_array((data[self.cut :], *self._rim), shape=(self.size,) * 2)


@dataclass(frozen=True, eq=False)
class Matrix:
    name: str
    data: Array
    symmetric: bool


@dataclass(frozen=True, eq=False)
class Operator:
    pattern: Pattern
    terms: tuple[tuple[float, Matrix], ...] = ()

    def __add__(self, other: "Operator") -> "Operator":
        return Operator(self.pattern, self.terms + other.terms)

    @property
    def symmetric(self) -> bool:
        return all(matrix.symmetric for _, matrix in self.terms)

    @cached_property
    def _blocks(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        data, *more = (m.data if scalar == 1 else scalar * m.data for scalar, m in self.terms)
        data = sum(more, data)
        return self.pattern.inner(data), self.pattern.rim(data)

    @property
    def inner(self) -> sparse.csr_array:
        """Between the unknowns."""
        return self._blocks[0]

    @property
    def rim(self) -> sparse.csr_array:
        """In the rows and columns of the other nodes."""
        return self._blocks[1]

    def apply(self, vector: Array, transposed: bool = False) -> Array:
        """To a vector of all the nodes."""
        inner, rim = (block.T if transposed else block for block in self._blocks)
        result = rim @ vector
        result[: self.pattern.free] += inner @ vector[: self.pattern.free]
        return result
