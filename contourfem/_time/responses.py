"""Any response as a weighted sum of three plain inverse transforms, at various lags.

A signal's own transform never meets the contour, where a delay or a pole off the negative axis
would spoil the sum. Its latest stretch is a polynomial, and the rest of its past is convolved
with the response to an impulse.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from .._checks import Array
from .._problem import UNDERFLOW, History, Memory

_TAYLOR_TERMS = 5
_FEW_STEPS = 100
_CHUNK = 1_000_000  # products of a lag and a node that are held at once


class Kind(Enum):
    INITIAL = "1 / z, times s"
    IMPULSE = "1"
    POLYNOMIAL = "sum of weights[n] / (lag^n z^(n+1))"


@dataclass(frozen=True, eq=False)
class Responses:
    """Entry i adds ``weights[i]`` times the response at ``lags[i]`` to the time ``rows[i]``."""

    kind: Kind
    rows: Array
    lags: Array
    weights: Array  # (entries, 1), or (entries, terms) for polynomials
    #: Memories whose symbols multiply the transform.
    symbols: tuple[Memory, ...] = ()

    def select(self, mask: Array) -> "Responses":
        return replace(self, rows=self.rows[mask], lags=self.lags[mask], weights=self.weights[mask])

    @property
    def dies_out(self) -> bool:
        """Whether in plain diffusion it dies out, so that the contour must move left with it."""
        return self.kind is not Kind.POLYNOMIAL

    @property
    def levelled(self) -> bool:
        """Whether a constant may be taken from its transform, as that inverts to zero."""
        return self.kind is Kind.IMPULSE and not self.symbols

    def alive(self, rate: float) -> "Responses":
        return self.select(rate * self.lags < UNDERFLOW)

    def node_weights(self, z: Array, weights: Array) -> tuple[Array, Array]:
        """The rows that it adds to, and for each the factors of the solutions at the nodes z."""
        rows, slots = np.unique(self.rows, return_inverse=True)
        total = np.zeros((len(rows), len(z)), dtype=complex)
        for start in range(0, len(slots), step := _CHUNK // len(z) + 1):
            part = slice(start, start + step)
            exponents = np.outer(self.lags[part], z)
            columns = self.weights[
                part, : np.flatnonzero(self.weights[part].any(axis=0)).max(initial=0) + 1
            ]
            factors = columns[:, -1:]  # Horner's rule in 1 / (lag z)
            for column in columns.T[-2::-1] if columns.shape[1] > 1 else ():
                factors = column[:, None] + factors / exponents
            firsts = np.flatnonzero(np.diff(slots[part], prepend=-1))
            total[slots[part][firsts]] += np.add.reduceat(factors * np.exp(exponents), firsts)
        return rows, total * (weights * transform(self.kind, z, self.symbols))


def transform(kind: Kind, z: Array, symbols: Sequence[Memory]) -> Array:
    result = np.ones_like(z) if kind is Kind.IMPULSE else 1 / z
    for memory in symbols:
        result = result * memory.symbol(z)
    return result


def source_responses(
    histories: Sequence[tuple[int, History]], rate: float, stride: Callable[[float], float] | None
) -> list[Responses]:
    parts: dict[Kind, list[tuple[Array, Array, Array]]] = {}
    for row, history in histories:
        if stride and history.coefficients.shape[1] == 1 and len(history.lags) <= _FEW_STEPS:
            # A front would need many lags, and a flow has no use for the digits that they save.
            jumps = history.jumps()[:, None] * np.eye(1, _TAYLOR_TERMS)
            entry = (np.full(len(jumps), row), history.lags + history.widths, jumps)
            parts.setdefault(Kind.POLYNOMIAL, []).append(entry)
        elif len(history.lags):
            lag, derivatives = history.taylor(_TAYLOR_TERMS)
            if derivatives.any():
                entry = (np.array([row]), np.array([lag]), derivatives[None])
                parts.setdefault(Kind.POLYNOMIAL, []).append(entry)
            lags, weights = history.quadrature(lag, rate, stride)
            if len(lags):
                entry = (np.full(len(lags), row), lags, weights[:, None])
                parts.setdefault(Kind.IMPULSE, []).append(entry)
    found = []
    for kind, entries in parts.items():
        rows, lags, weights = map(np.concatenate, zip(*entries, strict=True))
        found.append(Responses(kind, rows, lags, weights))
    return found
