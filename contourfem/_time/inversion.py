"""What the two solvers of the contour method share."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from .._checks import Array
from .._linalg import Batch, Lanczos, Ritz
from .._problem import Forcing
from .evolution import Evolution, Expansion, Trajectory
from .hyperbola import Hyperbola
from .past import Past
from .responses import Responses

#: Gives some rows of the times, a basis, and its coefficients in those rows.
Part = Callable[[], tuple[Array, Array, Array]]

_LOWEST_FOUND = 1e-7  # a Ritz value's error is the square of its residual
_NEGLIGIBLE = 1e-150  # squares underflow below it


class Inversion(Trajectory):
    #: The ratio of the last time to the first, for each contour of the fixed ladder.
    span: float

    def __init__(self, evolution: Evolution, tol: float, rule_tol: float) -> None:
        super().__init__()
        self.evolution, self.tol, self.rule_tol = evolution, tol, rule_tol
        self.memory, self.pencil = evolution.memories[0], evolution.pencil
        self.rules: list[Hyperbola] = []
        self._lowest: float | None = None

    def request(
        self, times: Array, pasts: Sequence[Past], batch: Batch
    ) -> Callable[[], list[Expansion]]:
        parts: list[Part] = []
        for past in pasts:
            if past.forcing in self.evolution.loads:
                for responses in past.responses(self.decay_rate(batch) if past.varies else 0):
                    parts.extend(self._parts(past.forcing, responses, batch))
        return partial(_gather, parts, len(times))

    def contours(self) -> list[Array]:
        return [rule.nodes for rule in self.rules]

    @abstractmethod
    def _parts(self, forcing: Forcing, responses: Responses, batch: Batch) -> Iterator[Part]:
        """Ask for the solves that one forcing's responses need."""

    def by_rule(self, responses: Responses) -> Iterator[tuple[Hyperbola, Responses]]:
        """Share out the lags among the contours, adding those of the ladder that are missing."""
        position = 0
        while len(responses.lags):
            if position == len(self.rules):
                first = self.span ** np.floor(np.log(responses.lags[0]) / np.log(self.span))
                self.rules.append(Hyperbola.of(first, first * self.span, self.rule_tol))
            rule = self.rules[position]
            held = rule.holds(responses.lags)
            if held.any():
                yield rule, responses.select(held)
                responses = responses.select(~held)
            position += 1

    def decay_rate(self, batch: Batch) -> float:
        """The rate of the slowest mode of plain diffusion; zero for any other derivative."""
        if not self.memory.classical or not self.pencil.size:
            return 0.0
        if self.pencil.decay is not None:
            self._lowest = self.pencil.decay
        if self._lowest is None:
            found: list[tuple[Ritz, Array]] = []
            job = Lanczos(self.pencil.mass.diagonal(), _lowest_is_found)
            own = Batch(batch.work, batch.n_jobs)
            own.add(self.pencil, self.evolution.ladder.base, job, found.append)
            own.run()
            self._lowest = float(found[0][0].eigenvalues.min())
        return self._lowest / self.memory.classical

    def check(self, responses: Responses, errors: Array, sizes: Array, remedy: str) -> None:
        """Warn where the sum for the initial value cancels by more than ``tol`` allows."""
        missed = np.flatnonzero((errors > 10 * self.tol * sizes) & (errors > _NEGLIGIBLE))
        if len(missed):
            i = missed[0]
            self.notes.append(
                f"At t = {responses.lags[i]:g} the solution is far smaller than the terms that sum "
                f"to it, and its relative error may be {errors[i] / max(sizes[i], errors[i]):.0e}, "
                f"above tol = {self.tol:g}. {remedy}"
            )


def _gather(parts: list[Part], count: int) -> list[Expansion]:
    expansions: dict[int, Expansion] = {}
    for part in parts:
        rows, basis, coefficients = part()
        if id(basis) not in expansions:
            expansions[id(basis)] = (basis, np.zeros((count, len(basis))))
        expansions[id(basis)][1][rows] += coefficients
    return list(expansions.values())


def _lowest_is_found(ritz: Ritz) -> bool:
    lowest = ritz.eigenvalues.argmin()
    return bool(
        abs(ritz.residuals[lowest]) * (ritz.pole + ritz.eigenvalues[lowest]) < _LOWEST_FOUND
    )
