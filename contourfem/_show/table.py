"""Tables as text, CSV and LaTeX."""

import csv
import io
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .._checks import Array


@dataclass(frozen=True)
class Column:
    title: str
    latex: str
    values: Array
    style: str

    def cells(self) -> list[str]:
        return ["-" if math.isnan(value) else format(value, self.style) for value in self.values]


class Table(ABC):
    @abstractmethod
    def _columns(self) -> list[Column]: ...

    def __repr__(self) -> str:
        columns = [[column.title, *column.cells()] for column in self._columns()]
        padded = [[cell.rjust(max(map(len, cells))) for cell in cells] for cells in columns]
        return "\n".join("   ".join(row) for row in zip(*padded, strict=True))

    def to_csv(self) -> str:
        """At full precision."""
        columns = self._columns()
        return csv_text([c.title for c in columns], zip(*(c.values for c in columns), strict=True))

    def to_latex(self) -> str:
        """A tabular that needs no package."""
        columns = self._columns()
        rows = zip(*([_math(cell) for cell in column.cells()] for column in columns), strict=True)
        return "\n".join(
            [
                r"\begin{tabular}{" + "r" * len(columns) + "}",
                r"\hline",
                " & ".join(column.latex for column in columns) + r" \\",
                r"\hline",
                *(" & ".join(row) + r" \\" for row in rows),
                r"\hline",
                r"\end{tabular}" + "\n",
            ]
        )


def csv_text(
    header: Sequence[str], rows: Iterable[Iterable[float]], dates: Sequence[str] | None = None
) -> str:
    """A title that a spreadsheet would run as a formula gets the apostrophe that marks text.

    ``dates`` make a last column, so that the others keep their places.
    """
    header = [*header, "date"] if dates else header
    titles = [
        "'" + t if t.lstrip()[:1] in tuple("=+-@") or t[:1] in tuple("\t\r") else t for t in header
    ]
    text = io.StringIO()
    # Spreadsheets also split at semicolons and tabs, unless they are quoted.
    risky = any(set(title) & set(";\t\r") for title in titles)
    csv.writer(
        text, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
    ).writerow(titles)
    for i, row in enumerate(rows):
        cells = ["" if math.isnan(value) else repr(float(value)) for value in row]
        text.write(",".join([*cells, dates[i]] if dates else cells) + "\n")
    return text.getvalue()


def _math(cell: str) -> str:
    mantissa, _, exponent = cell.partition("e")
    if exponent:
        return rf"${mantissa} \times 10^{{{int(exponent)}}}$"
    return {"-": "--", "inf": r"$\infty$"}.get(cell, f"${cell}$")
