"""The equation and its data."""

import reprlib
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._checks import Numbers
from .._mesh import Grid, Mesh
from .._portable import Portable
from .boundary import Condition, Dirichlet, Wall, build_walls
from .coefficients import Coefficient, Material, Rate, Tensor
from .data import Datum, DatumLike, as_datum
from .domain import Domain, Forcing
from .functions import Scalar
from .memory import Memory, MultiTerm, check_order
from .signals import Signal, SignalLike, as_signal

#: Values by the names of the mesh.
ByName = Mapping[Any, Any]


@dataclass(frozen=True, eq=False)
class Source:
    """The source signal(t) * datum(x).

    ``signal`` is a number, a function of t, ``Pulse``, ``Series`` or ``Power``.
    """

    datum: DatumLike
    signal: SignalLike = 1.0

    def __post_init__(self) -> None:
        as_datum("The source", self.datum)
        as_signal(self.signal)


@dataclass(frozen=True, eq=False)
class Problem(Portable):
    """c d^alpha u/dt^alpha - div(D grad u) + r u = sum of g_i(t) f_i(x), with u(0) = initial.

    mesh
        A scikit-fem mesh of lines, triangles or tetrahedra.
    alpha, memory
        The order of the Caputo derivative, in (0, 1], or a ``MultiTerm``. Give one of them.
    initial
        A number, a function of x of shape (dim, n), a rough datum such as ``Dirac``, or a sum.
    source
        A ``Source`` or a list of them.
    diffusivity, capacity, reaction
        D > 0, c > 0 and r >= 0: a number, a function of x or ``{subdomain: value}``.
        D may also be a symmetric positive definite matrix.
    boundary
        ``Dirichlet``, ``Neumann``, ``Robin``, or ``{name: condition}`` with ``"*"`` for the rest.
    """

    mesh: Mesh
    alpha: float | None = None
    _: KW_ONLY
    initial: DatumLike | None = 0.0
    source: Source | Sequence[Source] | None = ()
    diffusivity: Scalar | Numbers | ByName = 1.0
    reaction: Scalar | ByName = 0.0
    capacity: Scalar | ByName = 1.0
    boundary: Condition | ByName = Dirichlet(0.0)
    memory: Memory | None = None
    _initial: Datum = field(init=False, repr=False)
    _sources: list[tuple[Datum, Signal]] = field(init=False, repr=False)
    _domain: Domain = field(init=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("diffusivity", "reaction", "capacity", "boundary", "source"):
            if isinstance(value := getattr(self, name), Mapping | list | np.ndarray):
                object.__setattr__(self, name, copy(value))
        object.__setattr__(self, "_initial", as_datum("initial", self.initial))
        object.__setattr__(self, "_sources", _by_signal(self.source))
        object.__setattr__(self, "_domain", pose(self, Grid.of(self.mesh)))


def pose(problem: Problem, grid: Grid | None = None) -> Domain:
    """The problem on its own mesh, or on another of its domain, checked."""
    if grid is None:
        return problem._domain
    material = Material(
        Tensor("diffusivity", problem.diffusivity, grid),
        Coefficient("capacity", problem.capacity, grid),
        Rate("reaction", problem.reaction, grid),
        [_memory(problem)],
    )
    for coefficient in material.all:
        _ = coefficient.survey
    walls = build_walls(problem.boundary, grid)
    forcings = list(_forcings(problem, material, walls))
    domain = Domain(grid, material, walls, problem._initial, forcings, partial(pose, problem))
    for atom in domain.atoms:
        atom.check(grid)
    return domain


def _forcings(problem: Problem, material: Material, walls: list[Wall]) -> Iterator[Forcing]:
    memories = material.memories
    if problem._initial.parts:
        yield from (Forcing(problem._initial, None, memory, True) for memory in memories)
    for datum, signal in problem._sources:
        yield Forcing(datum, signal, memories[0])
    for wall in walls:
        if len(wall.facets) and not wall.condition.homogeneous:
            signal = as_signal(wall.condition.signal)
            yield Forcing(wall, signal, memories[0])
            if wall.condition.fixed:  # its value enters the time derivative too
                yield from (Forcing(wall, signal, memory, True) for memory in memories)


def _memory(problem: Problem) -> Memory:
    if (problem.alpha is None) == (problem.memory is None):
        raise ValueError("Give exactly one of alpha (in (0, 1]) and memory=MultiTerm({...}).")
    if problem.memory is None:
        return MultiTerm({check_order("alpha", problem.alpha): 1.0})
    if not isinstance(problem.memory, Memory):
        raise TypeError(f"memory must be a MultiTerm, got {reprlib.repr(problem.memory)}.")
    return problem.memory


def _by_signal(sources: Any) -> list[tuple[Datum, Signal]]:
    """One sum of data for each distinct signal."""
    sources = [] if sources is None else sources
    sums: dict[Any, tuple[Datum, Signal]] = {}
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        if not isinstance(source, Source):
            raise TypeError(
                "source must be Source(datum, signal) or a list of them, "
                f"got {reprlib.repr(source)}. For a constant rate, write Source(datum)."
            )
        datum, signal = as_datum("The source", source.datum), as_signal(source.signal)
        key = id(source.signal) if callable(source.signal) else signal
        sums[key] = sums[key][0] + datum if key in sums else datum, signal
    return [(datum, signal) for datum, signal in sums.values() if datum.parts]
