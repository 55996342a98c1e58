"""Medit, as text and binary."""

import re
from pathlib import Path

from .._text import decode
from .contents import Contents, from_meshio, run_meshio

_NODES = {"Edges": 2, "Triangles": 3, "Quadrilaterals": 4, "Tetrahedra": 4}
_UNSUPPORTED = re.compile(r"Prisms|Pyramids|Hexah?edra|Polyhedra|Polygons|\w+[PQ]\d$")


def read(path: Path, data: bytes) -> Contents:
    """meshio gets the sections that we need, in the one layout that it reads in full precision."""
    import meshio

    text = re.sub(r"#.*", "", decode(data))
    if not text.lstrip().startswith("MeshVersionFormatted"):
        other = "MFEM's own format" if text.lstrip().startswith("MFEM") else "another format"
        raise ValueError(
            f"it is in {other}, not Medit's, under the same ending. Convert it to Gmsh."
        )
    parts = re.split(r"(?<!\S)([A-Z][A-Za-z]+\d?)(?!\S)", text)
    sections = dict(zip(parts[1::2], (body.split() for body in parts[2::2]), strict=True))
    for name, words in sections.items():
        if _UNSUPPORTED.match(name) and words[:1] != ["0"]:
            raise ValueError(f"its {name} are not supported. Use triangles or tetrahedra.")
    if "Vertices" not in sections or sections.get("Dimension") not in (["2"], ["3"]):
        raise ValueError("it is truncated: it needs a Dimension of 2 or 3, and Vertices.")
    dim = int(sections["Dimension"][0])
    lines = ["MeshVersionFormatted 2", f"Dimension {dim}"]
    for name, width in {"Vertices": dim, **_NODES}.items():
        if name in sections:
            count, *words = sections[name] or [""]
            if not count.isdigit() or len(words) != int(count) * (width + 1):
                raise ValueError(f"it is truncated or damaged: {name} does not have {count} rows.")
            lines += [name, count, " ".join(words)]
    return from_meshio(
        run_meshio(meshio.medit.read, "\n".join([*lines, "End\n"]).encode(), "a Medit file")
    )


def read_binary(path: Path, data: bytes) -> Contents:
    import meshio

    return from_meshio(run_meshio(meshio.medit.read, data, "a binary Medit file", ".meshb"))
