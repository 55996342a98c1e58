"""A function of x and t as a short sum of products, by cross approximation."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from .._checks import Array
from .functions import at_time, evaluate
from .history import legendre_rule
from .panels import TERMS, resolve
from .signals import Tabulated

MAX_TERMS = 80
_TOLERANCE = 1e-12  # of the function's size at each time
_FAINT = 1e-2  # but at least of this share of its usual size: small values may be rounded noise
_PROOFS, _PROOF = 97, 1e-9  # at so many other times, the sum may miss by this share
_POINTS = 3000
#: Shares of the whole time: even, and geometric towards the start. None of them is round.
_SHARES = np.union1d((np.arange(400) + 0.618) / 400, 0.5 ** np.arange(0.01, 36, 0.25))

Product = tuple[Callable[[Array], Any], Tabulated]


def separate(name: str, function: Callable[..., Any], x: Array, until: float) -> list[Product]:
    """Snapshots f(x, t_k), each times a signal, that add up to f at the rows of x up to a time.

    The sum is exact at all times in as many points as it has terms. Those points and the t_k are
    the pivots of Gaussian elimination on a table of f.
    """
    x = np.random.default_rng(0).permutation(x)
    x, others = x[:_POINTS], x[-_POINTS:]
    times = until * np.append(_SHARES, 1)

    def table(x: Array, times: Array) -> Array:
        return np.array(
            [evaluate(f"{name} at t = {t:.6g}", at_time(function, t), x) for t in times.tolist()]
        )

    values = table(x, times)
    sizes = np.abs(values).max(axis=1)
    if not sizes.any():
        return []
    sizes = np.maximum(sizes, _FAINT * np.median(sizes[sizes > 0]))
    values = values / sizes[:, None]
    rows, columns = _pivots(name, values)
    core = lu_factor(values[np.ix_(rows, columns)].T)
    course = _Course(function, x[columns], table)
    blend = 1 + np.sqrt(np.arange(len(columns)) + 2) % 1
    edges = resolve(lambda t: course(t) @ blend, until)[0]
    nodes, _, to_series = legendre_rule(TERMS)
    samples = course((edges[:-1, None] + np.outer(np.diff(edges), nodes + 1) / 2).ravel())
    # The proof, at points and times that took no part.
    moments = until * (np.arange(_PROOFS) + 0.271) / _PROOFS
    found = lu_solve(core, course(moments).T).T @ (table(others, times[rows]) / sizes[rows, None])
    if (
        np.abs(found - table(others, moments)).max(axis=1)
        > _PROOF * np.interp(moments, times, sizes)
    ).any():
        raise _too_many(name)
    signals = lu_solve(core, samples.T).reshape(len(rows), -1, TERMS) @ to_series.T
    return [
        (at_time(function, float(times[row])), Tabulated(edges, signal / sizes[row]))
        for row, signal in zip(rows, signals, strict=True)
    ]


def _pivots(name: str, values: Array) -> Array:
    rest = values.copy()
    pivots: list[Any] = []
    while abs(rest[pivot := np.unravel_index(np.abs(rest).argmax(), rest.shape)]) > _TOLERANCE:
        if len(pivots) == MAX_TERMS:
            raise _too_many(name)
        rest -= np.outer(rest[:, pivot[1]], rest[pivot[0]] / rest[pivot])
        pivots.append(pivot)
    return np.array(pivots, dtype=int).reshape(-1, 2).T


class _Course:
    """The values at a few points and many times: in one call, if the function takes arrays of t."""

    def __init__(
        self, function: Callable[..., Any], x: Array, table: Callable[[Array, Array], Array]
    ) -> None:
        self.function, self.x, self.table = function, x, table

    def __call__(self, times: Array) -> Array:
        some = np.linspace(0, len(times) - 1, 5).astype(int)
        known = self.table(self.x, times[some])
        try:
            function = at_time(self.function, np.repeat(times, len(self.x)))
            with np.errstate(all="ignore"):
                values = function(np.tile(self.x, (len(times), 1)).T)
            values = np.asarray(values, dtype=float).reshape(len(times), len(self.x))
            if np.isfinite(values).all() and np.allclose(values[some], known, rtol=1e-12, atol=0):
                return values
        except (ArithmeticError, LookupError, TypeError, ValueError):
            pass
        return self.table(self.x, times)


def _too_many(name: str) -> ValueError:
    return ValueError(
        f"{name} needs more than {MAX_TERMS} terms as a sum of products g(t) f(x): it is not "
        "smooth enough, as when a jump or a narrow spot moves. Smooth it, shorten the time, or "
        "write it as a sum of sources with signals."
    )
