"""Numbers out of text and bytes. No count that a file states is trusted before it is checked."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import Array
from .source import Unreadable

_CHUNK = 2**20  # characters split into words at once, which bounds the memory
_SPACE = re.compile(r"\s|\Z")
_DIGITS = re.compile(r"[ \n]*[0-9][0-9 \n]*")
_FORTRAN = str.maketrans("Dd\N{MINUS SIGN}", "Ee-")


def floats(text: str) -> Array:
    parts, start = [np.empty(0)], 0
    while start < len(text):
        end = next(_SPACE.finditer(text, min(start + _CHUNK, len(text)))).start()
        parts.append(_parsed(text[start:end]))
        start = end
    return np.concatenate(parts)


def _parsed(text: str) -> Array:
    if _DIGITS.fullmatch(text):  # numpy's parser is five times as fast, and safe on these
        values = np.fromstring(text, dtype=np.int64, sep=" ")
        if values.max() < 2**53:
            return values
    try:
        return np.array(text.split(), dtype=float)
    except ValueError:
        return np.array([number(word) for word in text.split()])


def number(word: str) -> float:
    try:
        return float(word.translate(_FORTRAN))
    except ValueError:
        raise Unreadable(f"it has {word[:40]!r} where a number belongs.") from None


def whole(values: Any) -> Array:
    values = np.asarray(values)
    if values.dtype.kind == "f":
        bad = ~(np.abs(values) <= 2**53) | (values != np.round(values))
        if bad.any():
            raise Unreadable(f"it has {values[bad][0]} where a whole number belongs.")
    return values.astype(np.int64, copy=False)


def integers(text: str) -> Array:
    return whole(floats(text))


def typed(text: str, integral: bool) -> Array:
    """Integers if the file says so, and they are."""
    values = floats(text)
    return values.astype(np.int64) if integral and (values % 1 == 0).all() else values


def table(values: Array, rows: int, what: str, width: int | None = None) -> Array:
    """So many rows of one length."""
    width = width or max(values.size // max(rows, 1), 1)
    if values.size != rows * width:
        raise Unreadable(f"it is truncated or damaged: {what} does not have {rows} full rows.")
    return values.reshape(rows, width)


def row_starts(values: Array, width: Callable[[Any, int], int], what: str) -> Array:
    """Where rows of unequal length start. ``width(values, start)`` gives the length of one."""
    view, starts, start = np.ascontiguousarray(values, dtype=np.int64).data, [], 0
    try:
        while start < len(values):
            starts.append(start)
            step = width(view, start)
            start += step if step > 0 else 2 * len(values)
    except IndexError:
        start = -1
    if start != len(values):
        raise Unreadable(f"it is truncated or damaged: {what} ends within a row.")
    return np.array(starts, dtype=np.int64)


class Labels:
    """Finds rows by the numbers that a file gives them."""

    def __init__(self, labels: Array) -> None:
        self.order = np.argsort(labels, kind="stable")
        self.sorted = labels[self.order]

    def find(self, labels: Array) -> Array:
        """-1 for a label that is not there; the last row of one that is there twice."""
        if not len(self.order):
            return np.full(labels.shape, -1)
        places = np.searchsorted(self.sorted, labels, side="right") - 1
        return np.where(self.sorted[places] == labels, self.order[places], -1)


class Stream:
    """Numbers one after another, from text, or from bytes in the given order ("<" or ">")."""

    def __init__(self, body: bytes, what: str, order: str | None) -> None:
        self.what, self.order, self.position = what, order, 0
        self.body: Any = body if order else floats(body.decode(errors="replace"))

    def rows(self, count: int, *columns: tuple[str, int]) -> list[Array]:
        """For each (type, width), an array of shape (count, width)."""
        sizes = [n * (np.dtype(kind).itemsize if self.order else 1) for kind, n in columns]
        start, end = self.position, self.position + int(count) * sum(sizes)
        if count < 0 or min(sizes) < 0 or end > len(self.body):
            raise Unreadable(f"it is truncated or damaged: {self.what} ends too early.")
        self.position = end
        flat = np.frombuffer(self.body, np.uint8) if self.order else self.body
        rows, parts, left = flat[start:end].reshape(count, sum(sizes)), [], 0
        for (kind, _), size in zip(columns, sizes, strict=True):
            part, left = rows[:, left : left + size], left + size
            if self.order:
                part = np.ascontiguousarray(part).view(self.order + kind)
            parts.append(part if kind[0] == "f" else whole(part))
        return parts

    def take(self, kind: str, count: int) -> Array:
        return self.rows(count, (kind, 1))[0].ravel()

    def few(self, kind: str, count: int = 1) -> list[int]:
        return self.take(kind, count).tolist()

    def rest(self, kind: str) -> Array:
        size = np.dtype(kind).itemsize if self.order else 1
        return self.take(kind, (len(self.body) - self.position) // size)

    def close(self) -> None:
        rest = self.body[self.position :]
        if len(rest.strip() if self.order else rest):
            raise Unreadable(f"it is damaged: {self.what} holds more than it says.")
