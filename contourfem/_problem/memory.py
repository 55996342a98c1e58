"""The time derivative, through its symbol s(z)."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array, number, positive

_DECADES = np.logspace(-30, 30, 61)  # at which a symbol shows its slope


class Memory(ABC):
    """A time derivative S. A new kind needs ``symbol`` and nothing else."""

    @abstractmethod
    def symbol(self, z: Array) -> Array:
        """s(z), the Laplace transform of S, for complex z off the negative axis."""

    @property
    def powers(self) -> dict[float, float] | None:
        """s as {exponent of z: weight}, if it is such a sum. That gives closed forms."""
        return None

    @cached_property
    def highest_order(self) -> float:
        """The steepest slope of log s against log z."""
        if self.powers:
            return max(self.powers)
        slopes = np.diff(np.log10(np.maximum(self.symbol(_DECADES).real, 1e-300)))
        return float(min(slopes.max(), 1))

    @cached_property
    def classical(self) -> float:
        """w if s = w z, which is plain diffusion with exponential decay; otherwise zero."""
        ratios = self.symbol(_DECADES).real / _DECADES
        return float(ratios[30]) if np.ptp(ratios) <= 1e-14 * ratios[30] else 0.0


class MultiTerm(Memory):
    """The derivative sum of weight * d^order u/dt^order, from ``{order: weight}``.

    Orders lie in (0, 1] and weights are positive. ``MultiTerm({1: 1, alpha: b})`` is the
    mobile-immobile model du/dt + b d^alpha u/dt^alpha.
    """

    def __init__(self, terms: Mapping[float, float]) -> None:
        if not isinstance(terms, Mapping):
            raise TypeError(f"MultiTerm takes a dict {{order: weight}}, got {terms!r}.")
        if not terms:
            raise ValueError("MultiTerm needs at least one {order: weight} entry.")
        self._terms = {
            check_order("A MultiTerm order", order): positive(
                f"The weight of order {order}", weight
            )
            for order, weight in sorted(terms.items(), key=lambda term: number("order", term[0]))
        }

    @property
    def terms(self) -> dict[float, float]:
        return dict(self._terms)

    powers = terms

    def __repr__(self) -> str:
        return f"MultiTerm({self._terms})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MultiTerm) and self._terms == other._terms

    def __hash__(self) -> int:
        return hash(tuple(self._terms.items()))

    def symbol(self, z: Array) -> Array:
        return np.sum([weight * z**order for order, weight in self._terms.items()], axis=0)


def check_order(name: str, order: Any) -> float:
    if not 0 < number(name, order) <= 1:
        raise ValueError(f"{name} must be in (0, 1], got {order}. 1 is ordinary diffusion.")
    return float(order)
