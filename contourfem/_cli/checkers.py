"""Small pieces from which the problem file's schema is built.

A checker takes a value and where it stands, and returns it cleaned or raises ``Misfit``.
"""

import math
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

from .._text import suggestion
from .formula import parse

Checker = Callable[[Any, str], Any]


class Misfit(ValueError):
    """A message that already says where."""


def refuse(where: str, rule: str, value: Any) -> Misfit:
    quoted = isinstance(value, str) and value.strip().replace(".", "", 1).isdigit()
    hint = " Write numbers without quotes." if quoted else ""
    return Misfit(f"{where} must be {rule}, got {reprlib.repr(value)}.{hint}")


def number(rule: str = "a number", test: Callable[[float], bool] = math.isfinite) -> Checker:
    def check(value: Any, where: str) -> float:
        if type(value) not in (int, float) or 1e308 < abs(value) < math.inf or not test(value):
            raise refuse(where, rule, value)
        return float(value)

    return check


def whole(low: int, high: int) -> Checker:
    inner = number(
        f"a whole number from {low} to {high:,}", lambda n: low <= n <= high and n == int(n)
    )
    return lambda value, where: int(inner(value, where))


def of_type(rule: str, *types: type) -> Checker:
    def check(value: Any, where: str) -> Any:
        if type(value) not in types:
            raise refuse(where, rule, value)
        return value

    return check


def choice(*words: str) -> Checker:
    def check(value: Any, where: str) -> str:
        if not isinstance(value, str) or value.strip().lower() not in words:
            error = refuse(where, f"one of {', '.join(map(repr, words))}", value)
            raise Misfit(f"{error}{suggestion(str(value), list(words))}")
        return value.strip().lower()

    return check


def formula(variables: str, plain: Checker) -> Checker:
    """A formula in quotes, or a plain number."""

    def check(value: Any, where: str) -> Any:
        if not isinstance(value, str):
            return plain(value, where)
        try:
            return parse(value, variables)
        except ValueError as error:
            raise Misfit(f"{where}: {error}") from None

    return check


def listed(item: Checker, rule: str, low: int = 1, high: float = math.inf) -> Checker:
    def check(value: Any, where: str) -> list[Any]:
        if not isinstance(value, list) or not low <= len(value) <= high:
            raise refuse(where, rule, value)
        return [item(entry, f"{where}[{i + 1}]") for i, entry in enumerate(value)]

    return check


def one_or_more(
    item: Checker, rule: str = "a list that is not empty", high: float = math.inf
) -> Checker:
    inner = listed(item, rule, 1, high)
    return lambda value, where: (
        inner(value, where) if isinstance(value, list) else [item(value, where)]
    )


def named(item: Checker) -> Checker:
    """A table whose keys are the user's."""

    def check(value: Any, where: str) -> dict[str, Any]:
        entries = of_type("a table of names", dict)(value, where)
        return {name: item(entry, f"{where}.{name}") for name, entry in entries.items()}

    return check


def by_type(default: Checker, **others: Checker) -> Checker:
    """The keywords are ``dict``, ``list``, ``str`` and ``bool``."""
    return lambda value, where: others.get(type(value).__name__, default)(value, where)


def table(
    keys: dict[str, Checker], one_of: Sequence[Sequence[str]] = (), at_most_one: Sequence[str] = ()
) -> Checker:
    """Each group in ``one_of`` must have exactly one of its keys present."""

    def check(value: Any, where: str) -> dict[str, Any]:
        entries = of_type("a table", dict)(value, where)
        place = f" in {where}" if where else ""
        for key in entries:
            if key not in keys:
                hint = suggestion(key, list(keys)) or f" The keys are: {', '.join(keys)}."
                late = (
                    " Top-level keys go above the first [table]."
                    if where and key in TOP_LEVEL
                    else ""
                )
                raise Misfit(f"unknown key {key!r}{place}.{late or hint}")
        cleaned = {
            key: keys[key](entry, f"{where}.{key}".lstrip(".")) for key, entry in entries.items()
        }
        for group in [*one_of, at_most_one]:
            present = [key for key in group if key in entries]
            if len(present) > 1:
                raise Misfit(f"{' and '.join(present)}{place} exclude each other. Keep one.")
            if not present and group is not at_most_one:
                raise Misfit(f"{' or '.join(map(repr, group))} is missing{place}.")
        return cleaned

    return check


#: Filled by the schema.
TOP_LEVEL: set[str] = set()
