"""Find the table in a CSV file, however it was saved."""

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from .._text import CODE_PAGE, decode, encoding_of, read_bytes
from . import numerals

_MAX_BYTES = 200e6
_DELIMITERS = "\t;|, "
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf", "?"}
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """Rows of one length, each with its line number. A column without a title has ``""``."""

    titles: list[str]
    rows: list[Row]
    delimiter: str
    #: Whether the encoding was taken to be Windows' Western code page.
    guessed: bool

    def numeric(self) -> list[int]:
        """The columns that hold numbers in at least half of their first rows."""
        rows = self.rows[:200]
        counts = [
            sum(numerals.is_numeral(cells[i]) for _, cells in rows) for i in range(len(self.titles))
        ]
        return [i for i, count in enumerate(counts) if 2 * count >= len(rows)]

    def titled(self, *names: str) -> list[int]:
        """The columns whose title, without its unit in brackets, is one of these."""
        titles = [title.casefold() for title in self.titles]
        return [i for i, title in enumerate(titles) if title in names or _bare(title) in names]

    def words(self, column: int) -> list[str]:
        """Of its title, without the unit in brackets."""
        bare = _bare(self.titles[column])
        return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())

    def numbers(self, columns: list[int], decimal: str | None) -> list[list[float]]:
        cells = ((line, row[i]) for line, row in self.rows for i in columns)
        mark = decimal or numerals.decimal_mark(cells, self.delimiter)
        return [[self._number(line, row[i], i, mark) for line, row in self.rows] for i in columns]

    def _number(self, line: int, text: str, column: int, mark: str) -> float:
        value = numerals.value(text, mark)
        if value is None:
            name = repr(self.titles[column]) if self.titles[column] else column + 1
            fault = "a value is missing" if text.casefold() in _MISSING else "it is not a number"
            raise ValueError(f"line {line}, column {name}, has {text[:40]!r}: {fault}.")
        return value


def read_sheet(path: Path, encoding: str | None) -> Sheet:
    data = read_bytes(path, _MAX_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook. Save it as CSV.")
    text = unicodedata.normalize("NFC", decode(data, encoding)).replace("\u00a0", " ")
    head = "\n".join(text.split("\n", 300)[:300])
    delimiter = max(_DELIMITERS, key=lambda d: _score(head, d))
    rows = _split(text, delimiter)
    counts = [sum(map(numerals.is_numeral, cells)) for _, cells in rows[:300]]
    if not any(counts):
        raise ValueError("it has no rows of numbers.")
    usual = max(set(counts) - {0}, key=lambda count: (counts.count(count), count))
    start = next(i for i, count in enumerate(counts) if count >= usual)
    # A row that has some numbers, or only blanks for them, is damaged data and not a title.
    while start and (counts[start - 1] or _lacks_values(rows[start - 1][1])):
        if _is_comment(rows[start - 1][1]):
            break
        start -= 1
    above = [cells for _, cells in rows[:start] if len(cells) >= min(usual, 2)]
    rows = [
        (line, cells)
        for line, cells in rows[start:]
        if not _is_comment(cells) and cells not in above
    ]
    widths = [len(cells) for _, cells in rows]
    width = max(set(widths), key=lambda w: (widths.count(w), w))
    fitting = [cells for cells in above if len(cells) >= width]
    # Of a header and a row of units below it, the header comes first.
    titles = (
        fitting[-2]
        if len(fitting) > 1 and len(fitting[-2]) == len(fitting[-1])
        else (fitting or [[]])[-1]
    )
    if not titles and above and len(above[-1]) > 1 and delimiter != " ":
        width = len(above[-1])
    width = max(width, len(titles))
    if delimiter == " " and len(titles) > max(widths):
        titles, width = [], max(widths)
    for line, cells in rows:
        if len(cells) > width:
            raise ValueError(
                f"line {line} has {len(cells)} values where {width} are expected. "
                "With decimal commas, separate the columns by semicolons."
            )
    guessed = encoding is None and encoding_of(data) == CODE_PAGE
    titles = [title.lstrip("# ") for title in _padded(titles, width)]
    return Sheet(
        titles, [(line, _padded(cells, width)) for line, cells in rows], delimiter, guessed
    )


def _split(text: str, delimiter: str) -> list[Row]:
    """The rows that are not empty, without blanks at their ends."""
    text = text.replace("\t", " ") if delimiter == " " else text
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            cells = [cell.strip().strip("\ufeff\u200b") for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((reader.line_num, cells))
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}.") from None
    return rows


def _score(text: str, delimiter: str) -> tuple[int, int]:
    """The rows that split into cells with a number among them, and the fewest other cells."""
    rows = [list(map(numerals.is_numeral, cells)) for _, cells in _split(text, delimiter)]
    good = [row for row in rows if len(row) > 1 and any(row)]
    if 2 * len(good) < sum(map(any, rows)) or len(good) < len(rows) // 4:
        return 0, 0
    if delimiter in "\t;|":  # they are seldom there by chance
        return 2 * bool(good), len(good)
    return bool(good), sum(2 * sum(row) - len(row) for row in good)


def _lacks_values(cells: list[str]) -> bool:
    """A row of units may have dashes too, but then it has no name or time either."""
    named = cells[0] not in ("", "-")
    return named and len(cells) > 1 and all(cell.casefold() in _MISSING for cell in cells[1:])


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not all(map(numerals.is_numeral, cells[1:] or [""]))


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def _bare(title: str) -> str:
    return re.split(r"\s*[(\[/]", title)[0]
