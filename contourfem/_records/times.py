"""What the cells of the time's columns come to as t."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timezone

from . import cells, dates, numerals, stamps
from .calendar import DAY, UNITS, Calendar, unit_named
from .sheet import Sheet
from .time_columns import PARTS, SECONDS, Dating, from_digits, has_digits, has_zones, part_titles

# Dates as one number: its range, the day that it counts from, and its steps in a day.
_COUNTS = {
    "a spreadsheet's count of days": (1e4, 8e4, date(1899, 12, 30), 1),
    "a count of seconds since 1970": (3e8, 5e9, date(1970, 1, 1), DAY),
    "a count of milliseconds since 1970": (3e11, 5e12, date(1970, 1, 1), 1000 * DAY),
}


@dataclass(frozen=True)
class Times:
    """The cells of the time's columns, without gaps in the values and without the footer."""

    sheet: Sheet
    lines: list[int]
    texts: dict[int, list[str]]
    mark: str
    dating: Dating
    #: What the reading had to assume.
    notes: list[str]

    def read(self) -> tuple[list[float], Calendar | None]:
        """With the calendar, if they were dates."""
        (first, *others), kinds = self.texts, self.sheet.kinds
        if not others and kinds[first] == cells.CLOCK:
            return self._stopwatch(first), None
        if others or kinds[first] == cells.DATE or has_digits(self.sheet, first, self._dated):
            return self._dates()
        return self._counted(first)

    @property
    def _dated(self) -> bool:
        words = self.sheet.words(next(iter(self.texts)))
        return any(word in cells.DATE_WORDS or word.endswith("datum") for word in words)

    def _fault(self, column: int, row: int, cause: str) -> ValueError:
        return self.sheet.fault(self.lines[row], column, self.texts[column][row], cause)

    def _calendar(self, column: int, what: str = "a date") -> Calendar:
        if self.dating.start is None or self.dating.unit is None:
            raise self._fault(
                column,
                0,
                f"that is {what}. Dates need start, the date of t = 0, and unit, such as "
                '"day" (in a problem file, start and time_unit).',
            )
        return Calendar(self.dating.start, self.dating.unit)

    def _numbers(self, column: int) -> list[float]:
        numbers = numerals.values(self.texts[column], self.mark)
        for row in (row for row, number in enumerate(numbers) if number != number):
            absent = cells.is_gap(self.texts[column][row])
            cause = "the time is missing." if absent else "it is not a number or a date."
            raise self._fault(column, row, cause)
        return numbers

    def _counted(self, column: int) -> tuple[list[float], Calendar | None]:
        numbers, words = self._numbers(column), self.sheet.words(column)
        low, high, (start, unit) = min(numbers), max(numbers), (self.dating.start, self.dating.unit)
        stated = _unit_in(self.sheet.caption(column))
        years = start and 1700 < low <= high < 2200
        unclear = start and not stated and words != ["t"]
        if years and (self._dated or set(words) & {*PARTS["year"]}):
            days = [date(int(n), 1, 1).toordinal() for n in numbers]
            ends = [date(int(n) + 1, 1, 1).toordinal() for n in numbers]
            seconds = [n % 1 * (b - a) * DAY for n, a, b in zip(numbers, days, ends, strict=True)]
            calendar = self._calendar(column)
            return calendar.times(days, seconds, [None] * len(days)), calendar
        for what, (least, most, origin, steps) in _COUNTS.items():
            if least < low <= high < most and (self._dated or {"epoch", "unix"} & set(words)):
                calendar = self._calendar(column, what)
                seconds = [round(number * DAY / steps, 3) for number in numbers]
                days = [origin.toordinal() + int(second // DAY) for second in seconds]
                zones = [None if steps == 1 else 0] * len(days)
                return calendar.times(days, [s % DAY for s in seconds], zones), calendar
            if unclear and (years or least < low <= high < most):
                what = "a year" if years else what
                raise self._fault(
                    column, 0, f"it may be t, or {what}. Title the column t or date to say which."
                )
        if self._dated and (start or low > 1e6):
            raise self._fault(
                column, 0, "it is not a date. If it is the time t itself, title the column t."
            )
        if unit and stated and stated != unit:
            return [number * UNITS[stated] / UNITS[unit] for number in numbers], None
        return numbers, None

    def _stopwatch(self, column: int) -> list[float]:
        texts = self.texts[column]
        if self.sheet.of_kind(cells.DATE):
            raise self._fault(column, 0, "it has no date. Give time as a list of both columns.")
        if self.dating.unit is None:
            raise self._fault(column, 0, 'hours and minutes need unit, such as "minute".')
        seconds, zones = self._clocks(column, texts, math.inf)
        scale = 60 if re.search(r"(?<!:)\bmm?:ss?\b", self.sheet.caption(column).lower()) else 1
        if not self.dating.start:
            return [second / scale / UNITS[self.dating.unit] for second in seconds]
        if self.dating.start.time() != datetime.min.time():
            raise self._fault(
                column, 0, "it may be a time of day, or the time since start. Add the date."
            )
        days = [self.dating.start.toordinal()] * len(texts)
        return self._calendar(column).times(days, [s / scale for s in seconds], zones)

    def _clocks(
        self, column: int, texts: Sequence[str], longest: float = DAY
    ) -> tuple[list[float], list[int | None]]:
        if texts is self.texts[column] and "" in texts:
            raise self._fault(column, texts.index(""), "the time of day is missing.")
        try:
            clocks = dates.clocks(texts, longest)
        except dates.Unreadable as error:
            raise self._fault(column, texts.index(error.text), str(error)) from None
        found = list(map(clocks.__getitem__, texts))
        return [second for second, _ in found], [zone for _, zone in found]

    def _dates(self) -> tuple[list[float], Calendar]:
        sheet, rest = self.sheet, list(self.texts)
        whole = [i for i in rest if sheet.kinds[i] == cells.DATE or has_digits(sheet, i, True)]
        column = (whole or rest)[0]
        calendar = self._calendar(column)
        if whole:
            rest.remove(column)
            days, hours = self._split(column)
        else:
            days, hours = self._joined(rest), [""] * len(self.lines)
        order = dates.order_in(sheet.caption(column))
        if "year" in part_titles(sheet, list(self.texts)).values() and not whole:
            order = "ymd"
        elif self.dating.dayfirst is not None and order != "ymd":
            order = "dmy" if self.dating.dayfirst else "mdy"
        try:
            ordinals = dates.ordinals(days, order, calendar.start.year)
        except dates.Unreadable as error:
            fault = error.text if not whole else self.texts[column][days.index(error.text)]
            raise sheet.fault(
                self.lines[days.index(error.text)], column, fault, str(error)
            ) from None
        seconds, zones = self._clocks(column, hours)
        seconds, zones = self._with_hours(rest, seconds, zones)
        for unused in set(sheet.of_kind(cells.CLOCK)) - set(self.texts):
            if not any(seconds) and len(ordinals) < len(days):
                cause = (
                    f"dates repeat. To add the hours of {sheet.name(unused)}, give time as a list."
                )
                raise self._fault(column, 0, cause)
        stated = stamps.zone_in(" ".join(map(sheet.caption, self.texts)))
        if calendar.start.tzinfo and stated is not None:
            zones = [stated if zone is None else zone for zone in zones]
        if None in zones and any(zone is not None for zone in zones):
            raise self._fault(column, zones.index(None), "it has no time zone, and others have.")
        if zones[0] is None and isinstance(calendar.start.tzinfo, timezone):
            self.notes.append(
                f"the dates have no time zone, and are taken in that of start, "
                f"{calendar.start.tzinfo}. A zone in the column's title, as in (UTC+1), settles it."
            )
        try:
            return calendar.times(list(map(ordinals.__getitem__, days)), seconds, zones), calendar
        except (ValueError, OverflowError) as error:
            raise self._fault(column, 0, str(error)) from None

    def _split(self, column: int) -> tuple[list[str], list[str]]:
        """The dates and the times of day in one column."""
        days, hours = [], []
        shared: dict[str, str] = {}  # few of them differ
        if self.sheet.kinds[column] == cells.DATE:
            pairs = map(stamps.split, self.texts[column])
        else:
            texts = self.texts[column]
            plain = "".join(texts).isdecimal()
            pairs = map(
                from_digits, texts if plain else map("{:.15g}".format, self._numbers(column))
            )
        for day, hour in pairs:
            days.append(shared.setdefault(day, day))
            hours.append(shared.setdefault(hour, hour))
        return days, hours

    def _joined(self, rest: list[int]) -> list[str]:
        """Dates from a year, a month and a day. Their columns are taken out of ``rest``."""
        parts = {role: i for i, role in part_titles(self.sheet, rest).items()}
        if "year" not in parts:
            untitled = [i for i in rest if self.sheet.kinds[i] != cells.CLOCK]
            parts = dict(zip(("year", "month", "day"), untitled, strict=False))
            if len(parts) == 3 and len(self.texts[parts["day"]][0]) == 4:
                for i in parts.values():
                    rest.remove(i)
                mark = (
                    "/"
                    if self.sheet.kinds[parts["year"]] == self.sheet.kinds[parts["month"]]
                    else " "
                )
                return [
                    mark.join(row)
                    for row in zip(*(self.texts[i] for i in parts.values()), strict=True)
                ]
            if not parts or len(self.texts[parts["year"]][0]) != 4:
                raise self._fault(rest[0], 0, "of several columns, time needs a date or a year.")
        if "day" in parts and "month" not in parts:
            parts["doy"] = parts.pop("day")
        used = {role: parts[role] for role in ("year", "month", "day", "doy") if role in parts}
        for column in used.values():
            rest.remove(column)
        rows = list(zip(*(self.texts[column] for column in used.values()), strict=True))
        found = {row: _from_parts(dict(zip(used, row, strict=True))) for row in set(rows)}
        return list(map(found.__getitem__, rows))

    def _with_hours(
        self, rest: list[int], seconds: list[float], zones: list[int | None]
    ) -> tuple[list[float], list[int | None]]:
        """Add what the further columns say: a clock, AM or PM, a zone, or hours, minutes, ..."""
        roles, unused = part_titles(self.sheet, rest), list(SECONDS)
        for column in rest:
            texts = self.texts[column]
            if self.sheet.kinds[column] == cells.CLOCK:
                more, own = self._clocks(column, texts)
                zones = own if any(zone is not None for zone in own) else zones
                unused = ["millisecond"]
            elif {text.upper() for text in set(texts)} <= {"AM", "PM"}:
                seconds = [second % (DAY / 2) for second in seconds]
                more = [DAY / 2 * (text.upper() == "PM") for text in texts]
            elif has_zones(self.sheet, column):
                if (
                    not (self.dating.start and self.dating.start.tzinfo)
                    and len({*texts} - {""}) < 2
                ):
                    continue  # start is then on the record's own clock
                known = {text: stamps.zone(text) for text in set(texts)}
                zones, more = [known[text] for text in texts], [0] * len(texts)
                if None in zones:
                    raise self._fault(column, zones.index(None), "write the zone as in +01:00.")
            else:
                role = roles.get(column, unused[0] if unused else "")
                if role not in unused or self.sheet.kinds[column] == cells.DATE:
                    raise self._fault(column, 0, "it does not go with the other columns of time.")
                unused.remove(role)
                more = self._part(column, role)
            seconds = [a + b for a, b in zip(seconds, more, strict=True)]
        return seconds, zones

    def _part(self, column: int, role: str) -> list[float]:
        """In seconds. An hour may be written with its minutes, as 830 or 0830."""
        numbers = self._numbers(column)
        padded = any(len(text) == 4 and text.isdecimal() for text in self.sheet.sample(column))
        if role == "hour" and (padded or max(numbers) >= 100):
            numbers = [n // 100 + n % 100 / 60 if n % 100 < 60 else -1 for n in numbers]
        limit = {"hour": 24, "millisecond": 1000}.get(role, 60)
        for row in (row for row, number in enumerate(numbers) if not 0 <= number <= limit):
            raise self._fault(column, row, f"it is not the {role} of a time of day.")
        return [round(number * SECONDS[role], 6) for number in numbers]


def _unit_in(caption: str) -> str | None:
    """As in ``time (min)``, ``time_d`` and ``hours``."""
    first, *others = re.findall(r"[^\W\d_]+", caption) or [""]
    found = {unit_named(word) for word in [first * (len(first) > 2), *others]} - {None}
    return found.pop() if len(found) == 1 else None


def _from_parts(parts: dict[str, str]) -> str:
    texts = {role: re.sub(r"\.0*$", "", text) for role, text in parts.items()}
    year, month, day = texts["year"], texts.get("month", "1"), texts.get("day", "1")
    if "doy" in texts and "day" not in texts:
        if not re.fullmatch(r"[12]\d{3} \d{1,3}", f"{year} {texts['doy']}", re.A):
            return " ".join(parts.values())
        found = date.fromordinal(date(int(year), 1, 1).toordinal() + int(texts["doy"]) - 1)
        return found.isoformat() if found.year == int(year) else " ".join(parts.values())
    return f"{year}-{month}-{day}" if month.isdecimal() else f"{day} {month} {year}"
