"""Large results that are soon needed again, and can be made anew if they are gone."""

import hashlib
import weakref
from collections.abc import Callable, Iterable

import numpy as np

from .._checks import Array

_BYTES = 200e6  # of all but the newest
_LEAST = 200_000  # bytes that an entry counts for, so that they stay few enough to search
Tables = list[tuple[Array, ...]]
_kept: dict[tuple[int, bytes], tuple[int, Tables]] = {}


def remembered(owner: object, inputs: Iterable[Array], make: Callable[[], Tables]) -> Tables:
    """What ``make`` gives for an owner and some arrays. It is dropped with its owner, or before."""
    digest = hashlib.blake2b()
    for array in inputs:
        digest.update(repr(array.shape).encode() + np.ascontiguousarray(array).tobytes())
    key = id(owner), digest.digest()
    entry = _kept.pop(key, None)
    if entry is None:
        older = _kept.copy()  # other threads may change it
        excess = sum(size for size, _ in older.values()) - _BYTES
        for old, (size, _) in older.items():
            if excess > 0:
                _kept.pop(old, None)
                excess -= size
        tables = make()
        entry = max(sum(a.nbytes for table in tables for a in table), _LEAST), tables
        weakref.finalize(owner, _kept.pop, key, None)
    _kept[key] = entry
    return entry[1]
