"""The sheets of an .xlsx workbook, as rows of text."""

import io
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

from .._text import suggestion
from .numerals import Stored

# Excel's own limit, and a limit on the empty cells that a stray far one makes us walk through.
_MAX_ROWS, _MAX_CELLS = 2**20, 50_000_000
Rows = Callable[[], Iterator[tuple[int, list[str]]]]


def sheets(data: bytes, choice: str | int | None) -> dict[str, Rows]:
    """The chosen one, by name or by number from 1, or else all that are visible."""
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it drops
    with _damage():
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        found = {sheet.title: sheet for sheet in book.worksheets}
    names = list(found)
    if choice is None:
        wanted = [name for name in names if found[name].sheet_state == "visible"]
    else:
        wanted = [name for name in names if name.strip().lower() == str(choice).strip().lower()]
        if not wanted and isinstance(choice, int) and 1 <= choice <= len(names):
            wanted = [names[choice - 1]]
    if not wanted:
        raise ValueError(
            f"it has no sheet {choice!r}, only {names}.{suggestion(str(choice), names)}"
        )
    return {name: partial(_rows, found[name]) for name in wanted}


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # many writers state them wrongly
    count = 0
    with _damage():
        for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
            count += len(row)
            if line > _MAX_ROWS or count > _MAX_CELLS:
                raise OverflowError(f"it spans over {_MAX_ROWS:,} rows or {_MAX_CELLS:,} cells")
            if row:
                yield line, ["" if value is None else _text(value) for value in row]


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ") if value.time() != time() else value.date().isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value))
    return unicodedata.normalize("NFC", str(value)).replace("\u00a0", " ").strip("\u200b")


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError(
            f"the workbook cannot be read ({str(error)[:120]}). Save it again, or as CSV."
        ) from None
