"""Legacy VTK, VTU and XDMF."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._text import decode
from .contents import Contents, from_meshio, run_meshio


def read_legacy(path: Path, data: bytes) -> Contents:
    import meshio

    if not re.search(rb"\n\s*BINARY\s", data[:1000], re.IGNORECASE):
        data = re.sub(r"[ \t]+\n", "\n", decode(data).strip() + "\n").encode()
    if not data.startswith(b"# vtk DataFile"):
        raise ValueError("it does not start with '# vtk DataFile', so it is not a legacy VTK file.")
    if re.search(rb"DATASET\s+POLYDATA", data[:1000]):
        raise ValueError("it holds POLYDATA. Save it as an unstructured grid.")
    return from_meshio(run_meshio(meshio.vtk.read, data, "a VTK grid"))


def read_xml(path: Path, data: bytes) -> Contents:
    """meshio keeps only the last of several pieces, so it is given one at a time."""
    import meshio

    data = _plain_xml(data)
    pieces = list(
        re.finditer(rb"<Piece\b.*?</Piece\s*>", data.partition(b"<AppendedData")[0], re.DOTALL)
    )
    files = [data[: pieces[0].start()] + piece[0] + data[pieces[-1].end() :] for piece in pieces]
    parts = [
        from_meshio(run_meshio(meshio.vtu.read, file, "a VTU grid")) for file in files or [data]
    ]
    offsets = np.cumsum([0, *(len(part.points) for part in parts)])
    blocks = [
        replace(block, nodes=block.nodes.astype(np.int64) + offset)
        for part, offset in zip(parts, offsets, strict=False)
        for block in part.blocks
    ]
    return Contents(np.vstack([part.points for part in parts]), blocks, in_pieces=len(parts) > 1)


def read_xdmf(path: Path, data: bytes) -> Contents:
    import meshio

    # Heavy data are found relative to the file, so it cannot be read from a copy.
    source = path if re.search(rb"""Format\s*=\s*["'](HDF|Binary)""", data) else _plain_xml(data)
    return from_meshio(
        run_meshio(meshio.xdmf.read, source, "an XDMF file with one grid and its .h5")
    )


def _plain_xml(data: bytes) -> bytes:
    if b"<AppendedData" in data:
        return data
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""", data)
    text = decode(data, declared[1].decode() if declared else None)
    return re.sub(r"^\s*(<\?xml.*?\?>)?\s*", "", text).encode()
