"""The equation and its data."""

import reprlib
from collections.abc import Mapping
from copy import copy
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from .._checks import Array
from .._mesh import Grid
from .boundary import Dirichlet, Wall, build_walls
from .coefficients import Coefficient, Material, Rate, Tensor
from .data import Atom, Datum, as_datum
from .memory import MultiTerm, check_order
from .signals import Signal, as_signal


@dataclass(frozen=True, eq=False)
class Source:
    """The source signal(t) * datum(x).

    ``signal`` is a number, a function of t, ``Pulse``, ``Series`` or ``Power``.
    """

    datum: Any
    signal: Any = 1.0

    def __post_init__(self) -> None:
        as_datum("The source", self.datum)
        as_signal(self.signal)


@dataclass(frozen=True, eq=False)
class Term:
    """A source or, without a signal, the initial value."""

    datum: Datum
    signal: Signal | None


@dataclass(frozen=True, eq=False)
class Domain:
    """The problem's material and walls on one mesh."""

    grid: Grid
    material: Material
    walls: list[Wall]

    @property
    def leaky_walls(self) -> list[Wall]:
        """Those whose flux depends on u."""
        walls = (wall for wall in self.walls if len(wall.facets))
        return [wall for wall in walls if not wall.condition.fixed and not wall.condition.sealed]

    @property
    def fixed_facets(self) -> Array:
        facets = [wall.facets for wall in self.walls if wall.condition.fixed]
        return np.concatenate([np.empty(0, dtype=int), *facets])


@dataclass(frozen=True, eq=False)
class Problem:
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

    mesh: Any
    alpha: float | None = None
    _: KW_ONLY
    initial: Any = 0.0
    source: Any = ()
    diffusivity: Any = 1.0
    reaction: Any = 0.0
    capacity: Any = 1.0
    boundary: Any = Dirichlet(0.0)
    memory: MultiTerm | None = None
    _memory: MultiTerm = field(init=False, repr=False)
    _terms: list[Term] = field(init=False, repr=False)
    _domain: Domain = field(init=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("diffusivity", "reaction", "capacity", "boundary", "source"):
            if isinstance(value := getattr(self, name), Mapping | list | np.ndarray):
                object.__setattr__(self, name, copy(value))
        object.__setattr__(self, "_memory", self._check_memory())
        object.__setattr__(self, "_terms", self._collect_terms())
        object.__setattr__(self, "_domain", self._on(Grid.of(self.mesh)))

    @property
    def _atoms(self) -> list[Atom]:
        """Those of the initial value and the sources, each once."""
        return list(dict.fromkeys(atom for term in self._terms for _, atom in term.datum.parts))

    def _on(self, grid: Grid) -> Domain:
        """The problem on a mesh of its domain, checked."""
        material = Material(
            Tensor("diffusivity", self.diffusivity, grid),
            Coefficient("capacity", self.capacity, grid),
            Rate("reaction", self.reaction, grid),
        )
        for coefficient in material.all:
            _ = coefficient.survey
        for atom in self._atoms:
            atom.check(grid)
        return Domain(grid, material, build_walls(self.boundary, grid))

    def _check_times(self, times: Array) -> None:
        """Let the signals refuse the first and the last positive time, before any long work."""
        walls = [as_signal(wall.condition.signal) for wall in self._domain.walls]
        for t in np.unique(times[times > 0])[[0, -1] if times.any() else []].tolist():
            for signal in [*(term.signal for term in self._terms if term.signal), *walls]:
                signal.history(t)

    def _check_memory(self) -> MultiTerm:
        if (self.alpha is None) == (self.memory is None):
            raise ValueError("Give exactly one of alpha (in (0, 1]) and memory=MultiTerm({...}).")
        if self.memory is None:
            return MultiTerm({check_order("alpha", self.alpha): 1.0})
        if not isinstance(self.memory, MultiTerm):
            raise TypeError(f"memory must be a MultiTerm, got {reprlib.repr(self.memory)}.")
        return self.memory

    def _collect_terms(self) -> list[Term]:
        """The initial value, and one term for each distinct signal."""
        sources = [] if self.source is None else self.source
        data: dict[Any, Term] = {None: Term(as_datum("initial", self.initial), None)}
        for source in sources if isinstance(sources, list | tuple) else [sources]:
            if not isinstance(source, Source):
                raise TypeError(
                    "source must be Source(datum, signal) or a list of them, "
                    f"got {reprlib.repr(source)}."
                )
            datum, signal = as_datum("The source", source.datum), as_signal(source.signal)
            key = id(source.signal) if callable(source.signal) else signal
            data[key] = Term(data[key].datum + datum if key in data else datum, signal)
        return [term for term in data.values() if term.datum.parts]
