"""Sets of steady fields. A solution is a combination of such sets, with factors in time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._mesh import Locus, Sample, cell_rule, rough_rule
from .._space import System
from .free import FreeField

#: Gives the functions to integrate against at a sample's points, with shape (functions, n).
Weights = Callable[[System, Sample], Array]

_NODES_A_POINT = 100  # evaluating a vector at a point costs about as much as mixing so many nodes


class Fields(ABC):
    """Values have shape (fields, n) and gradients (fields, n, dim)."""

    system: System

    @abstractmethod
    def values(self, sample: Sample) -> Array: ...

    @abstractmethod
    def gradients(self, sample: Sample) -> Array: ...

    @abstractmethod
    def integrals(self, weights: Weights) -> Array:
        """Shape (fields, functions)."""

    @abstractmethod
    def inflow(self, test: Array) -> Array:
        """The flux through Dirichlet walls that balances the equations, for a test function.

        The test function comes from ``System.extend``.
        """

    def poles(self, sample: Sample) -> Array | None:
        """The strength of the first field's pole at each point, if it has any."""
        return None

    def mixed(self, coefficients: Array, points: int) -> tuple["Fields", Array]:
        """The same combinations, in the form that is cheaper to evaluate at so many points."""
        return self, coefficients


@dataclass(frozen=True, eq=False)
class Nodal(Fields):
    system: System
    vectors: Array
    #: The residuals of steady fields at the Dirichlet nodes.
    residuals: Array | None = None

    def values(self, sample: Sample) -> Array:
        return self.system.space.values(self.vectors, sample.on(self.system.grid))

    def gradients(self, sample: Sample) -> Array:
        return self.system.space.gradients(self.vectors, sample.on(self.system.grid))

    def integrals(self, weights: Weights) -> Array:
        space, loads = self.system.space, None
        for sample in cell_rule(space.grid, self.system.order):
            functions = weights(self.system, sample) * sample.weights
            loads = np.zeros((len(functions), space.size)) if loads is None else loads
            for load, function in zip(loads, functions, strict=True):
                space.add_load(load, sample, function)
        assert loads is not None
        return self.vectors @ loads[:, : self.vectors.shape[1]].T

    def inflow(self, test: Array) -> Array:
        if self.residuals is not None:
            return self.residuals @ test[self.system.space.free :]
        return (
            self.vectors
            @ self.system.stiffness.apply(test, transposed=True)[: self.vectors.shape[1]]
        )

    def mixed(self, coefficients: Array, points: int) -> tuple[Fields, Array]:
        count = len(coefficients)
        if count >= len(self.vectors) or _NODES_A_POINT * points < count * self.vectors.shape[1]:
            return self, coefficients
        return Nodal(self.system, coefficients @ self.vectors), np.eye(count)


@dataclass(frozen=True, eq=False)
class Analytic(Fields):
    """The weighted sum of some data's free-space fields, kept as functions."""

    system: System
    shift: float
    count: int
    parts: Sequence[tuple[float, FreeField]]
    loci: Sequence[Locus]

    def values(self, sample: Sample) -> Array:
        return sum(
            (w * f.values(self.shift, self.count, sample.x) for w, f in self.parts), np.zeros(1)
        )

    def gradients(self, sample: Sample) -> Array:
        return sum(
            (w * f.gradients(self.shift, self.count, sample.x) for w, f in self.parts), np.zeros(1)
        )

    def integrals(self, weights: Weights) -> Array:
        rule = rough_rule(self.system.grid, self.system.order + 4, self.loci)
        return sum(
            (self.values(s) @ (weights(self.system, s) * s.weights).T for s in rule), np.zeros(1)
        )

    def inflow(self, test: Array) -> Array:
        return np.zeros(self.count)  # it is in the residuals of the finite element part

    def poles(self, sample: Sample) -> Array:
        return sum((w * f.poles(sample.x) for w, f in self.parts), np.zeros(1))
