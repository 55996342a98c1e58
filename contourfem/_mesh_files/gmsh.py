"""Gmsh 2.2, 4.0 and 4.1.

meshio reads the nodes and the cells. The groups are read here, since it keeps one group an
entity and one meaning a name, and fails on partitions and on cells outside all groups.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._text import decode, encoding_of
from .contents import Contents, from_meshio, run_meshio

_START = re.compile(rb"^[ \t]*\$(\w+)[ \t\r]*\n", re.MULTILINE)


def read(path: Path, data: bytes) -> Contents:
    import meshio

    binary = re.search(rb"\$MeshFormat\s+[\d.]+ +1 ", data[:10_000]) is not None
    if not binary:
        if b"\0" in data[:400] and not encoding_of(data[:400]).startswith("utf-"):
            raise ValueError("it is not a Gmsh file. Other programs use the ending .msh too.")
        data = re.sub(r"[ \t]*\n\s*", "\n", decode(data) + "\n").encode()
    if b"$MeshFormat" not in data[:10_000]:
        raise ValueError(
            "it has no $MeshFormat, so it is not a Gmsh file of version 2 or 4. "
            "Other programs use the ending .msh too."
        )
    sections = list(_sections(data))
    bodies = dict(sections)
    for name in ("MeshFormat", "Nodes", "Elements"):
        if name not in bodies:
            raise ValueError(f"it has no ${name} section: it is truncated, or holds no mesh.")
    kept = b"".join(
        b"$%s\n%s\n$End%s\n" % (name.encode(), body, name.encode())
        for name, body in sections
        if name in ("MeshFormat", "Nodes", "Elements")
        or (name == "ElementData" and b'"skfem:' in body[:99])
    )
    header = bodies["MeshFormat"].split()
    version = header[0] if header else b""
    if version == b"4":  # Gmsh writes this for 4.0, and meshio takes it for 4.1
        kept = re.sub(rb"\n4 ", b"\n4.0 ", kept, count=1)
    mesh = run_meshio(
        meshio.gmsh.read, kept, "a Gmsh file that we can read (without parametric nodes)"
    )
    contents = from_meshio(mesh, numbered=False)
    names = _names(bodies.get("PhysicalNames", b""))
    if version.startswith(b"2"):
        for block, tags in zip(
            contents.blocks, mesh.cell_data.get("gmsh:physical", []), strict=False
        ):
            if len(tags) != len(block.nodes):
                raise ValueError("some of its cells have a group tag and others have none.")
            block.tag(tags, lambda tag, d=block.dim: names.get((d, tag), str(tag)) if tag else None)  # type: ignore[misc]
        return contents
    try:
        groups = _entity_groups(bodies, binary, int(header[2]), 3 if version == b"4.1" else 6)
    except (IndexError, KeyError, ValueError, struct.error):
        raise ValueError("its $Entities section is damaged.") from None
    for block, tags in zip(
        contents.blocks, mesh.cell_data.get("gmsh:geometrical", []), strict=False
    ):
        for tag in groups.get((block.dim, int(tags[0])), []) if len(tags) else []:
            block.groups[names.get((block.dim, tag), str(tag))] = np.arange(len(tags))
    return contents


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    position = 0
    while match := _START.search(data, position):
        name = match[1].decode()
        end = data.find(b"\n$End" + match[1], match.end() - 1)
        if end < 0:
            raise ValueError(f"it is truncated: ${name} has no $End{name}.")
        yield name, data[match.end() : end]
        position = end + 2


def _names(body: bytes) -> dict[tuple[int, int], str]:
    lines = re.findall(r'^ *(\d+)[ \t]+(-?\d+)[ \t]+"?(.*?)"? *$', decode(body), re.MULTILINE)
    return {(int(dim), abs(int(tag))): name for dim, tag, name in lines if name}


class _Numbers:
    """Reads integers (i), sizes (s) and doubles (d) from a section."""

    def __init__(self, body: bytes, binary: bool, size: int) -> None:
        self.body, self.position = body, 0
        self.words = None if binary else body.split()
        self.codes = {"i": "i", "d": "d", "s": {4: "I", 8: "Q"}[size]}

    def take(self, kind: str, count: int = 1) -> list[int]:
        if self.words is None:
            layout = struct.Struct(f"={count}{self.codes[kind]}")
            values = list(layout.unpack_from(self.body, self.position))
            self.position += layout.size
        else:
            values = [self.words[self.position + i] for i in range(count)]
            self.position += count
        return [] if kind == "d" else [int(value) for value in values]

    def counted(self) -> list[int]:
        return self.take("i", self.take("s")[0])


def _entity_groups(
    bodies: dict[str, bytes], binary: bool, size: int, point_doubles: int
) -> dict[tuple[int, int], list[int]]:
    """The physical tags of each entity, by its dimension and tag."""
    groups = {}
    for section in ("Entities", "PartitionedEntities"):
        if section not in bodies:
            continue
        numbers = _Numbers(bodies[section], binary, size)
        if partitioned := section == "PartitionedEntities":
            numbers.take("s")
            numbers.take("i", 2 * numbers.take("s")[0])
        for dim, count in enumerate(numbers.take("s", 4)):
            for _ in range(count):
                tag, parent_dim = numbers.take("i")[0], dim
                if partitioned:
                    parent_dim = numbers.take("i", 2)[0]
                    numbers.counted()
                numbers.take("d", 6 if dim else point_doubles)
                physical = [abs(value) for value in numbers.counted()]
                # A cut between partitions inherits the tags of the body that it cuts.
                groups[dim, tag] = physical if parent_dim == dim else []
                if dim:
                    numbers.counted()
    return groups
