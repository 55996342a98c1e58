"""The choice of a linear solver, and the check of its answers."""

import numpy as np
import pytest
from scipy import sparse
from support import POINT, box, gap, scatter

import contourfem as cf
from contourfem._linalg import factor
from contourfem._linalg.solver import Cost, LinearSolver, prepare


def advection(peclet, shift, n=20):
    """Central differences for a flow across a square."""
    line = sparse.diags_array(
        [-1 - peclet / 2, 2, -1 + peclet / 2], offsets=[-1, 0, 1], shape=(n, n)
    )
    return sparse.csr_array(sparse.kronsum(line, line) + shift * sparse.eye_array(n * n))


@pytest.mark.parametrize("peclet", [1, 100, 1e7])
@pytest.mark.parametrize("shift", [0.5, -3.9, -3 + 2j])
def test_unsymmetric_matrices_are_solved_as_lapack_does(peclet, shift):
    matrix = advection(peclet, shift) + sparse.diags_array(np.arange(400) % 3 * peclet / 7)
    loads = np.random.default_rng(0).normal(size=(2, 400)) * [[1], [1j]]
    solver, expected = prepare(matrix, False), np.linalg.solve(matrix.toarray(), loads.T).T
    assert gap(solver.solve(loads), expected) < 1e-8
    assert gap(solver.solve(loads[0].real), expected[0]) < 1e-8


def test_a_matrix_that_needs_pivoting_gets_it():
    matrix = sparse.csr_array([[1e-40, 1, 1], [1, 1, 2], [1, 2, 1]])
    loads = np.array([1.0, 2, 4])
    assert gap(prepare(matrix, True).solve(loads), np.linalg.solve(matrix.toarray(), loads)) < 1e-14


def test_a_singular_matrix_is_an_error():
    with pytest.raises(cf.AccuracyError, match="singular"):
        prepare(sparse.csr_array(np.ones((2, 2))), True)


def test_a_new_solver_is_one_class(monkeypatch):
    class Dense(LinearSolver):
        wanted, calls = False, 0

        @classmethod
        def cost(cls, traits):
            return Cost(0, 8 * traits.size**2) if cls.wanted else None

        def __init__(self, matrix, traits):
            self.inverse = np.linalg.inv(matrix.toarray())

        def solve(self, loads):
            Dense.calls += 1
            return loads @ self.inverse.T

    problem, x = cf.Problem(box(4), 0.6, initial=POINT), scatter()
    expected = cf.solve(problem, 0.5)(0.5, x)
    monkeypatch.setattr(Dense, "wanted", True)
    monkeypatch.setattr(factor.SuperLU, "__init__", None)
    assert gap(cf.solve(problem, 0.5)(0.5, x), expected) < 1e-10
    assert Dense.calls > 5
