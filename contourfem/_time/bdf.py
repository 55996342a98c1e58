"""Time stepping by BDF convolution quadrature: scheme (3.3) of Li, Yang and Zhou."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._checks import Array, integer
from .._errors import warn
from .._linalg import Batch, Chain, ram
from .._problem import History
from .evolution import Evolution, Expansion, Method, Trajectory
from .stepping import BLOCK, Stepper
from .weights import NEAR, cq_weights, exponential_tail, lagrange_weights, signal_samples

MAX_STEPS = 1_000_000


@dataclass(frozen=True)
class BDF(Method):
    """``steps`` uniform steps on [0, max(times)], of ``order`` 1 to 6.

    Between steps it interpolates at its own order. A later time is reached by stepping again,
    further. It has no tolerance: halve the step, or compare with ``Contour``.
    """

    order: int = 4
    steps: int = 256

    def __post_init__(self) -> None:
        integer("steps", self.steps, integer("BDF order", self.order, 1, 6), MAX_STEPS)

    def start(self, evolution: Evolution, times: Array, batch: Batch) -> Trajectory:
        if not len(times):
            raise ValueError("BDF steps up to max(times), so times needs a positive one.")
        return _Stepped(evolution, int(self.order), int(self.steps), float(times[-1]), batch)


class _Run:
    """The steps up to one final time. Of the initial value, the regular part alone is stepped."""

    def __init__(
        self, evolution: Evolution, order: int, count: int, end: float, batch: Batch
    ) -> None:
        self.evolution, self.order, self.end, self.step = evolution, order, end, end / count
        pencil, ladder, terms = evolution.pencil, evolution.ladder, evolution.memory.terms
        self.shift = ladder.shift(int(ladder.window(end)))
        self.steady = np.empty((0, pencil.size))
        self.switches = np.empty(0)
        tail = exponential_tail(order, self.step, terms, count + BLOCK)
        ram.require(
            8 * pencil.size * (NEAR[order] + 2 * len(tail[0]) + 10 * BLOCK) + 2000 * count,
            "BDF's history",
            "Use Contour, or a coarser mesh.",
        )
        own = Batch(batch.work, 1)
        loads, samples = [], []
        for forcing in evolution.forcings:
            if forcing.signal is None:
                loads.append(self._smoothed(forcing.load, own))
                symbol = evolution.memory._initial_power(self.shift, evolution.split)
                lowered = {exponent - 1: weight for exponent, weight in symbol.items()}
                samples.append(cq_weights(order, self.step, lowered, count + 1) / self.step)
                self.switches = np.append(self.switches, 0)
            else:
                past = forcing.signal.history(end)
                loads.append(forcing.load)
                samples.append(signal_samples(order, self.step, count, forcing.signal, past))
                jumps = np.abs(past.jumps()) > 1e-3 * past.size
                self.switches = np.append(self.switches, end - (past.lags + past.widths)[jumps])
        weights = cq_weights(order, self.step, terms, NEAR[order] + BLOCK)
        job = Stepper(np.array(loads), np.column_stack(samples), weights, *tail)
        results: list[tuple[Array, Array]] = []
        own.add(pencil, float(weights[0]), job, results.append)
        own.run()
        self.basis, self.coefficients = results[0]

    def expand(self, times: Array, wanted: Array) -> list[Expansion]:
        """The rows that are not ``wanted`` are zero."""
        steps = np.where(wanted, times, self.end) / self.step
        steps = np.where(np.abs(steps - np.round(steps)) < 1e-9, np.round(steps), steps)
        last = np.clip(np.ceil(steps), self.order, len(self.coefficients) - 1).astype(int)
        self._warn_if_early(times[wanted], last[wanted])
        stencil = np.arange(-self.order, 1)
        weights = lagrange_weights(stencil, steps - last) * wanted[:, None]
        regular = np.einsum("ti,tij->tj", weights, self.coefficients[last[:, None] + stencil])
        factors = self.evolution.ladder.initial_factors(self.shift, len(self.steady), times)
        return [(self.basis, regular), (self.steady, factors * wanted[:, None])]

    def _smoothed(self, load: Array, batch: Batch) -> Array:
        """M B^m u0, the load of the regular part."""
        if not self.evolution.split:
            return load
        loads = np.zeros((self.evolution.split, 1, len(load)))
        loads[0] = load
        fields: list[Array] = []
        batch.add(self.evolution.pencil, self.shift, Chain(loads), fields.append)
        batch.run()
        self.steady = fields[0][:, 0]
        return self.evolution.pencil.mass @ self.steady[-1]

    def _warn_if_early(self, times: Array, last: Array) -> None:
        for switch in self.switches:
            since = last - switch / self.step
            early = times[(since > 1e-9) & (since < 2 * self.order - 0.5)]
            if len(early):
                warn(
                    f"t = {early[0]:g} is within the first steps after t = {max(switch, 0):g}, "
                    f"where BDF{self.order} with the step {self.step:g} is not accurate. "
                    "Take more steps, or use Contour."
                )
                return


class _Stepped(Trajectory):
    def __init__(
        self, evolution: Evolution, order: int, steps: int, end: float, batch: Batch
    ) -> None:
        self.evolution, self.order, self.step = evolution, order, end / steps
        self.runs = [_Run(evolution, order, steps, end, batch)] if evolution.forcings else []

    def request(
        self, times: Array, pasts: Sequence[Sequence[History]], batch: Batch
    ) -> Callable[[], list[Expansion]]:
        started = np.zeros(len(times), dtype=bool)
        for forcing, histories in zip(self.evolution.forcings, pasts, strict=True):
            started |= forcing.signal is None or np.array(
                [h.span > 0 for h in histories], dtype=bool
            )
        if started.any() and times.max() > self.runs[-1].end * (1 + 1e-12):
            count = math.ceil(times.max() / self.step - 1e-9)
            if count > MAX_STEPS:
                raise ValueError(
                    f"time {times.max():g} is more than {MAX_STEPS:,} BDF steps away. "
                    "Give it to solve among the times, or use Contour."
                )
            self.runs.append(_Run(self.evolution, self.order, count, float(times.max()), batch))
        return partial(self._expand, times, started)

    def _expand(self, times: Array, left: Array) -> list[Expansion]:
        expansions = []
        for run in self.runs:
            wanted = left & (times <= run.end * (1 + 1e-12))
            if wanted.any():
                expansions += run.expand(times, wanted)
                left = left & ~wanted
        return expansions
