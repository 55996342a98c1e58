"""Numbers as spreadsheets write them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = str.maketrans("−\u00a0\u202f０１２３４５６７８９．", "-  0123456789.")


class Stored(str):
    """A workbook's number, which no decimal mark can put in doubt."""


def value(text: str, mark: str) -> float | None:
    """With this decimal mark; the other one, a space or an apostrophe may group thousands."""
    if isinstance(text, Stored):
        return float(text) if math.isfinite(float(text)) else None
    text = text if text.isascii() else text.translate(_PLAIN)
    if not _PATTERNS[mark].fullmatch(text) or text.endswith(","):
        return None
    digits = re.sub(rf"[^0-9eEdD+\-{mark}]", "", text).replace(",", ".").lower().replace("d", "e")
    return float(digits) if math.isfinite(float(digits)) else None


def is_numeral(text: str) -> bool:
    return value(text, ".") is not None or value(text, ",") is not None


def values(texts: Sequence[str], mark: str) -> list[float]:
    """NaN for what is not a finite number."""
    other, joined = "," if mark == "." else ".", "".join(texts)
    if other not in joined and "_" not in joined:  # the usual, and quick
        with suppress(ValueError):
            plain = texts if mark == "." else [text.replace(",", ".") for text in texts]
            numbers = list(map(float, plain))
            if math.isfinite(sum(numbers)):
                return numbers

    def one(text: str) -> float:
        if other not in text and "_" not in text:
            try:
                number = float(text.replace(",", "."))
                return number if math.isfinite(number) else math.nan
            except ValueError:
                pass
        found = value(text, mark) if text else None
        return math.nan if found is None else found

    return list(map(one, texts))


def decimal_mark(lines: Sequence[int], columns: Sequence[Sequence[str]], delimiter: str) -> str:
    """The mark that some cell proves."""
    proofs: dict[str, tuple[int, str]] = {}
    doubtful = None
    present = {mark for mark in ".," for column in columns if mark in "".join(column)}
    for column in columns if present else ():
        for line, text in zip(lines, column, strict=True):
            if len(present) == 1 and proofs:
                break
            # Only a cell with the other mark can prove that one.
            if ("," not in text and "." in proofs) or ("." not in text and "," in proofs):
                continue
            point, comma = value(text, "."), value(text, ",")
            if (point is None) != (comma is None):
                proofs.setdefault("." if comma is None else ",", (line, text))
            elif point != comma and ("," in text or delimiter == ";"):
                doubtful = doubtful or (line, text)
    if len(proofs) == 2:
        (first, a), (second, b) = sorted(proofs.values())
        raise ValueError(
            f"line {first} has {a!r} and line {second} has {b!r}: use one decimal mark."
        )
    if not proofs and doubtful:
        raise ValueError(
            f"line {doubtful[0]}: {doubtful[1]!r} may have a decimal mark or a thousands "
            'separator. Say which mark is decimal, with decimal = "," or decimal = ".".'
        )
    return next(iter(proofs), ".")
