"""The contour sum on a projected system: for a flow, or for several memories."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._checks import Array
from .._linalg import Batch, Projection, Reduced
from .._problem import Constant, Forcing
from .evolution import Evolution
from .hyperbola import Hyperbola
from .inversion import Inversion, Part
from .ladder import RATIO
from .responses import Kind, Responses, transform

_RULE_TOL = 1e-4  # of the tolerance: nodes are cheap, but no longer free
_POLE = 3.0  # the best real z is about this over the time, and more in a narrow sector
_TESTS = 4  # times in the range of each contour
Key = tuple[Forcing, tuple[float, ...]]


class Projected(Inversion):
    span = 10.0

    def __init__(self, evolution: Evolution, tol: float) -> None:
        super().__init__(evolution, tol, _RULE_TOL * tol)
        #: For each contour, its forcing's solutions at the nodes, and the basis that they are in.
        self._solved: dict[tuple[Forcing, Hyperbola], tuple[Array, Array]] = {}
        self._pending: dict[Key, tuple[Batch, list[Hyperbola], list[tuple[Array, Array]]]] = {}

    def _parts(self, forcing: Forcing, responses: Responses, batch: Batch) -> Iterator[Part]:
        for rule, held in self.by_rule(responses):
            if (forcing, rule) not in self._solved:
                self._ask(forcing, rule, batch)
            yield partial(self._sum, forcing, held, rule)

    def _ask(self, forcing: Forcing, rule: Hyperbola, batch: Batch) -> None:
        """Contours with the same pole share a basis, if they are asked for together."""
        key, flow = (forcing, self._pole(rule)), self.evolution.flow
        if key not in self._pending or self._pending[key][0] is not batch:
            self._pending[key] = batch, [], []
            hint = f" The Peclet number is {flow.peclet:.3g}." if flow else ""
            job = Projection(self.evolution.loads[forcing], self._pending[key][2], self.tol, hint)
            shift = key[1] if len(key[1]) > 1 else key[1][0]
            batch.add(self.pencil, shift, job, partial(self._store, key))
        _, rules, tests = self._pending[key]
        if not any(rule is known for known in rules):
            waves = rule.weights * np.exp(
                np.outer(np.geomspace(rule.first, rule.last, _TESTS), rule.nodes)
            )
            steady = isinstance(forcing.signal, Constant | None)
            symbols = [forcing.memory] if forcing.derived else []
            kinds = [Kind.POLYNOMIAL] if steady else [Kind.POLYNOMIAL, Kind.IMPULSE]
            rules.append(rule)
            tests.append(
                (
                    self._shifts(rule),
                    np.array([waves * transform(k, rule.nodes, symbols) for k in kinds]),
                )
            )

    def _store(self, key: Key, found: tuple[Reduced, Array]) -> None:
        for rule in self._pending.pop(key)[1]:
            self._solved[key[0], rule] = found[0].solve(self._shifts(rule)), found[1]

    def _shifts(self, rule: Hyperbola) -> Array:
        return np.array([memory.symbol(rule.nodes) for memory in self.evolution.memories])

    def _pole(self, rule: Hyperbola) -> tuple[float, ...]:
        """For one memory it is on the ladder, so that the steady fields share its factorisation."""
        memories, ladder = self.evolution.memories, self.evolution.ladder
        z = np.array(_POLE / math.sqrt(rule.first * rule.last) / math.sin(rule.opening / 2) ** 1.5)
        ratio = RATIO if rule.opening > 1 else math.sqrt(RATIO)
        if len(memories) == 1:
            wanted = min(
                max(float(self.memory.symbol(z)), ladder.base),
                max(self.pencil.fastest, ladder.base),
            )
            return (ladder.base * ratio ** round(math.log(wanted / ladder.base, ratio)),)
        ratio **= 1 / max(max(memory.highest_order for memory in memories), 0.25)
        z = np.array(ratio ** round(math.log(z, ratio)))
        return tuple(float(memory.symbol(z)) for memory in memories)

    def _sum(
        self, forcing: Forcing, responses: Responses, rule: Hyperbola
    ) -> tuple[Array, Array, Array]:
        solutions, basis = self._solved[forcing, rule]
        rows, weights = responses.node_weights(rule.nodes, rule.weights)
        return rows, basis, (weights @ (solutions - responses.levelled * solutions[:1])).real
