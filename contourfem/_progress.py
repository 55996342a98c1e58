"""A progress bar that shows only on long work, in a terminal or a notebook."""

import sys
import threading
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")
_DELAY = 1.0  # seconds before the bar shows


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    notebook = "ipykernel" in sys.modules
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (notebook or terminal) or threading.current_thread() is not threading.main_thread():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=_DELAY, leave=False, unit="")
