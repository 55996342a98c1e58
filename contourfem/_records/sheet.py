"""Find the table in a file, below whatever stands above it."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .._text import suggestion
from . import cells, numerals
from .calendar import unit_named
from .rows import HEAD_CELLS, Page, Row, pages, trim

# A header, and the rows of units, formats and the like between it and the data.
_HEADER_ROWS = 5
_KNOWN = {*cells.TIME_WORDS, *cells.DATE_WORDS, "t", "x", "y", "name", "north", "east"}
_UNIT = re.compile(r"[(\[].*|-+|\d+[sdn]|\S*[/%°]\S*|[cmk]?m|ft|deg\w*|\w*met(er|re)s?", re.I)


@dataclass(frozen=True)
class Sheet:
    """A column without a title has ``""``."""

    page: Page
    titles: list[str]
    #: The rows between the titles and the data, which hold units or formats.
    legend: list[Row]
    #: The first rows of data, as wide as the titles, and whether there are no more.
    head: list[Row]
    whole: bool
    #: What most of each column's filled cells are: numbers, dates, clocks, or else None.
    kinds: list[str | None]

    def of_kind(self, kind: str) -> list[int]:
        return [i for i, found in enumerate(self.kinds) if found == kind]

    def numeric(self) -> list[int]:
        """The columns of numbers, without the untitled row numbers that pandas and R write."""
        columns = self.of_kind(cells.NUMBER)
        counts = not self.titles[0] and any(self.titles) and sum(map(bool, self.kinds)) > 2
        return [i for i in columns if i or not counts]

    def sample(self, column: int) -> list[str]:
        """Its first filled cells."""
        return [row[column] for _, row in self.head if not cells.is_gap(row[column])]

    def titled(self, *names: str) -> list[int]:
        """The columns whose title, without its unit in brackets, is one of these."""
        return [i for i, title in enumerate(self.titles) if cells.plain(cells.bare(title)) in names]

    def words(self, column: int) -> list[str]:
        return cells.words(self.titles[column])

    def caption(self, column: int) -> str:
        """Its title, and in brackets what stands below that."""
        below = [row[column].strip("()[]") for _, row in self.legend if any(row[column:][:1])]
        return " ".join([self.titles[column], *(f"({text})" for text in below)])

    def name(self, column: int) -> str:
        return repr(self.titles[column]) if self.titles[column] else str(column + 1)

    def column(self, choice: str | int) -> int:
        """By its title, or by its number from 1."""
        if isinstance(choice, int) and 1 <= choice <= len(self.titles):
            return choice - 1
        found = cells.matches(self.titles, choice) if isinstance(choice, str) else []
        if len(found) > 1:
            raise ValueError(
                f"{choice!r} fits the columns {[i + 1 for i in found]}. Give its whole title, or "
                "its number."
            )
        if not found:
            titles = self.titles[:60] if any(self.titles) else f"{len(self.titles)} without titles"
            raise ValueError(
                f"it has no column {choice!r}, only {titles}. Columns count from 1."
                + suggestion(str(choice), self.titles)
            )
        return found[0]

    def fault(self, line: int, column: int, text: str, cause: str) -> ValueError:
        return ValueError(f"line {line}, column {self.name(column)}, has {text[:40]!r}: {cause}")

    def read(self, columns: Sequence[int]) -> tuple[list[int], list[list[str]]]:
        """The line numbers and these columns, from the first row of data to the file's end."""
        first, width, delimiter = self.head[0][0], len(self.titles), self.page.delimiter
        # Between spaces, an empty cell leaves no trace, and the next one takes its place.
        full = max(i for i, kind in enumerate(self.kinds) if kind) + 1 if delimiter == " " else 0
        repeated = [row for _, row in self.legend] + [self.titles]
        starts = {row[0] for row in repeated if row[0]} or {self.titles[0]}
        needed = max(columns) + 1
        lines: list[int] = []
        found: list[list[str]] = [[] for _ in columns]
        targets = [(column, texts.append) for column, texts in zip(columns, found, strict=True)]
        for line, row in self.page.rows():
            if line < first or (row[0][:1] in "#%/ " and self.page.is_comment(row)):
                continue
            if row[0] in starts and _padded(list(map(trim, row)), width) in repeated:
                continue
            if len(row) != width:
                if len(row) < full or (delimiter and any(row[width:])):
                    row = self._fitted(line, row, columns, full)
                row = _padded(row, needed)
            lines.append(line)
            for column, append in targets:
                append(row[column])
        return lines, [list(map(str.strip if delimiter else trim, texts)) for texts in found]

    def _fitted(self, line: int, row: list[str], columns: Sequence[int], full: int) -> list[str]:
        """Refuse a row in which the cells may have moved."""
        width, numbers = len(self.titles), set(self.of_kind(cells.NUMBER))
        kinds = [cells.kind(cell.strip()) for cell in row[: width + 20]]
        if full and not any(kinds[i] for i, kind in enumerate(self.kinds[: len(row)]) if kind):
            return row
        if full and self.kinds[0] and not kinds[0]:  # a remark, whose words are no cells
            return [" ".join(row)]
        if len(row) < full:
            if not any(kinds[i] for i in numbers if i < len(row) and i not in columns[:-1]):
                return row
            raise ValueError(
                f"line {line} has {len(row)} values where {full} are expected. Write NaN for "
                "those that are missing, or separate the columns by commas."
            )
        split = self.page.delimiter == "," and any(
            row[i + 1].isdecimal() and i + 1 not in numbers for i in columns
        )
        extra = [cell for cell in row[width:] if cell.strip()]
        moved = any(map(numerals.is_numeral, extra)) or (split and extra)
        if moved and any(kinds[i] for i in columns):
            raise ValueError(
                f"line {line} has {len(row)} values where {width} are expected. "
                "With decimal commas, separate the columns by semicolons."
            )
        return row


@contextmanager
def open_sheet(
    path: str | os.PathLike[str],
    least: int,
    titles: Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> Iterator[Sheet]:
    """The table with these titles, whose rows have ``least`` numbers or dates or more.

    A ValueError in the block gets the file's name.
    """
    place = os.fspath(path)
    try:
        found = [_find(page, titles) for page in pages(Path(path), encoding, sheet, least)]
        tables = [table for table in found if table]
        tables = [t for t in tables if all(cells.matches(t.titles, n) for n in titles)] or tables
        tables = [table for table in tables if sum(map(bool, table.kinds)) >= least] or tables
        if not tables:
            raise ValueError("it has no rows of numbers.")
        if len(tables) > 1:
            names = [table.page.name for table in tables]
            raise ValueError(f"the sheets {names} all hold tables. Choose one, with sheet.")
        place += f", sheet {tables[0].page.name!r}" if tables[0].page.name else ""
        yield tables[0]
    except ValueError as error:
        raise ValueError(f"in {place}, {error}") from None


def _find(page: Page, wanted: Sequence[str]) -> Sheet | None:
    (rows, whole), least = page.head(), page.least
    kind = cache(page.kind)
    shapes = [
        frozenset(
            (i, k)
            for i, cell in enumerate([] if page.is_comment(row) else row)
            if (k := kind(cell))
        )
        for _, row in rows
    ]
    header = _wanted_header(rows, shapes, wanted, page)
    top = 0 if header is None else header + 1
    # The data are the commonest kind of row. In a long file they alone fill the head's end.
    late = top if whole or not any(shapes[len(rows) // 2 :]) else max(top, len(rows) // 2)
    counts = Counter(shape for shape in shapes[late:] if shape)
    if not counts:
        return None
    usual = max(reversed(counts), key=lambda s: (len(s) >= least, counts[s] * len(s), len(s)))
    shape = dict(usual)

    def fits(i: int) -> bool:
        row, own = rows[i][1], dict(shapes[i])
        return sum(own.get(c) == k for c, k in shape.items()) >= min(2, len(shape)) and all(
            own.get(c) == k or cells.is_gap("".join(row[c : c + 1])) for c, k in shape.items()
        )

    start = next(i for i in range(top, len(rows)) if fits(i))
    start += _is_numbered(rows[start][1]) and start + 1 < len(rows)
    for i in range(start - 1, top - 1, -1):  # rows with a gap or a fault are data too
        if not page.is_comment(rows[i][1]):
            if not _is_data(rows, i, dict(shapes[i]), shape):
                break
            start = i
    body = [(line, row) for line, row in rows[start:] if not page.is_comment(row)]
    widths = Counter(len(row) for _, row in body if any(map(kind, row)))
    width = max([max(shape) + 1, *sorted(widths, key=lambda w: (widths[w], w))[-1:]])
    if header is None:
        header = _likeliest_header(rows, start, shape, page, width)
    counted = [row[0] for _, row in body] == [str(i + 1) for i in range(len(body))]
    if start and counted and page.delimiter in " \t" and len(rows[start - 1][1]) == width - 1 > 1:
        header = start - 1  # R gives its row numbers no title
        rows[header][1].insert(0, "")
    titles = [] if header is None else _titles(rows[header][1], page.delimiter, shape, width)
    if not page.delimiter:
        width = max(len(row) for _, row in body)
    elif titles and page.delimiter != " ":  # a wider row is then an error, if it has numbers
        width = len(titles) if len(titles) > 1 else width
    width = max(width, len(titles))
    kept = max(HEAD_CELLS // width, 10)
    head, whole = (
        [(line, _padded(row, width)) for line, row in body[:kept]],
        whole and len(body) <= kept,
    )
    below = rows[start if header is None else header + 1 : start]
    legend = [(line, _padded(row, width)) for line, row in below if not page.is_comment(row)]
    kinds = [_commonest(page, [row[i] for _, row in head], shape.get(i)) for i in range(width)]
    if not any(kinds):
        return None
    return Sheet(page, _padded(titles, width), legend, head, whole, kinds)


def _commonest(page: Page, texts: list[str], usual: str | None) -> str | None:
    """A column of numbers may well have more codes than numbers."""
    filled = [text for text in texts if text.strip("-") and not cells.is_gap(text)]
    counts = Counter(map(page.kind, filled[:200]))
    best = max(counts, key=lambda kind: (counts[kind], kind is not None), default=None)
    return best or usual or (cells.NUMBER if 5 * counts[cells.NUMBER] > counts[None] else None)


def _wanted_header(
    rows: list[Row], shapes: Sequence[frozenset[object]], wanted: Sequence[str], page: Page
) -> int | None:
    """The first row with these titles that has data below it."""
    found = None
    for i, (_, row) in enumerate(rows if wanted else []):
        titles = _titles(row, page.delimiter, {}, 0)
        if sum(map(bool, titles)) > 1 and all(cells.matches(titles, name) for name in wanted):
            found = i
        elif found is not None and len(shapes[i]) > 1 - (i == found + 1):
            if sum(not page.is_comment(row) for _, row in rows[found:i]) <= _HEADER_ROWS:
                return found
            found = None
    return None


def _is_numbered(row: list[str]) -> bool:
    """The header that pandas writes for columns without names."""
    return len(row) > 1 and row == ["", *map(str, range(len(row) - 1))]


def _is_data(rows: list[Row], i: int, own: dict[int, str], shape: dict[int, str]) -> bool:
    """A title may be a number too, as in ``date,1234``, but the first is then a word."""
    row, first = _padded(rows[i][1], max(shape) + 1), min(shape)
    if not any(own.get(c) == k for c, k in shape.items()) or (i == 0 and _is_numbered(rows[0][1])):
        return False
    word = re.match(r"t\b|[^\W\d_]{2}", row[first]) and not cells.is_gap(row[first])
    if not word or (re.search(r"\d", row[first]) and shape[first] == cells.NUMBER):
        return True
    above = _padded(rows[i - 1][1] if i else [], first + 1)
    return sum(map(bool, above)) > 1 and _is_known(above[first]) and not _is_known(row[first])


def _is_known(title: str) -> bool:
    return bool(_KNOWN.intersection(cells.words(title)[:1]))


def _likeliest_header(
    rows: list[Row], start: int, shape: dict[int, str], page: Page, width: int
) -> int | None:
    """Of the rows just above the data, the one that is most like titles and least like units."""

    def score(i: int) -> tuple[bool, int, bool, int, int]:
        titles = _padded(_titles(rows[i][1], page.delimiter, shape, width), max(shape) + 1)
        used = [titles[c] for c in shape if titles[c]]
        wide = sum(map(bool, titles)) >= min(2, width) or (bool(used) and not titles[0])
        typed = i < start - 1 and sum(cells.kind(title) is not None for title in used)
        fits = wide and bool(used) and not typed and not titles[0].endswith(":")
        named = sum(not _UNIT.fullmatch(title) and not unit_named(title) for title in used)
        if page.is_comment(rows[i][1]):
            fits = fits and len(used) == len(shape) and len(titles) <= max(width, max(shape) + 2)
        return fits, any(map(_is_known, used)), not page.is_comment(rows[i][1]), named, i

    fitting: list[int] = []
    for i in reversed(range(max(start - _HEADER_ROWS, 0), start)):
        if fitting and sum(cells.kind(cell) is not None for cell in rows[i][1]) > 1:
            break  # what stands higher belongs to another table
        fitting += [i] * score(i)[0]
    return max(fitting, key=score, default=None)


def _titles(row: list[str], delimiter: str, shape: dict[int, str], width: int) -> list[str]:
    """Between spaces, the titles must be told from the words within them."""
    first = row[0]
    row = [first.lstrip("#%/ ") or first * (delimiter != " "), *row[1:]]
    if delimiter != " " or not first:
        return row
    text = " ".join(row).strip()
    titles = [title.strip() for title in re.split(r"[,;]", text)]
    if len(titles) == 1:
        titles = [title for title in row if title]
        if len(titles) != width:
            titles = re.findall(r"\S+(?: [(\[][^()\[\]]*[)\]])?", text)
    clocks = [c for c, kind in shape.items() if kind == cells.CLOCK]
    if clocks and len(titles) == width - 1:  # one title for a date and its hour
        titles.insert(clocks[0], "")
    if len(titles) > width and cells.is_flag(titles[-1]):
        width += 1  # most rows may leave it empty
    return titles if not shape or max(shape) < len(titles) <= width else []


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))
