"""The diffusivity, the capacity and the reaction on one mesh."""

import reprlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .._checks import Array, is_number, real_array, show_point
from .._mesh import Grid, Sample, cell_rule, determinant, search
from .functions import REST, as_scalar, by_subdomain, evaluate
from .memory import Memory


class Coefficient:
    """A number or a function on each of some sets of cells, positive wherever it is evaluated."""

    zero_allowed = False

    def __init__(self, name: str, value: Any, grid: Grid) -> None:
        self.name, self.grid = name, grid
        table = value if isinstance(value, Mapping) else {REST: value}
        self.values = [self._parse(entry) for entry in table.values()]
        self.owners = by_subdomain(name, table, grid)
        if (self.owners < 0).any():
            missing = [
                key for key, cells in grid.subdomains.items() if (self.owners[cells] < 0).any()
            ]
            raise ValueError(
                f"{name} has no value on {(self.owners < 0).sum()} cells (subdomains: "
                f'{", ".join(map(repr, missing)) or "none"}). Add them, or "{REST}" for the rest.'
            )
        #: The cells on which it is a function.
        self.varies = np.array([callable(entry) for entry in self.values])[self.owners]
        self.uniform = len(self.values) == 1 and not callable(self.values[0])

    def at(self, cells: Array, x: Array) -> Array:
        """At the rows of x, which lie in these cells."""
        if len(self.values) == 1:
            return self._evaluate(self.values[0], x)
        owners = self.owners[cells]
        result = np.empty((len(x), *self._shape))
        for owner in np.unique(owners):
            result[owners == owner] = self._evaluate(self.values[owner], x[owners == owner])
        return result

    def on(self, sample: Sample) -> Array:
        """For a mass that lies on a jump, the mean of the two sides."""
        values = self.at(sample.point_cells, sample.x)
        if self.uniform or not sample.thin:
            return values
        low, high, grid = values.copy(), values.copy(), self.grid
        for step in product((-grid.contact, grid.contact), repeat=grid.dim):
            beside = sample.x + np.multiply(step, (1, 0.618, 0.382)[: grid.dim])
            cells = search(grid, beside)[0]
            inside = np.flatnonzero(cells >= 0)
            others = self.at(cells[inside], beside[inside])
            low[inside], high[inside] = (
                np.minimum(low[inside], others),
                np.maximum(high[inside], others),
            )
        return np.where(high - low > 1e-6 * np.abs(high), (low + high) / 2, values)

    @cached_property
    def survey(self) -> Array:
        """Its values at a few points inside each cell: shape (cells or 1, points, ...)."""
        if self.uniform:
            return self.at(np.zeros(1, dtype=int), self.grid.centres[:1])[None]
        rule = cell_rule(self.grid, 5 if self.varies.any() else 0)
        values = np.concatenate([self.on(sample) for sample in rule])
        return values.reshape(len(self.grid.cells), -1, *self._shape)

    @cached_property
    def pattern(self) -> tuple[float, Hashable]:
        """A scale, and a key that coefficients share if they differ only in that scale."""
        zones = self.owners.tobytes() if len(self.values) > 1 else b""
        if self.varies.any():
            return 1.0, (zones, *map(id, self.values))
        numbers = np.concatenate([np.ravel(value) for value in self.values])
        scale = float(np.abs(numbers).max())
        return scale, (zones, tuple(map(np.shape, self.values)), (numbers / (scale or 1)).tobytes())

    def differs(self, value: Array) -> Array:
        """For each cell, whether it is anywhere other than this value there."""
        gaps = np.abs(self.survey - value).reshape(len(self.survey), -1).max(axis=1)
        return np.broadcast_to(gaps > 1e-14 * np.abs(value).max(), len(self.grid.cells))

    @property
    def _shape(self) -> tuple[int, ...]:
        return ()

    def _parse(self, value: Any) -> Any:
        value = as_scalar(self.name, value)
        if not callable(value):
            self._check(np.array([value]), None)
        return value

    def _evaluate(self, value: Any, x: Array) -> Array:
        values = evaluate(self.name, value, x, matrix=bool(self._shape))
        if callable(value):
            self._check(values, x)
        return values

    def _check(self, values: Array, x: Array | None) -> None:
        if self.zero_allowed:
            self._refuse(values < 0, "not be negative", values, x)
        else:
            self._refuse(values <= 0, "be positive", values, x)

    def _refuse(self, bad: Array, rule: str, values: Array, x: Array | None) -> None:
        if bad.any():
            where = "" if x is None else f" at x = {show_point(x[bad.argmax()])}"
            raise ValueError(
                f"{self.name} must {rule}, got {values[bad.argmax()].tolist()}{where}."
            )


class Rate(Coefficient):
    zero_allowed = True


class Tensor(Coefficient):
    """A coefficient that may be a symmetric positive definite matrix, and evaluates as one."""

    @property
    def _shape(self) -> tuple[int, ...]:
        return (self.grid.dim, self.grid.dim)

    def _parse(self, value: Any) -> Any:
        if callable(value) or is_number(value):
            return super()._parse(value)
        matrix = real_array(self.name, value)
        if matrix.shape != self._shape:
            raise ValueError(
                f"{self.name} must be a number, a function or a matrix of shape {self._shape}, "
                f"got {reprlib.repr(value)}."
            )
        self._check(matrix[None], None)
        return matrix

    def _evaluate(self, value: Any, x: Array) -> Array:
        values = super()._evaluate(value, x)
        return values[:, None, None] * np.eye(self.grid.dim) if values.ndim == 1 else values

    def _check(self, values: Array, x: Array | None) -> None:
        if values.ndim == 1:
            return super()._check(values, x)
        skew = np.abs(values - values.swapaxes(1, 2)).max(axis=(1, 2))
        self._refuse(skew > 1e-12 * np.abs(values).max(axis=(1, 2)), "be symmetric", values, x)
        minors = np.array([determinant(values[:, :n, :n]) for n in range(1, self.grid.dim + 1)])
        self._refuse(minors.min(axis=0) <= 0, "be positive definite", values, x)


@dataclass(frozen=True)
class Material:
    diffusivity: Tensor
    capacity: Coefficient
    reaction: Rate
    memories: list[Memory]

    @property
    def all(self) -> tuple[Coefficient, ...]:
        return (self.diffusivity, self.capacity, self.reaction)

    @cached_property
    def borders(self) -> Array:
        """The facets between two zones of any coefficient."""
        zoned = [c.owners for c in self.all if len(c.values) > 1]
        if not zoned:
            return np.empty(0, dtype=int)
        first, second = self.capacity.grid.topology.f2t
        return np.flatnonzero(
            (second >= 0) & np.any([z[first] != z[second] for z in zoned], axis=0)
        )

    @cached_property
    def spread(self) -> Array:
        """On each cell, the least eigenvalue of D over c: the slowest diffusion there."""
        tensors = self.diffusivity.survey
        least = np.linalg.eigvalsh(tensors.mean(axis=1))[:, 0]
        return np.broadcast_to(least / self.capacity.survey.mean(axis=1), len(self.capacity.owners))

    @cached_property
    def uniform_decay(self) -> float | None:
        """r / c, if that is the same everywhere."""
        ratio = self.reaction.survey / self.capacity.survey
        return float(ratio.max()) if np.ptp(ratio) <= 1e-14 * ratio.max() else None
