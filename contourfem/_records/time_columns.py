"""Which columns hold the time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from . import cells, numerals, stamps
from .calendar import unit_named
from .sheet import Sheet

# The titles of a date that is spread over columns.
PARTS = {
    "year": ("year", "yr", "yyyy", "yy", "jahr", "jaar", "année", "año"),
    "month": ("month", "mon", "mo", "mnth", "mm", "monat", "maand", "mois", "mes"),
    "day": ("day", "dy", "dd", "da", "tag", "dag", "jour", "día"),
    "doy": ("doy", "yday", "jday", "day of year", "julian day"),
    "hour": ("hour", "hr", "hh", "hhmm", "stunde", "uur", "heure", "hora"),
    "minute": ("minute", "min", "mn", "mi", "mm"),
    "second": ("second", "sec", "ss"),
    "millisecond": ("millisecond", "ms"),
}
SECONDS = {"hour": 3600, "minute": 60, "second": 1, "millisecond": 1e-3}


@dataclass(frozen=True)
class Dating:
    """What the user said about dates."""

    start: datetime | None
    unit: str | None
    dayfirst: bool | None


def elapsed_columns(sheet: Sheet) -> list[int]:
    """Columns of numbers with the title of a time, the likeliest first."""
    found = [
        *sheet.titled(*cells.TIME_WORDS),
        *(i for i in sheet.titled("t") if sheet.titles[i].startswith("t")),
        *(i for i in sheet.numeric() if cells.TIME_WORDS.intersection(sheet.words(i)[:1])),
    ]
    return [i for i in found if sheet.kinds[i] not in (cells.DATE, cells.CLOCK)]


def time_columns(sheet: Sheet, taken: Sequence[int], dating: Dating) -> list[int]:
    """Dates come first. A capital T may be a temperature, and so comes last."""

    def free(columns: Sequence[int]) -> list[int]:
        return [i for i in dict.fromkeys(columns) if i not in taken]

    numeric, clocks = free(sheet.numeric()), free(sheet.of_kind(cells.CLOCK))
    days = free(sheet.of_kind(cells.DATE)) or [i for i in numeric if has_digits(sheet, i, False)]
    days = [i for i in days if len(set(sheet.sample(i))) > 1] or days
    parts = {role: i for i, role in part_titles(sheet, free(range(len(sheet.titles)))).items()}
    elapsed = [i for i in free(elapsed_columns(sheet)) if i not in days]
    if not days and "year" in parts and parts.keys() & {"month", "day", "doy"}:
        named = [i for role, i in parts.items() if role != "doy" or "day" not in parts]
        return named + (clocks[:1] if "hour" not in parts else [])
    counted = elapsed or free(sheet.titled("day", "days"))
    if days and (dating.start or not counted or len(numeric) + len(taken) < 2):
        hours = [parts[role] for role in SECONDS if role in parts and "hour" in parts]
        finer = [parts["millisecond"]] if clocks and "millisecond" in parts else []
        if any(stamps.split(text)[1].strip("0:") for text in sheet.sample(days[0])):
            clocks = hours = finer = []
        sample = sheet.sample(days[0])
        unclear = elapsed and not clocks and not hours and len(set(sample)) < len(sample)
        if len(days) > 1 or len(clocks) > 1 or unclear:
            raise _doubt(sheet, days + clocks + elapsed)
        return days + (clocks + finer or (hours if len(numeric) + len(taken) > len(hours) else []))
    named = [
        *elapsed,
        *(i for i in numeric if cells.DATE_WORDS.intersection(sheet.words(i))),
        *clocks,
        *(i for i in numeric if len(name := cells.bare(sheet.titles[i])) > 2 and unit_named(name)),
        *free(sheet.titled("t")),
    ]
    # Text that we cannot read as dates is still the time, and must not be passed over.
    unread = [
        i
        for i in free(range(len(sheet.titles)))
        if sheet.kinds[i] is None and _looks_dated(sheet, i)
    ]
    if not named and not unread and dating.start and len(numeric) + len(taken) > 2:
        raise _doubt(sheet, numeric)
    return (named or unread or numeric)[:1]


def companions(sheet: Sheet, columns: list[int]) -> list[int]:
    """The untitled hour after a date, and a column of zones such as EST and EDT."""
    after = columns[-1] + 1
    if sheet.kinds[after:][:1] == [cells.CLOCK] and not sheet.titles[after] and any(sheet.titles):
        columns = [*columns, after]
    zones = [i for i in range(len(sheet.titles)) if has_zones(sheet, i) and i not in columns]
    dated = len(columns) > 1 or sheet.kinds[columns[0]] == cells.DATE
    return columns + zones[:1] if dated else columns


def is_plain(sheet: Sheet, columns: list[int]) -> bool:
    """Whether the time is one column of numbers, and so shares the values' decimal mark."""
    return len(columns) == 1 and sheet.kinds[columns[0]] not in (cells.DATE, cells.CLOCK)


def _doubt(sheet: Sheet, columns: list[int]) -> ValueError:
    return ValueError(
        f"line {sheet.head[0][0]}: the time may be in the columns "
        f"{', '.join(map(sheet.name, columns[:12]))}. Choose one or a list of them, with time."
    )


def part_titles(sheet: Sheet, columns: Sequence[int]) -> dict[int, str]:
    """The part of a date that each column's title names, in the order of ``PARTS``."""
    roles: dict[int, str] = {}
    for role, names in PARTS.items():
        found = [i for i in sheet.titled(*names) if i in columns and i not in roles]
        if role == "month" and "year" not in roles.values():
            continue  # mm is then the minute
        if role == "minute" and "hour" not in roles.values():
            continue  # and min the least value
        roles.update({i: role for i in found[:1] if sheet.kinds[i] in (cells.NUMBER, None)})
    return roles


def has_digits(sheet: Sheet, column: int, short: bool) -> bool:
    """Whether most of its numbers are dates such as 20190131, or if ``short`` also 201901."""
    numbers = numerals.values(sheet.sample(column)[:200], ".")
    short = short or bool(cells.DATE_WORDS.intersection(sheet.words(column)))
    dated = [
        n
        for n in numbers
        if (short or n > 1e7) and stamps.is_date(" ".join(from_digits(f"{n:.15g}")).strip())
    ]
    return 4 * len(dated) >= 3 * len(numbers) > 0


def from_digits(digits: str) -> tuple[str, str]:
    """YYYYMM, with the day, hour, minute and second as far as they go."""
    if len(digits) not in (6, 8, 10, 12, 14) or not digits.isdecimal():
        return "?", ""
    hour = f"{digits[8:10]}:{digits[10:12] or 0}:{digits[12:] or 0}" if digits[8:] else ""
    return digits[:8] if digits[6:] else digits + "01", hour


def has_zones(sheet: Sheet, column: int) -> bool:
    sample = set(sheet.sample(column))
    named = sheet.kinds[column] is None and "Z" not in sample
    return named and bool(sample) and all(stamps.zone(text) is not None for text in sample)


def _looks_dated(sheet: Sheet, column: int) -> bool:
    sample = sheet.sample(column)[:20]
    spelt = sample and all(re.match(r"\d+[-/:. ]\w|[A-Z][a-z]{2}[- ]\d", text) for text in sample)
    return bool(spelt or cells.DATE_WORDS.intersection(sheet.words(column)))
