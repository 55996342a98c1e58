"""Tasks on the Dask cluster of an active ``joblib.parallel_config(backend="dask")``.

joblib's own dispatch leaves a shared argument on one worker, and cannot go on if that worker
dies. So this uses the backend's client itself.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from .._progress import progress

_ATTEMPTS = 4


def cluster_map(
    client: Any, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], label: str
) -> list[Any]:
    """Arguments that tasks share go to each worker once. Tasks lost with a worker run again."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker, as_completed

    results: dict[int, Any] = {}
    for _ in range(_ATTEMPTS):
        todo = [i for i in range(len(tasks)) if i not in results]
        uses = Counter(id(argument) for i in todo for argument in tasks[i])
        shared = {id(a): _Parcel(a) for i in todo for a in tasks[i] if uses[id(a)] > 1}
        futures: dict[Any, int] = {}
        try:
            client.wait_for_workers(1, timeout=60)
            sent = (
                client.scatter(list(shared.values()), broadcast=True, hash=False) if shared else []
            )
            handles = dict(zip(shared, sent, strict=True))
            for i in todo:
                parcels = [handles.get(id(a)) or _Parcel(a) for a in tasks[i]]
                futures[client.submit(_unwrap, function, *parcels, pure=False)] = i
            for future in progress(as_completed(list(futures), loop=client.loop), label, len(todo)):
                results[futures[future]] = future.result()
                del futures[future]
            return [results[i] for i in range(len(tasks))]
        except (CancelledError, KilledWorker, OSError) as error:
            failure = error
        finally:
            client.cancel(list(futures))
    raise ConnectionError(f"The Dask cluster failed {_ATTEMPTS} times over: {failure!r}")


class _Parcel:
    """Keeps Dask from looking inside an argument, and rebuilding it."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _unwrap(function: Callable[..., Any], *parcels: _Parcel) -> Any:
    return function(*(parcel.content for parcel in parcels))
