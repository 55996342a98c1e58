"""How much memory there is, and how much a factorisation takes."""

from contextlib import suppress
from pathlib import Path

import psutil

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# So few bytes are not worth asking the system about.
_TRIFLE = 1e7


def available() -> float:
    """Bytes that this process may still take, within its container's limit."""
    free = float(psutil.virtual_memory().available)
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return free


def factor_bytes(entries: float, is_complex: bool) -> float:
    """The peak for LU factors with so many entries, work space included."""
    return entries * (26 if is_complex else 16)


def fits(needed: float) -> bool:
    return needed < _TRIFLE or needed <= available()


def require(needed: float, what: str, remedy: str) -> None:
    if needed > (free := available()):
        raise ValueError(
            f"{what} needs about {needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is free. "
            f"{remedy}"
        )
