"""A progress bar that shows only on long work, in a terminal or a notebook."""

import multiprocessing
import sys
import threading
from collections.abc import Iterable
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
_DELAY = 1.0  # seconds before the bar shows


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    notebook = "ipykernel" in sys.modules
    terminal = sys.stderr is not None and sys.stderr.isatty()
    worker = threading.current_thread() is not threading.main_thread()
    if not (notebook or terminal) or worker or multiprocessing.parent_process():
        return items
    return _bar()(items, desc=label, total=total, delay=_DELAY, leave=False, unit="")


@cache
def _bar() -> Any:
    """tqdm's own class leaves a thread running, and its lock fixes how processes are started."""
    from tqdm import tqdm

    return type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})
