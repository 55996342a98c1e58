"""The contour sum with one real factorisation a window."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from .._checks import Array
from .._linalg import Batch, Lanczos, Ritz
from .._problem import UNDERFLOW, Forcing
from .evolution import Evolution
from .hyperbola import FINEST, Hyperbola
from .inversion import Inversion, Part
from .ladder import RATIO, Ladder
from .responses import Kind, Responses, transform


class Krylov(Inversion):
    """The nodes cost next to nothing here, so the contours are as fine as rounding allows."""

    span = 10.0

    def __init__(self, evolution: Evolution, tol: float) -> None:
        super().__init__(evolution, tol, FINEST)
        self._bases: dict[tuple[Forcing, int], tuple[Ritz, Array]] = {}
        self._pending: dict[tuple[Forcing, int], Batch] = {}
        # A pole above the whole spectrum serves all earlier times too.
        self._top = math.ceil(math.log(max(self.pencil.fastest / evolution.ladder.base, 1), RATIO))

    def _parts(self, forcing: Forcing, responses: Responses, batch: Batch) -> Iterator[Part]:
        ladder = self.evolution.ladder
        windows = np.minimum(ladder.window(responses.lags), self._top)
        for window in np.unique(windows).tolist():
            key = (forcing, window)
            if key not in self._bases and self._pending.get(key) is not batch:
                self._pending[key] = batch
                kinds = (
                    [Kind.INITIAL] if forcing.signal is None else [Kind.IMPULSE, Kind.POLYNOMIAL]
                )
                job = Lanczos(
                    self.evolution.loads[forcing],
                    _Accurate(ladder, window, self._top, kinds, self.tol),
                )
                batch.add(
                    self.pencil, self._pole(window), job, partial(self._bases.__setitem__, key)
                )
            for rule, held in self.by_rule(responses.select(windows == window)):
                yield partial(self._sum, key, held, rule)

    def _pole(self, window: int) -> float:
        """A small shift of the user's serves as the lowest pole.

        The steady fields then share the factorisation and its rounding, which cancels in the
        regular part.
        """
        ladder = self.evolution.ladder
        pole = ladder.pole(window)
        return pole if window or self.pencil.floating else min(pole, ladder.shift(0))

    def _sum(
        self, key: tuple[Forcing, int], responses: Responses, rule: Hyperbola
    ) -> tuple[Array, Array, Array]:
        ritz, basis = self._bases[key]
        z = rule.nodes
        if decays := self.decays(responses) and len(basis) > 0:
            z = z - ritz.eigenvalues.min() / self.memory.classical
        rows, weights = responses.node_weights(z, rule.weights)
        s = self.memory.symbol(z) if not decays else self.memory.symbol(rule.nodes)
        ritz = ritz.lowered() if decays else ritz
        modes = ritz.modes(s, weights, level=responses.levelled and not decays)
        if responses.kind is Kind.INITIAL and len(responses.symbols) == 1:
            sizes = np.abs(modes).max(axis=1, initial=0)
            self.check(responses, 4 * ritz.rounding(s, weights), sizes, "Raise tol.")
        return rows, basis, modes @ ritz.mixing


class _Accurate:
    """Whether a basis meets the tolerance, relative to the response, all through a window."""

    def __init__(
        self, ladder: Ladder, window: int, top: int, kinds: list[Kind], tol: float
    ) -> None:
        # The times tested, as halvings of s(1/t) from the start of the window. The first and
        # the last window have no end.
        octaves = [*np.arange(0, 4.5, 2 / 3)]
        if window == 0:
            octaves += [5, 6, 7, 8, 10, 12, 14, 17, 20, 25, 35]
        if window == top:
            octaves += [-1, -2, -4, -8, -16]
        self.memory, self.kinds, self.tol = ladder.memory, kinds, tol
        self.times = np.unique(
            ladder.time_at(ladder.reach * ladder.pole(window) * 0.5 ** np.array(octaves))
        )
        unit = Hyperbola.of(1, 1, 1e-14)
        z = np.outer(1 / self.times, unit.nodes).ravel()
        weights = block_diag(*np.outer(1 / self.times, unit.weights * np.exp(unit.nodes)))
        self.s = self.memory.symbol(z)
        self.weights = [
            weights * transform(kind, z, [self.memory] if kind is Kind.INITIAL else [])
            for kind in kinds
        ]

    def __call__(self, ritz: Ritz) -> bool:
        for kind, weights in zip(self.kinds, self.weights, strict=True):
            seen = ritz
            if self.memory.classical and kind is not Kind.POLYNOMIAL:
                rate = ritz.eigenvalues.min() / self.memory.classical
                seen, weights = ritz.lowered(), weights[rate * self.times < 4 * UNDERFLOW]
            sizes = np.linalg.norm(seen.modes(self.s, weights), axis=1)
            if (
                seen.error(self.s, weights) > self.tol * sizes + seen.rounding(self.s, weights)
            ).any():
                return False
        return True
