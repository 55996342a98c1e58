"""The command that lists what a mesh holds, and draws it."""

from argparse import Namespace
from pathlib import Path

import numpy as np

import contourfem as cf

from .._mesh import Grid, cell_rule
from .build import build_mesh
from .case import Case
from .report import figure


def describe_mesh(arguments: Namespace, case: Case | None, stage: Path) -> int:
    mesh = (
        build_mesh(case.settings["mesh"], case.settings.get("degree", 3))
        if case
        else cf.read_mesh(arguments.file)
    )
    grid = Grid.of(mesh)
    kind = ("lines", "triangles", "tetrahedra")[grid.dim - 1]
    curved = (
        f", {grid.curved.sum():,} curved to order {grid.shape.degree}" if grid.curved.any() else ""
    )
    volume = sum(
        sample.weights.sum() for sample in cell_rule(grid, grid.dim * (grid.shape.degree - 1))
    )
    print(f"{len(grid.cells):,} {kind}{curved}, {len(grid.points):,} vertices")
    print(f"extent {grid.extent}, {('length', 'area', 'volume')[grid.dim - 1]} {volume:.8g}")
    print(f"cell diameters from {grid.diameters.min():.3g} to {grid.diameters.max():.3g}")
    for name, cells in grid.subdomains.items():
        print(f"subdomain {name!r}: {len(cells):,} cells")
    for name, facets in grid.boundaries.items():
        role = "boundary" if np.isin(facets, grid.outer).all() else "interface"
        print(f"{role} {name!r}: {len(facets):,} facets")
    bare = np.setdiff1d(grid.outer, np.concatenate([[], *grid.boundaries.values()]))
    if len(bare):
        print(f'{len(bare):,} boundary facets have no name; "*" reaches them')
    with figure(stage / "mesh.png", projection="3d" if grid.dim == 3 else None) as ax:
        cf.plot.mesh(mesh, ax)
    return 0
