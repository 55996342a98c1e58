"""The problem file's keys. docs/problem-files.md describes them."""

import math
from typing import Any

from . import checkers
from .checkers import (
    Misfit,
    by_type,
    choice,
    formula,
    listed,
    named,
    number,
    of_type,
    one_or_more,
    table,
    whole,
)

MAX_TIMES = 100_000
_NUMBER = number()
_POSITIVE = number("a positive number", lambda x: 0 < x < math.inf)
_NOT_NEGATIVE = number("a number >= 0", lambda x: 0 <= x < math.inf)
_ORDER = number("a number in (0, 1]", lambda x: 0 < x <= 1)
_TEXT = of_type("text in quotes", str)
_FLAG = of_type("true or false", bool)
_NAME = of_type("a name in quotes, or a group's number", str, int)
_POINT = one_or_more(_NUMBER, "a point, such as [0.5, 0.5]", 3)
_POINTS = listed(_POINT, "a list of points")
_PAIR = listed(_NUMBER, "a pair of numbers", 2, 2)
_CIRCLE = table({"center": _POINT, "radius": _POSITIVE}, [["center"], ["radius"]])
_SHAPE = by_type(_POINTS, dict=_CIRCLE)
_IN_SPACE = formula("xyz", _NUMBER)
_RANGE = table(
    {
        "from": _NOT_NEGATIVE,
        "to": _POSITIVE,
        "count": whole(2, MAX_TIMES),
        "spacing": choice("linear", "log"),
    },
    [["from"], ["to"], ["count"]],
)


def _times(value: Any, where: str) -> list[float]:
    if not isinstance(value, dict):
        return one_or_more(_NOT_NEGATIVE, f"a list of 1 to {MAX_TIMES:,} times", MAX_TIMES)(
            value, where
        )
    spec = _RANGE(value, where)
    first, last, steps = spec["from"], spec["to"], spec["count"] - 1
    if first >= last or (spec.get("spacing") == "log" and not first):
        raise Misfit(
            f"{where} needs from < to, and for log spacing from > 0; got {first} and {last}."
        )
    if spec.get("spacing") == "log":
        inner = [first ** (1 - i / steps) * last ** (i / steps) for i in range(1, steps)]
    else:
        inner = [first + (last - first) * i / steps for i in range(1, steps)]
    return [first, *(float(f"{t:.15g}") for t in inner), last]


def _memory(value: Any, where: str) -> dict[float, float]:
    terms = listed(_PAIR, "a list of [order, weight] pairs")(value, where)
    if len(dict(terms)) < len(terms):
        raise Misfit(f"{where} has an order twice. Add up its weights.")
    return {
        _ORDER(a, f"An order in {where}"): _POSITIVE(b, f"A weight in {where}") for a, b in terms
    }


def _coefficient(plain: checkers.Checker, matrix: bool = False) -> checkers.Checker:
    one = formula("xyz", plain)
    if matrix:
        one = by_type(
            one, list=listed(listed(_IN_SPACE, "a row of a matrix", 1, 3), "a matrix", 1, 3)
        )
    return by_type(one, dict=named(one))


def _file(**more: checkers.Checker) -> checkers.Checker:
    spec = table(
        {"file": _TEXT, "encoding": _TEXT, "decimal": choice(".", ","), **more}, [["file"]]
    )
    return lambda value, where: spec(value if isinstance(value, dict) else {"file": value}, where)


_COLUMN = by_type(whole(1, 10_000), str=_TEXT)
_SIGNALS = {
    "signal": formula("t", _NUMBER),
    "pulse": listed(number("a time >= 0", lambda t: t >= 0), "[start, stop]", 2, 2),
    "power": number("a number in (-1, 100]", lambda p: -1 < p <= 100),
    "series": by_type(
        _file(time=_COLUMN, value=_COLUMN), list=listed(_PAIR, "[time, value] pairs", 2)
    ),
}


def _datum(variables: str, signals: dict[str, checkers.Checker]) -> checkers.Checker:
    kinds = {
        "value": _NUMBER,
        "formula": formula(variables, _NUMBER),
        "point": _POINT,
        "line": listed(_PAIR, "a list of two or more points", 2),
        "interface": _NAME,
        "ball": _CIRCLE,
        "piecewise": named(_IN_SPACE),
    }
    return one_or_more(table({**kinds, "scale": _NUMBER, **signals}, [list(kinds)], list(signals)))


_WALL_VALUE = formula("xyzt", _NUMBER)
_WALLS = {
    "dirichlet": ({"value": _WALL_VALUE}, []),
    "neumann": ({"flux": _WALL_VALUE}, []),
    "robin": (
        {"coefficient": formula("xyz", _NOT_NEGATIVE), "value": _WALL_VALUE},
        [["coefficient"]],
    ),
}


def _condition(value: Any, where: str) -> dict[str, Any]:
    value = of_type("a table", dict)({"type": value} if isinstance(value, str) else value, where)
    kind = choice(*_WALLS)
    everything = {key: check for keys, _ in _WALLS.values() for key, check in keys.items()}
    name = table({"type": kind, **everything, **_SIGNALS}, [["type"]])(value, where)["type"]
    keys, required = _WALLS[name]
    return table({"type": kind, **keys, **_SIGNALS}, required, list(_SIGNALS))(value, where)


def _boundary(value: Any, where: str) -> dict[str, Any]:
    """One condition for all walls, or a table of them by name."""
    by_name = isinstance(value, dict) and not isinstance(value.get("type"), str)
    if by_name and all(isinstance(entry, dict | str) for entry in value.values()):
        return named(_condition)(value, where)
    return {"*": _condition(value, where)}


_MESH_KINDS = {
    "box": (
        {
            "box": listed(_PAIR, "one [low, high] pair an axis", 1, 3),
            "cells": one_or_more(whole(1, 10**7)),
        },
        "cells",
    ),
    "file": ({"file": _TEXT}, "file"),
    "outline": (
        {
            "outline": _SHAPE,
            "size": _POSITIVE,
            "segments": named(_POINTS),
            "regions": named(_SHAPE),
            "holes": named(_SHAPE),
        },
        "size",
    ),
}
_ANY_MESH = {
    "refine": whole(0, 12),
    "grade": by_type(table({"towards": _POINTS, "gamma": _ORDER, "radius": _POSITIVE}), bool=_FLAG),
    "subdomains": named(formula("xyz", _TEXT)),
    "boundaries": named(formula("xyz", _TEXT)),
}


def _mesh(value: Any, where: str) -> dict[str, Any]:
    everything = {key: check for keys, _ in _MESH_KINDS.values() for key, check in keys.items()}
    table({**everything, **_ANY_MESH}, [list(_MESH_KINDS)])(value, where)
    keys, required = next(kind for name, kind in _MESH_KINDS.items() if name in value)
    return table({**keys, **_ANY_MESH}, [[required]])(value, where)


def _exact(value: Any, where: str) -> Any:
    return value if value == "point_mass" else formula("xyzt", _NUMBER)(value, where)


_KEYS = {
    "alpha": _ORDER,
    "memory": _memory,
    "times": _times,
    "mesh": _mesh,
    "initial": _datum("xyz", {}),
    "source": _datum("xyzt", _SIGNALS),
    "diffusivity": _coefficient(_POSITIVE, matrix=True),
    "capacity": _coefficient(_POSITIVE),
    "reaction": _coefficient(_NOT_NEGATIVE),
    "boundary": _boundary,
    "degree": whole(1, 10),
    "split": whole(0, 8),
    "shift": by_type(_NOT_NEGATIVE, str=choice("auto")),
    "steady_mesh": by_type(_mesh, str=choice("graded")),
    "method": choice("contour", "bdf"),
    "contour": table(
        {
            "tol": number("from 1e-13 to 0.1", lambda tol: 1e-13 <= tol <= 0.1),
            "solver": choice("auto", "krylov", "direct"),
            "n_jobs": whole(-4096, 4096),
        }
    ),
    "bdf": table({"order": whole(1, 6), "steps": whole(1, 10**6)}),
    "exact": _exact,
    "probes": named(_POINT),
    "probe_file": _file(),
    "output": table(
        {
            "field_times": _times,
            "paraview": _FLAG,
            "pictures": _FLAG,
            "animation": _FLAG,
            "mass": _FLAG,
            "norm": _FLAG,
            "mean_squared_displacement": _FLAG,
            "mean": one_or_more(_NAME),
            "flux": one_or_more(_NAME),
        }
    ),
}
checkers.TOP_LEVEL.update(_KEYS)
check_case = table(_KEYS, [["alpha", "memory"], ["times"], ["mesh"]])
