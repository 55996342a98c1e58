"""Run jobs on shifted matrices: one factorisation a shift, the shifts in parallel."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from .parallel import blas_threads, parallel_map
from .pencil import Pencil, Resolvent, Shift, Stepwise
from .solver import expected_bytes

Job = Callable[[Resolvent], Any] | Stepwise
# From about so many unknowns, workers pay, and so do BLAS's own threads.
_PARALLEL_FROM, _BLAS_THREADS_FROM = 1500, 100_000
# Loads cost far less side by side, up to so many jobs' and as long as memory is no concern.
_SIDE_BY_SIDE, _ENTRIES = 12, 2_000_000


@dataclass
class Work:
    factorisations: int = 0
    solves: int = 0


class Batch:
    def __init__(self, work: Work, n_jobs: int | None, tolerance: float = math.inf) -> None:
        self.work, self.n_jobs, self.tolerance = work, n_jobs, tolerance
        self._jobs: dict[tuple[Pencil, Shift], list[tuple[Job, Callable[[Any], None]]]] = {}

    def add(self, pencil: Pencil, shift: Shift, job: Job, done: Callable[[Any], None]) -> None:
        """``job`` may run in another process. ``done`` gets its result here."""
        self._jobs.setdefault((pencil, shift), []).append((job, done))

    def run(self) -> None:
        groups, self._jobs = self._jobs, {}
        if not groups:
            return
        largest = max(pencil.size for pencil, _ in groups)
        each = max((expected_bytes(p.traits(shift)) for p, shift in groups if p.size), default=0)
        tasks = [
            (*key, self.tolerance, *(job for job, _ in group)) for key, group in groups.items()
        ]
        with nullcontext() if largest >= _BLAS_THREADS_FROM else blas_threads(1):
            pays = largest >= _PARALLEL_FROM
            results = parallel_map(_run, tasks, "Shifted solves", self.n_jobs, pays, each)
        for group, (outcomes, solves) in zip(groups.values(), results, strict=True):
            self.work.factorisations += 1
            self.work.solves += solves
            for (_, done), outcome in zip(group, outcomes, strict=True):
                done(outcome)


def _run(pencil: Pencil, shift: Shift, tolerance: float, *jobs: Job) -> tuple[list[Any], int]:
    """The factorisation lives and dies in one thread: SuperLU's cannot move."""
    resolvent = Resolvent(pencil, shift, tolerance=tolerance)
    results = [job if isinstance(job, Stepwise) else job(resolvent) for job in jobs]
    waiting = [i for i, job in enumerate(jobs) if isinstance(job, Stepwise)]
    count = min(_SIDE_BY_SIDE, _ENTRIES // (pencil.size + 1) + 1)
    for start in range(0, len(waiting), count):
        running = {i: results[i].steps(resolvent) for i in waiting[start : start + count]}
        answers: dict[int, Any] = dict.fromkeys(running)
        while answers:
            loads = {}
            for i, answer in answers.items():
                try:
                    loads[i] = running[i].send(answer)
                except StopIteration as end:
                    results[i] = end.value
            answers = _side_by_side(resolvent, loads) if loads else {}
    return results, resolvent.solves


def _side_by_side(resolvent: Resolvent, loads: dict[int, Array]) -> dict[int, Array]:
    """Scaled exactly to one size, so that the solver's check sees each of them."""
    rows = np.concatenate(list(loads.values()))
    scales = np.ldexp(1.0, np.frexp(np.abs(rows).max(axis=1, initial=0))[1].clip(-900, 900))[
        :, None
    ]
    solutions = np.ascontiguousarray(resolvent.solve(rows / scales) * scales)
    ends = np.cumsum([len(load) for load in loads.values()])[:-1]
    return dict(zip(loads, np.split(solutions, ends), strict=True))
