"""Decode users' text files, however they were saved, and help with their spelling."""

import codecs
import difflib
import re
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGE = "cp1252"


def read_bytes(path: Path, limit: float) -> bytes:
    if path.exists() and not path.is_file():
        raise ValueError("it is not a regular file.")
    if path.stat().st_size > limit:
        raise ValueError(f"it is larger than the limit of {limit / 1e6:,.0f} MB.")
    return path.read_bytes()


def encoding_of(data: bytes) -> str:
    """By the byte-order mark, else UTF-16 or UTF-8 if it fits, else Windows' Western code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4 and not head[1 - offset :: 2].count(0):
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return CODE_PAGE
    return "utf-8"


def decode(data: bytes, encoding: str | None = None) -> str:
    """With every line ending in a plain newline."""
    try:
        used = encoding or encoding_of(data)
        text = data.decode(used, "replace" if used == CODE_PAGE else "strict")
    except UnicodeDecodeError as error:
        raise ValueError(f"it is not text in {error.encoding}. Save it as UTF-8.") from None
    except LookupError:
        raise ValueError(f"{encoding!r} is not a known text encoding.") from None
    if "\0" in text:
        raise ValueError("it is a binary file, not text.")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_garbled(text: str) -> bool:
    """Whether text that was read in the Western code page seems to be in another."""
    return bool(re.search(r"[^\x00-\x7f]{3}|\ufffd|\w[¡-¿×÷]\w", text))


def suggestion(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word.lower().strip(), known, n=1, cutoff=0.55)
    return f" Did you mean {close[0]!r}?" if close else ""
