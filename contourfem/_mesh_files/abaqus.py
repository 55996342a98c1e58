"""Abaqus input files.

Read here, since meshio keeps only the last block of nodes, gives element sets to the wrong
cells, and does not know the elements for heat and mass transfer.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._checks import Array
from .._text import decode, read_bytes
from .contents import Block, Contents

# Element names, and meshio's kinds by their number of nodes.
_FAMILIES = (
    (r"(?:T[23]D|DC1D)(\d)", 1, {2: "line", 3: "line3"}),
    (r"B[23]([12])", 1, {1: "line", 2: "line3"}),
    (r"(?:CPS|CPEG?|D?CAX|DC2D|AC2D|M3D|R3D|SFM3D|D?S|STRI)(\d)", 2,
     {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}),
    (r"(?:[DA]?C3D)(\d+)", 3, {4: "tetra", 10: "tetra10"}),
)  # fmt: skip
_FACES = {
    "tri": [[0, 1], [1, 2], [2, 0]],
    "qua": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tet": [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_MAX_SET = 10**8


@dataclass
class _Card:
    keyword: str
    options: dict[str, str]
    rows: list[list[str]]

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row if word]


class _Sets:
    """Names are matched whatever their case, and keep their first spelling."""

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self.members: dict[str, list[int]] = {}

    def add(self, name: str | None, labels: list[int]) -> None:
        if name:
            self.members.setdefault(self.names.setdefault(name.upper(), name), []).extend(labels)

    def resolve(self, word: str) -> list[int]:
        for key in (word.upper(), word.upper().rpartition(".")[2]):
            if key.isdigit():
                return [int(key)]
            if key in self.names:
                return self.members[self.names[key]]
        raise ValueError(f"it uses the set {word!r}, which it does not define.")

    def read(self, card: _Card) -> None:
        labels: list[int] = []
        if "GENERATE" in card.options:
            for row in card.rows:
                first, last, step = (*_integers([word for word in row if word]), 1, 1)[:3]
                labels += range(first, min(last, first + _MAX_SET) + 1, step)
        else:
            labels = [label for word in card.words for label in self.resolve(word)]
        self.add(card.options.get(card.keyword), labels)


def read(path: Path, data: bytes) -> Contents:
    text = decode(data)
    cards = list(_cards(text, path, 0))
    _check_single_body(cards)
    nodes: dict[int, list[float]] = {}
    elements: list[tuple[str, int, Array]] = []
    node_sets, element_sets = _Sets(), _Sets()
    for card in cards:
        if card.keyword == "NODE":
            labels = _integers([row[0] for row in card.rows])
            nodes.update(zip(labels, map(_coordinates, card.rows), strict=True))
            node_sets.add(card.options.get("NSET"), labels)
        elif card.keyword == "ELEMENT" and card.rows:
            elements.append(_elements(card))
            element_sets.add(card.options.get("ELSET"), elements[-1][2][:, 0].tolist())
        elif card.keyword in ("NSET", "ELSET"):
            (node_sets if card.keyword == "NSET" else element_sets).read(card)
    if not nodes or not elements:
        raise ValueError("it has no *Node or no *Element: it is truncated, or not an Abaqus mesh.")

    known = np.array(sorted(nodes))
    hidden = {c.options.get(c.keyword) for c in cards if "INTERNAL" in c.options}
    blocks = []
    for kind, dim, table in elements:
        if not np.isin(table[:, 1:], known).all():
            raise ValueError("an element uses a node that is not defined: it may be truncated.")
        groups = {
            name: np.flatnonzero(np.isin(table[:, 0], labels))
            for name, labels in element_sets.members.items()
            if name not in hidden
        }
        blocks.append(Block(kind, dim, np.searchsorted(known, table[:, 1:]), groups))
    unused = len(known) - len(np.unique(np.concatenate([b.nodes.ravel() for b in blocks])))
    if cards[-1].keyword == "ELEMENT" and unused > (
        max(8, len(known) // 5) if text.endswith("\n") else 0
    ):
        raise ValueError(
            f"it seems truncated: it ends among its elements, with {unused} nodes unused."
        )
    faces = [
        face
        for card in cards
        if card.keyword == "SURFACE" and card.options.get("TYPE", "ELEMENT").upper() == "ELEMENT"
        for (_, _, table), block in zip(elements, blocks, strict=True)
        for face in _faces(card, table[:, 0], block, element_sets)
    ]
    point_sets = {
        name: np.flatnonzero(np.isin(known, labels))
        for name, labels in node_sets.members.items()
        if name not in hidden
    }
    return Contents(np.array([nodes[label] for label in known]), blocks + faces, point_sets)


def _cards(text: str, path: Path, depth: int) -> Iterator[_Card]:
    card = _Card("", {}, [])
    for line in _lines(text, path, depth):
        words = [word.strip().strip('"') for word in line.lstrip("*").split(",")]
        if line.startswith("*"):
            yield card
            pairs = (word.partition("=") for word in words[1:])
            card = _Card(
                words[0].upper(), {k.strip().upper(): v.strip().strip('"') for k, _, v in pairs}, []
            )
        else:
            card.rows.append(words)
    yield card


def _lines(text: str, path: Path, depth: int) -> Iterator[str]:
    """Without comments, and with the files that it includes."""
    for line in map(str.strip, text.split("\n")):
        if not line or line.startswith("**"):
            continue
        included = re.match(
            r'(\*(?:INCLUDE|NODE|ELEMENT)\b.*?),\s*INPUT\s*=\s*"?([^",]+)', line, re.IGNORECASE
        )
        if not line.upper().startswith("*INCLUDE"):
            yield line
        if included:
            file = path.parent / included[2].strip()
            if depth > 4 or not file.is_file():
                raise ValueError(
                    f"it includes {included[2]!r}, which is missing or includes itself."
                )
            yield from _lines(decode(read_bytes(file, 4e9)), file, depth + 1)


def _check_single_body(cards: list[_Card]) -> None:
    for card in cards:
        moved = card.keyword in ("INSTANCE", "SYSTEM") and any(float(word) for word in card.words)
        curvilinear = card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R"
        if card.keyword in _GENERATORS or moved or curvilinear:
            raise ValueError(f"its *{card.keyword} makes or moves nodes. Export a flat input file.")
    if any(sum(card.keyword == keyword for card in cards) > 1 for keyword in ("PART", "INSTANCE")):
        raise ValueError(
            "it has several parts or instances. Merge them, or export a flat input file."
        )


def _elements(card: _Card) -> tuple[str, int, Array]:
    name = card.options.get("TYPE", "").upper()
    for pattern, dim, kinds in _FAMILIES:
        if (match := re.match(pattern, name)) and int(match[1]) in kinds:
            width = 1 + int(match[1]) + name.startswith("B")
            if len(card.words) % width:
                raise ValueError(f"it is truncated or damaged: a {name} element lacks nodes.")
            table = np.array(_integers(card.words)).reshape(-1, width)
            kind = kinds[int(match[1])]
            return kind, dim, table[:, [0, 1, 3, 2]] if kind == "line3" else table
    raise ValueError(f"its {name} elements are not supported. Use triangles or tetrahedra.")


def _faces(card: _Card, labels: Array, block: Block, sets: _Sets) -> Iterator[Block]:
    sides: dict[int, list[int]] = {}
    for row in card.rows:
        if len(row) > 1 and re.fullmatch(r"[SE][1-4]", row[1].upper()):
            sides.setdefault(int(row[1][1]) - 1, []).extend(sets.resolve(row[0]))
    for side, face in enumerate(_FACES.get(block.kind[:3], [])):
        nodes = block.nodes[np.isin(labels, sides.get(side, []))][:, face]
        groups = {card.options.get("NAME", "surface"): np.arange(len(nodes))}
        yield Block("line" if block.dim == 2 else "triangle", block.dim - 1, nodes, groups)


def _integers(words: list[str]) -> list[int]:
    bad = next((word for word in words if not re.fullmatch(r"\+?[0-9]{1,18}", word)), None)
    if bad is not None:
        raise ValueError(f"it has {bad[:40]!r} where a node or element number belongs.")
    return [int(word) for word in words]


def _coordinates(row: list[str]) -> list[float]:
    try:
        return [float(word.upper().replace("D", "E") or 0) for word in (*row[1:], "", "", "")[:3]]
    except ValueError:
        raise ValueError(f"node {row[0]} has the coordinates {row[1:4]}.") from None
