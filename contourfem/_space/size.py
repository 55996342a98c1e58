"""How large a discretisation will be, and whether it fits."""

import math

from .._linalg import ram
from .._mesh import Grid

MAX_NODES = 20_000_000
_BYTES_AN_ENTRY = 60  # the cells' matrices, their indices and their sum
_VECTORS = 80  # a Krylov basis while it grows, and the steady fields


def check_size(grid: Grid, degree: int, finer: int = 1) -> float:
    """Estimate the fill of a space on a mesh so many times as fine, or refuse it as too large."""
    nodes, entries, fill = estimate_size(grid, degree, finer)
    cells = len(grid.cells) * finer**grid.dim
    what = f"Degree {degree} on {cells:,} cells, about {nodes:,.0f} unknowns,"
    remedy = "Use a coarser mesh or a lower degree."
    factors = ram.factor_bytes(fill, False) + 30 * entries + 8 * _VECTORS * nodes
    ram.require(max(_BYTES_AN_ENTRY * entries, factors), what, remedy)
    if nodes > MAX_NODES:
        raise ValueError(f"{what} is over the limit of {MAX_NODES:,}. {remedy}")
    return fill


def estimate_size(grid: Grid, degree: int, finer: int) -> tuple[float, float, float]:
    """About how many nodes, matrix entries and entries of the LU factors a space will have."""
    cells, dim = len(grid.cells) * finer**grid.dim, grid.dim
    nodes = cells * degree**dim / math.factorial(dim) + 2
    entries = cells * math.comb(degree + dim, dim) ** 2
    # Nested dissection: n log n in the plane, n^(4/3) in space, fitted on box meshes.
    separator = len(grid.outer) * (degree * finer) ** (dim - 1) / (2 * math.factorial(dim))
    thinness = min(1.0, nodes ** (1 - 1 / dim) / separator)
    fill = [0.0, 5.5 * nodes * math.log2(nodes), 17 * nodes ** (4 / 3)][dim - 1] * math.sqrt(
        thinness
    )
    return nodes, entries, max(fill, entries)
