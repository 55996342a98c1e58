"""Formulas as the functions that the Python interface takes. Unlike lambdas, they pickle."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array
from .formula import Formula


def evaluate(formula: Formula, x: Array, **more: float) -> Array:
    if absent := formula.variables & set("xyz"[len(x) :]):
        raise ValueError(f"a formula uses {min(absent)}, but the mesh is {len(x)}-dimensional.")
    return np.broadcast_to(formula(**dict(zip("xyz", x, strict=False)), **more), x.shape[1:])


@dataclass(frozen=True)
class OfSpace:
    #: A formula, or nested tuples of them for a vector or a matrix.
    entries: Any

    def __call__(self, x: Array) -> Array:
        if isinstance(self.entries, Formula):
            return evaluate(self.entries, x)
        return np.array([OfSpace(entry)(x) for entry in self.entries])


@dataclass(frozen=True)
class OfSpaceAndTime:
    formula: Formula

    def __call__(self, x: Array, t: float) -> Array:
        return evaluate(self.formula, x, t=t)


@dataclass(frozen=True)
class Exact:
    formula: Formula

    def __call__(self, t: float, x: Array) -> Array:
        return evaluate(self.formula, x, t=t)


@dataclass(frozen=True)
class OfTime:
    formula: Formula

    def __call__(self, t: Array) -> Array:
        return self.formula(t=t)


@dataclass(frozen=True)
class OfZ:
    formula: Formula

    def __call__(self, z: Array) -> Array:
        return self.formula(z=z)


def in_space(value: Any) -> Any:
    """A number, a formula or nested lists of them, as numbers if they are constant."""

    def formulas(entry: Any) -> Any:
        if isinstance(entry, list):
            return tuple(map(formulas, entry))
        return entry if isinstance(entry, Formula) else Formula(entry)

    if isinstance(value, Formula):
        if "t" in value.variables:
            return OfSpaceAndTime(value)
        return OfSpace(value) if value.variables else float(value())
    if not isinstance(value, list):
        return value
    if len({len(row) for row in value if isinstance(row, list)}) > 1:
        raise ValueError("a matrix has rows of unequal length.")
    entries = [in_space(entry) for entry in value]
    return OfSpace(formulas(value)) if any(map(callable, entries)) else entries


def in_time(value: Formula | float) -> Any:
    if isinstance(value, Formula):
        return OfTime(value) if value.variables else float(value())
    return value
