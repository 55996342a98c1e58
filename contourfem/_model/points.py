"""Values and gradients at the user's points."""

import numpy as np

from .._checks import Array
from .._mesh import Grid, Sample, locate
from .model import Model

_CHUNK = 8192


class Points:
    """They are located once, and serve every model of the problem."""

    def __init__(self, grid: Grid, x: Array) -> None:
        self.x = x
        if grid.beyond:  # only the user's mesh may be asked
            locate(grid.beyond.core, x)
        self.samples = [
            Sample.at(grid, x[i : i + _CHUNK]) for i in range(0, max(len(x), 1), _CHUNK)
        ]

    def values(self, model: Model, times: Array, part: str = "total") -> Array:
        """Shape (times, n)."""
        few = len(self.samples) == 1 and part == "total"
        plain = model.observe(times, self.samples[0]) if few else None
        snapshot = model.snapshot(times, plain is None).part(part).ready_for(len(self.x))
        values = np.hstack([snapshot.values(sample) for sample in self.samples])
        return values if plain is None else values + plain

    def gradients(self, model: Model, times: Array) -> Array:
        """Shape (times, dim, n)."""
        snapshot = model.snapshot(times).ready_for(len(self.x))
        return np.concatenate([snapshot.gradients(s) for s in self.samples], axis=1).swapaxes(1, 2)
