"""The time derivative, through its symbol s(z)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import Array, number, positive


class MultiTerm:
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

    def __repr__(self) -> str:
        return f"MultiTerm({self._terms})"

    @property
    def _classical(self) -> bool:
        """Whether this is plain diffusion, whose modes decay exponentially."""
        return list(self._terms) == [1.0]

    def _symbol(self, z: Any) -> Array:
        return np.sum([weight * z**order for order, weight in self._terms.items()], axis=0)

    def _power(self, shift: float, n: int) -> dict[float, float]:
        """(shift - s(z))^n as {exponent of z: coefficient}."""
        factor = {0.0: shift, **{order: -weight for order, weight in self._terms.items()}}
        return _product([factor] * n)

    def _initial_power(self, shift: float, n: int) -> dict[float, float]:
        """s(z) (shift - s(z))^n in the same form."""
        return _product([self._terms, self._power(shift, n)])


def check_order(name: str, order: Any) -> float:
    if not 0 < number(name, order) <= 1:
        raise ValueError(f"{name} must be in (0, 1], got {order}. 1 is ordinary diffusion.")
    return float(order)


def _product(factors: list[dict[float, float]]) -> dict[float, float]:
    result = {0.0: 1.0}
    for factor in factors:
        previous, result = result, {}
        for a, left in previous.items():
            for b, right in factor.items():
                # Whole exponents must be exact: their terms vanish.
                exponent = (
                    float(round(a + b))
                    if math.isclose(a + b, round(a + b), rel_tol=1e-15)
                    else a + b
                )
                result[exponent] = result.get(exponent, 0.0) + left * right
    return result
