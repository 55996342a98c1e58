"""Any response as a weighted sum of three plain inverse transforms, at various lags.

A signal's own transform never meets the contour, where a delay or a pole off the negative axis
would spoil the sum. Its latest stretch is a polynomial, and the rest of its past is convolved
with the response to an impulse.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from .._checks import Array
from .._problem import UNDERFLOW, Memory
from .convolution import Convolution, Stride
from .histories import Histories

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
    #: If there is one, the rows are its lags, and it takes the responses there to the times.
    convolution: Convolution | None = None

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
    pasts: Sequence[Histories], rate: float, stride: Stride | None
) -> list[Responses]:
    polynomials, older = [], []
    for histories in pasts:
        panels, terms = histories.course.coefficients.shape
        if stride and terms == 1 and panels <= _FEW_STEPS:
            # A front would need many lags, and a flow has no use for the digits that they save.
            rows, lags, jumps = histories.jumps()
            polynomials.append((rows, lags, jumps[:, None] * np.eye(1, _TAYLOR_TERMS)))
        else:
            lags, derivatives = histories.taylor(_TAYLOR_TERMS)
            on = derivatives.any(axis=1)
            polynomials.append((histories.rows[on], lags[on], derivatives[on]))
            older.append((histories, lags))
    if not polynomials:
        return []
    rows, lags, weights = map(np.concatenate, zip(*polynomials, strict=True))
    order, far = np.argsort(rows, kind="stable"), Convolution.of(older, rate, stride)
    count = len(far.lags)
    return [
        Responses(Kind.POLYNOMIAL, rows[order], lags[order], weights[order]),
        Responses(Kind.IMPULSE, np.arange(count), far.lags, np.ones((count, 1)), convolution=far),
    ]
