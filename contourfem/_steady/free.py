"""A shape's free-space fields in the user's coordinates and material."""

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._mesh import Grid, length
from .radial import SERIES_BELOW
from .shapes import Shape


@dataclass(frozen=True, eq=False)
class Medium:
    """The material at one point, continued through all space."""

    anchor: Array
    diffusivity: Array
    capacity: float
    reaction: float
    velocity: Array
    #: y = (x - anchor) @ metric turns -div(D grad) into -Laplace / time.
    metric: Array
    time: float
    #: Of the space, which around an axis is more than a point has coordinates.
    dim: int

    @classmethod
    def of(
        cls,
        grid: Grid,
        anchor: Array,
        diffusivity: Array,
        capacity: float,
        reaction: float,
        velocity: Array,
    ) -> "Medium":
        values, vectors = np.linalg.eigh(diffusivity)
        root = vectors / np.sqrt(values) @ vectors.T
        diameter = float(length(np.ptp(grid.bounds, axis=1) @ np.abs(root)))
        return cls(
            anchor,
            diffusivity,
            capacity,
            reaction,
            velocity,
            root / diameter,
            diameter**2,
            round(grid.space_dim),
        )

    def local(self, x: Array) -> Array:
        return (x - self.anchor) @ self.metric

    @property
    def density(self) -> float:
        """A unit mass in x is this mass in y."""
        return float(
            np.linalg.det(self.metric) * self.metric[0, 0] ** (self.dim - len(self.anchor))
        )

    @property
    def drift(self) -> Array:
        """b: with a flow, a field is exp(b . y) times one without, whose k^2 is larger by b^2."""
        return self.time * self.velocity @ self.metric / 2

    @property
    def stretch(self) -> float:
        return float(np.abs(self.metric).max())


@dataclass(frozen=True, eq=False)
class FreeField:
    """Phi_j = c^(j-1) (shift c + r + v . grad - div D grad)^-j of a shape, for j from 1 on."""

    medium: Medium
    shape: Shape

    def values(self, shift: float, count: int, x: Array) -> Array:
        fields = self.shape.values(self._wavenumber(shift), count, self.medium.local(x))
        return self._scales(count)[:, None] * fields

    def gradients(self, shift: float, count: int, x: Array) -> Array:
        fields = self.shape.gradients(self._wavenumber(shift), count, self.medium.local(x))
        return self._scales(count)[:, None, None] * (fields @ self.medium.metric)

    def fluxes(self, shift: float, count: int, x: Array, normals: Array) -> Array:
        """(D grad(Phi) - v Phi) . n"""
        fluxes = (self.gradients(shift, count, x) * (normals @ self.medium.diffusivity)).sum(axis=2)
        if self.medium.velocity.any():
            fluxes -= self.values(shift, count, x) * (normals @ self.medium.velocity)
        return fluxes

    def poles(self, x: Array) -> Array:
        return self.shape.poles(self.medium.local(x))

    def decay(self, shift: float) -> float:
        """The shortest length over which the fields fall by e; infinite if they do not."""
        if self._absorption(shift) < SERIES_BELOW:
            return np.inf
        return 1 / (
            (self._wavenumber(shift) + float(length(self.medium.drift))) * self.medium.stretch
        )

    def _absorption(self, shift: float) -> float:
        return self.medium.time * (shift * self.medium.capacity + self.medium.reaction)

    def _wavenumber(self, shift: float) -> float:
        return float(np.sqrt(self._absorption(shift) + self.medium.drift @ self.medium.drift))

    def _scales(self, count: int) -> Array:
        return self.medium.time * (self.medium.capacity * self.medium.time) ** np.arange(count)
