"""Point masses, line masses and indicators of balls."""

import reprlib
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from .._checks import Array, Numbers, point, positive, real_array, show_point
from .._mesh import (
    Grid,
    Locus,
    Sample,
    Segment,
    Sphere,
    Spot,
    ball_rule,
    facet_rule,
    kinks,
    length,
    locate,
    segment_rule,
)
from .data import Atom, Free, FreeSpace


class _Mass(Atom):
    bounded = False

    def measure(self, grid: Grid, order: int) -> Iterator[Sample]:
        return (replace(sample, thin=True) for sample in self._rules(grid, order))

    @abstractmethod
    def _rules(self, grid: Grid, order: int) -> Iterator[Sample]: ...

    def values(self, sample: Sample) -> Array:
        distances = [locus.distance(sample.x) for locus in self.loci(sample.grid)]
        return np.where(np.min(distances, axis=0) <= sample.grid.rounding, np.inf, 0.0)


@dataclass(frozen=True)
class Dirac(_Mass):
    """A unit point mass. ``point`` has one coordinate an axis; in 1D it may be a number."""

    point: Numbers

    def __post_init__(self) -> None:
        object.__setattr__(self, "point", point("Dirac point", self.point))

    def _rules(self, grid: Grid, order: int) -> Iterator[Sample]:
        _check_dimension("Dirac point", self.point, grid)
        yield Sample.at(grid, np.array([self.point]), "Dirac point")

    def loci(self, grid: Grid) -> list[Locus]:
        return [Spot(2 - grid.dim / 2, np.array(self.point))]

    def free_field(self, space: FreeSpace[Free]) -> Free | None:
        return space.point(np.array(self.point))


@dataclass(frozen=True)
class LineDirac(_Mass):
    """Unit mass per length along a polyline in the plane, given as a list of points."""

    vertices: Numbers

    def __post_init__(self) -> None:
        vertices = real_array("LineDirac vertices", self.vertices)
        if vertices.ndim != 2 or vertices.shape[1] != 2 or len(vertices) < 2:
            raise ValueError(
                "LineDirac takes a list of two or more points (x, y) in the plane, "
                f"got {reprlib.repr(self.vertices)}."
            )
        lengths = length(np.diff(vertices, axis=0))
        if not lengths.all():
            twice = show_point(vertices[lengths.argmin()])
            raise ValueError(f"LineDirac has the vertex {twice} twice in a row. Remove one.")
        object.__setattr__(self, "vertices", tuple(map(tuple, vertices.tolist())))

    def check(self, grid: Grid) -> None:
        _check_dimension("LineDirac vertex", np.array(self.vertices)[0], grid)
        locate(grid, np.array(self.vertices), "LineDirac vertex")
        list(self.measure(grid, 1))

    def _rules(self, grid: Grid, order: int) -> Iterator[Sample]:
        for start, end in pairwise(np.array(self.vertices)):
            yield segment_rule(grid, order, start, end, "On the LineDirac, the point")

    def loci(self, grid: Grid) -> list[Locus]:
        vertices = np.array(self.vertices)
        segments = [Segment(1.5, (a + b) / 2, (b - a) / 2) for a, b in pairwise(vertices)]
        return [*segments, *(Spot(2.0, vertex) for vertex in vertices)]

    def free_field(self, space: FreeSpace[Free]) -> Free | None:
        return space.polyline(np.array(self.vertices))


@dataclass(frozen=True)
class InterfaceDirac(_Mass):
    """Unit mass per length (in 3D, per area) on the mesh's facets of this name."""

    name: str | int

    def __post_init__(self) -> None:
        if not isinstance(self.name, str | int | np.integer):
            raise TypeError(
                f"InterfaceDirac takes a name or a number, got {reprlib.repr(self.name)}."
            )

    def _rules(self, grid: Grid, order: int) -> Iterator[Sample]:
        yield facet_rule(grid, order + 2 * grid.shape.degree, grid.boundary(self.name))[0]

    def values(self, sample: Sample) -> Array:
        grid = sample.grid
        facets = grid.boundary(self.name)
        vertices = np.isin(grid.cells[sample.cells], grid.facets[facets])[:, None]
        named = np.isin(grid.cell_facets[sample.cells], facets)[:, None]
        margin = 1e-12 + (grid.rounding / grid.diameters[sample.cells])[:, None, None]
        on = (named & (sample.bary <= margin)) | (vertices & (sample.bary >= 1 - margin))
        return np.where(on.any(axis=2), np.inf, 0.0).ravel()

    def loci(self, grid: Grid) -> list[Locus]:
        return [Spot(2.0, corner) for corner in grid.points[kinks(grid, grid.boundary(self.name))]]

    def seams(self, grid: Grid) -> Array:
        return grid.boundary(self.name)


@dataclass(frozen=True)
class Ball(Atom):
    """1 within ``radius`` of ``center``, else 0: an interval, a disk or a ball."""

    center: Numbers
    radius: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "center", point("Ball center", self.center))
        object.__setattr__(self, "radius", positive("Ball radius", self.radius))

    def check(self, grid: Grid) -> None:
        _check_dimension("Ball center", self.center, grid)
        if self.radius < 1e4 * grid.rounding:
            raise ValueError(f"Ball radius {self.radius} is lost in rounding. Use a Dirac.")
        if not any(sample.weights.any() for sample in self.measure(grid, 1)):
            raise ValueError(
                f"The Ball of radius {self.radius} at {show_point(np.ravel(self.center))} "
                f"lies outside the mesh, which spans {grid.extent}."
            )

    def measure(self, grid: Grid, order: int) -> Iterator[Sample]:
        order += grid.dim * (grid.shape.degree - 1)
        return ball_rule(grid, order, np.array(self.center), self.radius)

    def values(self, sample: Sample) -> Array:
        return (length(sample.x - self.center) <= self.radius).astype(float)

    def loci(self, grid: Grid) -> list[Locus]:
        centre = np.array(self.center)
        if grid.dim == 1:
            return [Spot(2.5, centre - self.radius), Spot(2.5, centre + self.radius)]
        return [Sphere(2.5, centre, self.radius)]

    def free_field(self, space: FreeSpace[Free]) -> Free | None:
        return space.ball(np.array(self.center), self.radius)


def _check_dimension(name: str, coordinates: Any, grid: Grid) -> None:
    if len(coordinates) != grid.dim:
        raise ValueError(
            f"{name} {show_point(coordinates)} has {len(coordinates)} coordinate(s), "
            f"but the mesh is {grid.dim}-dimensional."
        )
