"""Numbers as spreadsheets write them."""

import math
import re
from collections.abc import Iterable

_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+){_EXPONENT}"
    )
    for mark, other in (".,", ",.")
}


def value(text: str, mark: str) -> float | None:
    """With this decimal mark; the other one, a space or an apostrophe may group thousands."""
    text = text.replace("\u2212", "-").replace("\u00a0", " ").replace("\u202f", " ")
    if not _PATTERNS[mark].fullmatch(text) or text.endswith(","):
        return None
    digits = re.sub(rf"[^0-9eEdD+\-{mark}]", "", text).replace(",", ".").lower().replace("d", "e")
    return float(digits) if math.isfinite(float(digits)) else None


def is_numeral(text: str) -> bool:
    return value(text, ".") is not None or value(text, ",") is not None


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that some cell proves. ``cells`` come with their line numbers."""
    proofs: dict[str, tuple[int, str]] = {}
    doubtful = None
    for line, text in cells:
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
            'separator. Say which mark is decimal: { file = "...", decimal = "," } or '
            'decimal = ".".'
        )
    return next(iter(proofs), ".")
