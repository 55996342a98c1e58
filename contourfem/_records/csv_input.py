"""Series and probe lists from CSV files."""

import re
from pathlib import Path
from typing import Any

from .._text import suggestion
from .sheet import Sheet, read_sheet

_TIME_WORDS = ("time", "times", "zeit", "temps", "tiempo")
_TIME_UNITS = ("seconds", "minutes", "hour", "hours", "day", "days", "year", "years")
_TIME = ("t", *_TIME_WORDS)
_NAME = ("name", "names", "id", "label", "probe", "well", "station")
_AXES = (
    ("x", "easting", "east", "lon", "long", "longitude"),
    ("y", "northing", "north", "lat", "latitude"),
    ("z",),
)


def read_series(path: Path, options: dict[str, Any]) -> tuple[list[float], list[float]]:
    sheet = read_sheet(path, options.get("encoding"))
    chosen = {key: _column(sheet, options[key]) for key in ("time", "value") if key in options}
    free = [i for i in _data_columns(sheet) if i not in chosen.values()]
    if "time" not in chosen:
        named = [i for i in _time_columns(sheet) if i not in chosen.values()]
        if named or free:
            chosen["time"] = (named or free)[0]
    free = [i for i in free if i not in chosen.values()]
    if "value" not in chosen and len(free) == 1:
        chosen["value"] = free[0]
    if len(chosen) < 2:
        raise ValueError(
            f"it needs one column of times and one of values, and has {len(sheet.numeric())} of "
            f"numbers (line {sheet.rows[0][0]}: {sheet.rows[0][1][:6]}). Choose among more with "
            '{ file = "...", time = "title", value = "title" }, or by number.'
        )
    times, values = sheet.numbers([chosen["time"], chosen["value"]], options.get("decimal"))
    if len(times) < 2:
        raise ValueError("a series needs at least two rows.")
    for (line, _), before, time in zip(sheet.rows[1:], times, times[1:], strict=False):
        if time <= before:
            raise ValueError(
                f"line {line}: the time {time:g} follows {before:g}. Times must increase."
            )
    return times, values


def read_probes(path: Path, options: dict[str, Any]) -> dict[str, list[float]]:
    sheet = read_sheet(path, options.get("encoding"))
    labels = sheet.titled(*_NAME)
    axes = _axis_columns(sheet, [i for i in _data_columns(sheet) if i not in labels])
    if not 1 <= len(axes) <= 3:
        raise ValueError("it needs one to three columns of coordinates. Title them x, y and z.")
    filled = [i for i in range(len(sheet.titles)) if any(cells[i] for _, cells in sheet.rows)]
    others = [i for i in filled if i not in axes]
    labels = (
        labels
        or [i for i in others if i not in sheet.numeric()]
        or [i for i in others[:1] if i == 0 and sheet.titles[0]]
    )
    probes: dict[str, list[float]] = {}
    points = zip(*sheet.numbers(axes, options.get("decimal")), strict=True)
    for (line, cells), point in zip(sheet.rows, points, strict=True):
        name = cells[labels[0]] if labels else f"probe {len(probes) + 1}"
        if not name or name in probes:
            raise ValueError(f"line {line}: the name {name!r} is empty or used twice.")
        if line == sheet.rows[-1][0] and re.fullmatch(r"(?i)(grand )?total:?|sum:?", name):
            raise ValueError(
                f"line {line}: {name!r} looks like a sum, not a probe. Remove or rename it."
            )
        if sheet.guessed and re.search(r"[^\x00-\x7f]{3}|\ufffd|\w[¡-¿×÷]\w", name):
            raise ValueError(
                f"line {line}: the name {name!r} seems to be in another code page. Save the file "
                'as UTF-8, or name it: { file = "...", encoding = "cp1251" }.'
            )
        probes[name] = list(point)
    return probes


def _time_columns(sheet: Sheet) -> list[int]:
    """The likeliest first. A capital T may be a temperature."""
    return [
        *sheet.titled(*_TIME_WORDS),
        *(i for i in sheet.titled("t") if sheet.titles[i].startswith("t")),
        *(i for i in sheet.numeric() if set(sheet.words(i)[:1]) & set(_TIME_WORDS)),
        *sheet.titled(*_TIME_UNITS),
        *sheet.titled("t"),
    ]


def _axis_columns(sheet: Sheet, free: list[int]) -> list[int]:
    """By their titles, or by a word in them, as in x_m; or else the free columns in order."""
    axes = [[i for name in names for i in sheet.titled(name)][:1] for names in _AXES]
    if not sheet.titled("x"):
        axes = [
            found or [i for i in free if set(sheet.words(i)) & set(names)]
            for found, names in zip(axes, _AXES, strict=True)
        ]
    if axes[0] and all(len(found) <= 1 for found in axes):
        return [found[0] for found in axes if found]
    if axes[0] or (axes[1] and axes[1] != free[1:2]) or (axes[2] and axes[2] != free[-1:]):
        raise ValueError(
            f"it is not clear which of {sheet.titles} are the coordinates. Title them x, y and z."
        )
    return free


def _data_columns(sheet: Sheet) -> list[int]:
    """The columns of numbers, without the untitled row numbers that pandas and R write."""
    columns = sheet.numeric()
    filled = [i for i in range(len(sheet.titles)) if any(cells[i] for _, cells in sheet.rows)]
    if len(filled) == 2 and sheet.titled(*_TIME):
        return filled  # so that a bad value is named by its line
    return [i for i in columns if i or sheet.titles[0] or not any(sheet.titles) or len(columns) < 3]


def _column(sheet: Sheet, choice: str | int) -> int:
    if isinstance(choice, int) and choice <= len(sheet.titles):
        return choice - 1
    found = sheet.titled(str(choice).casefold())
    if not found:
        raise ValueError(
            f"it has no column {choice!r}, only {sheet.titles}."
            f"{suggestion(str(choice), sheet.titles)}"
        )
    return found[0]
