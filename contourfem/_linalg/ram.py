"""How much memory there is, and how much a factorisation takes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import psutil

_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, for versions 2 and 1: the limit, the use, and the cache that would be given back.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}
# Version 1 writes "no limit" as a number above this.
_UNLIMITED = 2**60
# So few bytes are not worth asking the system about.
_TRIFLE = 1e7

_share: ContextVar[float] = ContextVar("share", default=math.inf)


class TooLarge(ValueError):
    """A job was refused for want of memory."""


def available() -> float:
    """Bytes that may still be taken, within every limit on the process and this worker's share."""
    free = psutil.virtual_memory().available
    return max(0.0, float(min(free, _share.get(), *_left_in_cgroups(), *_left_by_ulimit())))


@contextmanager
def share(size: float) -> Iterator[None]:
    """Hold this thread to so many bytes, since other workers count on the rest."""
    token = _share.set(size)
    try:
        yield
    finally:
        _share.reset(token)


def factor_bytes(entries: float, is_complex: bool) -> float:
    """The peak for LU factors with so many entries, work space included."""
    return entries * (26 if is_complex else 16)


def fits(needed: float) -> bool:
    return needed < _TRIFLE or needed <= available()


def require(needed: float, what: str, remedy: str) -> None:
    if not fits(needed):
        whose = "" if _share.get() == math.inf else " for each worker"
        raise TooLarge(
            f"{what} needs about {needed / 1e9:.3g} GB of memory, and {available() / 1e9:.3g} GB "
            f"is free{whose}. {remedy}"
        )


def _left_in_cgroups() -> Iterator[int]:
    """Every group from this process's up to the root may have a limit."""
    try:
        memberships = [line.split(":", 2) for line in _MEMBERSHIPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in memberships:
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            limit, used, caches = _CGROUP_FILES[controller]
            own = Path(path.lstrip("/"))
            for group in (_CGROUPS / controller / part for part in (own, *own.parents)):
                with suppress(OSError, ValueError):
                    if (most := int((group / limit).read_text())) < _UNLIMITED:
                        yield most - int((group / used).read_text()) + _cached(group, caches)


def _cached(group: Path, names: tuple[str, ...]) -> int:
    with suppress(OSError):
        counts = (line.split() for line in (group / "memory.stat").read_text().splitlines())
        return sum(int(count) for name, count in counts if name in names)
    return 0


def _left_by_ulimit() -> Iterator[int]:
    process = psutil.Process()
    if hasattr(process, "rlimit"):
        for kind, used in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
            if (most := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield most - getattr(process.memory_info(), used)
