"""Find where a user's function jumps inside a cell or a facet, which costs the order."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._checks import Array, show_point
from .._errors import warn
from .._mesh import Grid, Sample, chunks, facet_pieces, whole

# Edges are drawn in by this share, so that a jump which the mesh follows is not met. They move
# towards a point off the centre, because functions tend to have their poles at round places.
_INSET, _OFF_CENTRE = 2e-3, np.sqrt([2.0, 3.0, 5.0, 7.0])
_SUSPECTS, _HALVINGS = 1000, 24
# The least jump that counts, relative to the function. It is above single precision's steps.
_LEAST = 1e-4
_STATIONS = np.linspace(0, 1, 5)[:, None]


@dataclass(frozen=True, eq=False)
class JumpSearch:
    """Searches along the edges of one piece, given by its barycentric corners, in each cell."""

    grid: Grid
    cells: Array
    corners: Array  # (cells, corners, dim + 1)

    @classmethod
    def in_cells(cls, grid: Grid, cells: Array) -> "JumpSearch":
        return cls(grid, cells, whole(grid, cells))

    @classmethod
    def in_facets(cls, grid: Grid, facets: Array) -> "JumpSearch":
        return cls(grid, *facet_pieces(grid, facets))

    def check(
        self, name: str, function: Callable[[Sample], Array], remedy: str, local: bool = False
    ) -> None:
        """``local`` measures a jump against the values beside it, and not against the largest."""
        point = self._find(function, local)
        if point is not None:
            warn(
                f"{name} jumps inside a cell, at x = {show_point(point, 7)}, so as few as two "
                f"digits may be right. {remedy}"
            )

    def _find(self, function: Callable[[Sample], Array], local: bool) -> Array | None:
        """Halve the roughest edges. A jump keeps its size, while all that is continuous fades."""
        edges = self._edges()
        if not len(edges) or not len(self.cells):
            return None
        stations = np.concatenate(_stations(edges))
        roughness, sizes = [], []
        for part in chunks(len(self.cells), len(stations)):
            bary = stations @ self.corners[part]
            values = self._values(function, self.cells[part], bary)
            roughness.append(_largest(np.diff(values, 4, axis=1)))
            sizes.append(_largest(values))
        rough, size = np.concatenate(roughness), np.concatenate(sizes)
        least = _LEAST * (size if local else np.full_like(size, size.max()))
        suspects = np.flatnonzero(rough > least)
        suspects = suspects[np.argsort(least[suspects] / rough[suspects])[:_SUSPECTS]]
        pieces, edge = np.divmod(suspects, len(edges))
        cells, ends, least = self.cells[pieces], edges[edge] @ self.corners[pieces], least[suspects]
        for _ in range(_HALVINGS):
            if not len(cells):
                break
            bary = _stations(ends)
            bends = np.diff(self._values(function, cells, bary), 2, axis=1)
            first, second = _largest(bends[:, 0]), _largest(bends[:, 2])
            ends = np.where((first > second)[:, None, None], bary[:, [0, 2]], bary[:, [2, 4]])
            kept = np.maximum(first, second) > least
            cells, ends, least = cells[kept], ends[kept], least[kept]
        return self.grid.map(cells[:1], ends[:1])[0, 0] if len(cells) else None

    def _edges(self) -> Array:
        """Their two ends, as weights of the corners: shape (edges, 2, corners)."""
        count = self.corners.shape[1]
        inner = _OFF_CENTRE[:count] / _OFF_CENTRE[:count].sum()
        corners = (1 - _INSET) * np.eye(count) + _INSET * inner
        return np.array(list(combinations(corners, 2)))

    def _values(self, function: Callable[[Sample], Array], cells: Array, bary: Array) -> Array:
        """Shape (edges, stations, entries)."""
        values = function(Sample.inside(self.grid, cells, bary))
        return values.reshape(len(values) // len(_STATIONS), len(_STATIONS), -1)


def _stations(ends: Array) -> Array:
    return _STATIONS @ np.diff(ends, axis=1) + ends[:, :1]


def _largest(values: Array) -> Array:
    return np.abs(values).reshape(len(values), -1).max(axis=1)
