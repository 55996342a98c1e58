"""Run jobs on shifted matrices: one factorisation a shift, the shifts in parallel."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

from .parallel import blas_threads, parallel_map
from .pencil import Pencil, Resolvent, Shift
from .solver import expected_bytes

Job = Callable[[Resolvent], Any]
# From about so many unknowns, workers pay, and so do BLAS's own threads.
_PARALLEL_FROM, _BLAS_THREADS_FROM = 1500, 100_000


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
    return [job(resolvent) for job in jobs], resolvent.solves
