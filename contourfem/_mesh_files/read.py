"""Read a mesh file."""

import os
from pathlib import Path

import skfem

from .._mesh import to_mesh
from .._text import read_bytes
from . import abaqus, gmsh, medit, vtk
from .assemble import to_grid

_READERS = {
    ".msh": gmsh.read,
    ".vtk": vtk.read_legacy,
    ".vtu": vtk.read_xml,
    ".xdmf": vtk.read_xdmf,
    ".xmf": vtk.read_xdmf,
    ".inp": abaqus.read,
    ".mesh": medit.read,
    ".meshb": medit.read_binary,
}
_MAX_BYTES = 4e9


def read_mesh(path: str | os.PathLike[str]) -> skfem.Mesh:
    """A scikit-fem mesh from a Gmsh, VTK, VTU, XDMF, Abaqus or Medit file.

    Groups of cells become ``mesh.subdomains`` and groups of facets, interior ones too,
    ``mesh.boundaries``. A group without a name goes by its number, as text: ``"3"``.
    Curved cells stay curved, and quadrilaterals are split into triangles. A file that cannot be
    read faithfully raises ValueError.
    """
    file = Path(path)
    try:
        if file.suffix.lower() not in _READERS:
            raise ValueError(f"its ending is not one of {', '.join(_READERS)}.")
        data = read_bytes(file, _MAX_BYTES)
        if not data.strip():
            raise ValueError("it is empty.")
        return to_mesh(to_grid(_READERS[file.suffix.lower()](file, data), file.name))
    except OSError as error:
        kind = _Missing if isinstance(error, FileNotFoundError) else ValueError
        raise kind(f"Cannot read the mesh {file}: {error.strerror or error}.") from None
    except ValueError as error:
        raise ValueError(f"Cannot read the mesh {file}: {error}") from None


class _Missing(ValueError, FileNotFoundError):
    pass
