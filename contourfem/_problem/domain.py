"""A problem, checked and laid on one mesh: all that the methods see of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._mesh import Grid, Sample
from .boundary import Wall
from .data import Atom, Datum
from .material import Material
from .memory import ORDINARY, Memory
from .signals import Signal


@dataclass(frozen=True, eq=False)
class Forcing:
    """One product on the equation's right side: a datum or a wall's data, times a signal.

    If it is ``derived``, the derivative ``memory`` acts on the signal. The initial value is
    derived from a unit step, and has no signal.
    """

    shape: Datum | Wall
    signal: Signal | None
    memory: Memory
    derived: bool = False

    @property
    def parts(self) -> tuple[tuple[float, Atom], ...]:
        return self.shape.parts if isinstance(self.shape, Datum) else ()


@dataclass(frozen=True, eq=False)
class Domain:
    grid: Grid
    material: Material
    walls: list[Wall]
    initial: Datum
    forcings: list[Forcing]
    pose: Callable[[Grid], "Domain"]
    #: The latest time that it serves. For a later one the problem must be posed anew.
    horizon: float

    def on(self, grid: Grid) -> "Domain":
        """The same problem on another mesh of its domain."""
        return self if grid is self.grid else self.pose(grid)

    @property
    def atoms(self) -> list[Atom]:
        """Those of the initial value and the sources, each once."""
        return list(dict.fromkeys(atom for forcing in self.forcings for _, atom in forcing.parts))

    @property
    def leaky_walls(self) -> list[Wall]:
        """Those whose flux depends on u."""
        walls = (wall for wall in self.walls if len(wall.facets) and not wall.condition.fixed)
        return [wall for wall in walls if self.material.velocity or not wall.condition.sealed]

    @property
    def reservoirs(self) -> list[Wall]:
        return [wall for wall in self.walls if wall.condition.tied and len(wall.facets)]

    @property
    def memories(self) -> list[Memory]:
        """Those of the material, and that of reservoirs which store."""
        stores = any(wall.condition.storage for wall in self.reservoirs)
        return list(dict.fromkeys([*self.material.memories, *[ORDINARY] * stores]))

    def transfer(self, wall: Wall, sample: Sample, normals: Array) -> Array:
        outflow = self.material.outflow(sample, normals)
        return wall.condition.transfer(self.grid.within(sample.x), outflow)

    def data(self, wall: Wall, sample: Sample, normals: Array) -> Array:
        return wall.condition.data(
            self.grid.within(sample.x), self.material.outflow(sample, normals)
        )

    @property
    def fixed_facets(self) -> Array:
        facets = [wall.facets for wall in self.walls if wall.condition.fixed]
        return np.concatenate([np.empty(0, dtype=int), *facets])

    def check_times(self, times: Array) -> None:
        """Let the signals refuse the first and the last positive time, before any long work."""
        for t in np.unique(times[times > 0])[[0, -1] if times.any() else []].tolist():
            for forcing in self.forcings:
                for _, part in forcing.signal.parts if forcing.signal else ():
                    part.course(t, t)
