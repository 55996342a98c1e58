"""Boundary conditions. A flux is D grad(u) . n with n outward: positive where mass enters."""

import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._checks import Array, UsualFloat, show_point
from .._mesh import Formula, Grid
from .functions import REST, Scalar, as_scalar, assign, evaluate
from .signals import Constant, SignalLike, as_signal

_ZERO = UsualFloat(0)


class Condition:
    """u = g(t) data(x) if ``fixed``; else D grad(u) . n + transfer(x) u = g(t) data(x)."""

    fixed: ClassVar[bool] = False
    signal: SignalLike

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "signal":
                as_signal(value)
            elif isinstance(value, UsualFloat) and as_signal(self.signal) != Constant(1.0):
                raise ValueError(
                    f"A {type(self).__name__} wall has a signal but no {name}, so the signal would "
                    f"multiply zero. Give {name} = 1 to use the signal as it is."
                )
            else:
                as_scalar(f"{type(self).__name__} {name}", value)

    @property
    def functions(self) -> list[Formula]:
        """Those of x that the user gave."""
        given = {name: f for name, f in vars(self).items() if name != "signal" and callable(f)}
        return [partial(_on_wall, f"The {type(self).__name__} {n}", f) for n, f in given.items()]

    @property
    def homogeneous(self) -> bool:
        raise NotImplementedError

    @property
    def sealed(self) -> bool:
        """Whether the flux does not depend on u."""
        return False

    def data(self, x: Array) -> Array:
        raise NotImplementedError

    def transfer(self, x: Array) -> Array:
        return np.zeros(len(x))


@dataclass(frozen=True)
class Dirichlet(Condition):
    """u = signal(t) * value(x). ``value`` is a number or a function of x."""

    value: Scalar = _ZERO
    signal: SignalLike = 1.0
    fixed = True

    @property
    def homogeneous(self) -> bool:
        return self.value == 0

    def data(self, x: Array) -> Array:
        return evaluate("The Dirichlet value", self.value, x)


@dataclass(frozen=True)
class Neumann(Condition):
    """D grad(u) . n = signal(t) * flux(x), with n outward: a positive flux adds mass."""

    flux: Scalar = _ZERO
    signal: SignalLike = 1.0

    @property
    def homogeneous(self) -> bool:
        return self.flux == 0

    @property
    def sealed(self) -> bool:
        return True

    def data(self, x: Array) -> Array:
        return evaluate("The Neumann flux", self.flux, x)


@dataclass(frozen=True)
class Robin(Condition):
    """D grad(u) . n = coefficient(x) * (signal(t) * value(x) - u), with n outward.

    A leaky wall: ``value`` is the level outside, and ``coefficient`` >= 0 the transfer rate.
    """

    coefficient: Scalar
    value: Scalar = _ZERO
    signal: SignalLike = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.coefficient) and self.coefficient < 0:
            raise ValueError(f"Robin coefficient must not be negative, got {self.coefficient}.")

    @property
    def homogeneous(self) -> bool:
        return self.value == 0

    @property
    def sealed(self) -> bool:
        return self.coefficient == 0

    def data(self, x: Array) -> Array:
        return self.transfer(x) * evaluate("The Robin value", self.value, x)

    def transfer(self, x: Array) -> Array:
        values = evaluate("The Robin coefficient", self.coefficient, x)
        if (values < 0).any():
            raise ValueError(
                f"Robin coefficient must not be negative, got {values.min()} "
                f"at x = {show_point(x[values.argmin()])}."
            )
        return values


@dataclass(frozen=True, eq=False)
class Wall:
    condition: Condition
    facets: Array


def _on_wall(name: str, function: Scalar, cells: Array, x: Array) -> Array:
    return evaluate(name, function, x)


def outer_facets(grid: Grid, name: object) -> Array:
    """The facets of a named boundary, which must lie on the outside of the domain."""
    facets = grid.boundary(name)
    inside = np.count_nonzero(~np.isin(facets, grid.outer))
    if inside:
        raise ValueError(
            f"{inside} of the {len(facets)} facets of {name!r} lie inside the domain: "
            "it is an interface, not a boundary."
        )
    return facets


def build_walls(boundary: Any, grid: Grid) -> list[Wall]:
    """One wall for each entry of ``boundary``, in its order."""
    table = boundary if isinstance(boundary, Mapping) else {REST: boundary}
    for condition in table.values():
        if not isinstance(condition, Condition):
            raise TypeError(
                "boundary must be Dirichlet(...), Neumann(...), Robin(...) or a dict of them, "
                f"got {reprlib.repr(condition)}."
            )
    owners = assign(
        "boundary", list(table), lambda name: outer_facets(grid, name), grid.outer, len(grid.facets)
    )
    bare = grid.outer[owners[grid.outer] < 0]
    if len(bare):
        names = [name for name, facets in grid.boundaries.items() if np.isin(facets, bare).any()]
        raise ValueError(
            f"boundary leaves {len(bare)} facets uncovered, such as the one at "
            f"{show_point(grid.points[grid.facets[bare[0]]].mean(axis=0))} (boundaries: "
            f'{", ".join(map(repr, names)) or "none"}). Add them, or "{REST}" for the rest.'
        )
    return [Wall(c, np.flatnonzero(owners == i)) for i, c in enumerate(table.values())]
