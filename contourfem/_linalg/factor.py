"""Factorisations of sparse symmetric matrices that are already in a fill-reducing order."""

from functools import cache
from importlib.util import find_spec
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._checks import Array
from .._errors import AccuracyError

# The largest backward error that a factorisation without pivoting may show.
_BACKWARD_ERROR = 1e-11
# Below this size, copying into CHOLMOD costs more than it saves.
_CHOLMOD_FROM = 20_000


class Factor(Protocol):
    def solve(self, loads: Array) -> Array:
        """For loads of shape (n,) or (count, n)."""


class SuperLU:
    """Without pivoting: a real matrix is definite, and so is a complex one after a rotation."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._lu = splu(
            matrix.T,
            permc_spec="NATURAL",
            diag_pivot_thresh=0,
            relax=1,
            panel_size=8,
            options={"SymmetricMode": True, "Equil": False},
        )
        self._dtype = matrix.dtype

    @staticmethod
    def suits(matrix: sparse.csr_array) -> bool:
        return True

    def solve(self, loads: Array) -> Array:
        return self._lu.solve(loads.T.astype(self._dtype, copy=False)).T


class Cholmod:
    """The supernodal Cholesky factorisation in cvxopt, which the extra ``fast`` installs."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        from cvxopt import cholmod, spmatrix
        from cvxopt import matrix as dense

        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        keep = matrix.indices >= rows
        lower = spmatrix(
            dense(matrix.data[keep]), dense(matrix.indices[keep].astype(int)), dense(rows[keep])
        )
        settings = dict(cholmod.options)
        cholmod.options.update(supernodal=2, nmethods=1)  # take our ordering as it is
        try:
            self._factor = cholmod.symbolic(lower, p=dense(np.arange(matrix.shape[0])))
            cholmod.numeric(lower, self._factor)
        finally:
            cholmod.options.clear()
            cholmod.options.update(settings)

    @staticmethod
    def suits(matrix: sparse.csr_array) -> bool:
        return matrix.dtype.kind == "f" and matrix.shape[0] >= _CHOLMOD_FROM and has_cholmod()

    def solve(self, loads: Array) -> Array:
        from cvxopt import cholmod
        from cvxopt import matrix as dense

        result = dense(np.ascontiguousarray(loads).T)
        cholmod.solve(self._factor, result)
        return np.asarray(result).T.reshape(loads.shape)


@cache
def has_cholmod() -> bool:
    return find_spec("cvxopt") is not None


class CheckedFactor:
    """The best factorisation at hand. Its first solve is checked against the matrix."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        kind = next(kind for kind in (Cholmod, SuperLU) if kind.suits(matrix))
        try:
            self._factor: Factor = kind(matrix)
        except (ArithmeticError, RuntimeError) as error:
            raise AccuracyError(
                f"A matrix is singular to working precision ({error}). Look for coefficients "
                "or cell sizes that differ by more than twelve orders of magnitude."
            ) from None
        self._unchecked: sparse.csr_array | None = matrix

    def solve(self, loads: Array) -> Array:
        result = self._factor.solve(loads)
        if self._unchecked is not None and loads.any():
            matrix, self._unchecked = self._unchecked, None
            scale = np.sqrt(np.abs(matrix.diagonal()))
            residual = np.abs(((matrix @ result.T).T - loads) / scale).max()
            if (
                not residual
                <= _BACKWARD_ERROR * (np.abs(result * scale) + np.abs(loads / scale)).max()
            ):
                raise AccuracyError(f"A sparse solve left a residual of {residual:.1e}.")
        return result
