"""joblib, with threads by default, BLAS held back, and memory in mind."""

import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from .._checks import integer
from .._progress import progress
from . import ram
from .cluster import cluster_map


def check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and integer("n_jobs", n_jobs, -4096, 4096) == 0:
        raise ValueError("n_jobs must not be 0: give a number of workers, or -1 for every core.")


def parallel_map(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    label: str,
    n_jobs: int | None,
    pays: bool = True,
    bytes_each: float = 1.0,
) -> list[Any]:
    """``function(*task)`` for each task, in order.

    ``n_jobs=None`` follows an active ``joblib.parallel_config``, and else takes every core if
    that ``pays``. No more workers start here than fit in memory at ``bytes_each``.
    """
    backend, configured = joblib.parallel.get_active_backend()
    if n_jobs != 1 and hasattr(backend, "client"):
        return cluster_map(backend.client, function, tasks, label)
    if n_jobs is None:
        n_jobs = configured if configured is not None else -1 if pays else 1
    workers = 1
    if n_jobs != 1 and len(tasks) > 1:
        wanted = n_jobs if n_jobs > 0 else joblib.cpu_count() + 1 + n_jobs
        workers = min(wanted, len(tasks), int(ram.available() / bytes_each))
    if workers <= 1:
        return [function(*task) for task in (progress(tasks, label) if len(tasks) > 1 else tasks)]
    pool = joblib.Parallel(workers, prefer="threads", return_as="generator", batch_size=1)
    with blas_threads(max(1, joblib.cpu_count() // workers)):
        return list(progress(pool(joblib.delayed(function)(*t) for t in tasks), label, len(tasks)))


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Lower, and never raise, the number of threads that BLAS uses."""
    if threading.current_thread() is not threading.main_thread():
        return nullcontext()  # the setting is global, and threads would undo each other's
    pools = _thread_pools()
    return pools.limit(limits=min([count, *(pool["num_threads"] for pool in pools.info())]))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
