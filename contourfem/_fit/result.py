"""What a fit found, and its table."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from .._checks import Array
from .._solve import Solution
from .observed import Data
from .picture import draw_fit

_STRONG = 0.8  # correlations from here on are printed


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What ``fit`` returns. It prints as a table."""

    values: dict[str, float]
    #: Standard errors. That of an undetermined value is infinite.
    errors: dict[str, float]
    #: A matrix, in the order of ``values``.
    correlation: Array
    _data: Data
    _predicted: Array
    _notes: Sequence[str]
    _solve: Callable[[], Solution]

    @property
    def residuals(self) -> list[Array]:
        """For each observation, its values less the model's."""
        return self._data.split(self._data.values - self._predicted)

    @property
    def rmse(self) -> float:
        """The root mean square of all residuals, unweighted."""
        return float(np.sqrt(np.mean(np.concatenate(self.residuals) ** 2)))

    @property
    def aic(self) -> float:
        """Akaike's criterion for n points and k parameters: n log(RMSE^2) + 2 k, or with
        ``sigma`` chi^2 + 2 k. Of two models for the same data, the lower is the better.
        """
        misfit = self._data.weights * np.concatenate(self.residuals)
        square, count = float(misfit @ misfit), len(misfit)
        if not self._data.has_sigma:
            square = count * math.log(square / count) if square else -math.inf
        return square + 2 * len(self.values)

    @cached_property
    def solution(self) -> Solution:
        """At the fitted values, on the mesh that the fit used."""
        return self._solve()

    def plot(self, axes: Any = None) -> Any:
        """The data with the model, and the residuals, on two axes, which it returns."""
        return draw_fit(self._data, self._predicted, self.solution, axes)

    def __repr__(self) -> str:
        rows = [("parameter", "value", "standard error")]
        for name, value in self.values.items():
            rows.append((name, *_figures(value, self.errors[name])))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [f"{a:{widths[0]}}   {b:>{widths[1]}}   {c:>{widths[2]}}" for a, b, c in rows]
        lines += ["", f"{len(self._predicted)} points, RMSE {self.rmse:.4g}, AIC {self.aic:.1f}"]
        lines += [
            f"correlation of {a} and {b}: {self.correlation[i, j]:+.3f}"
            for (i, a), (j, b) in combinations(enumerate(self.values), 2)
            if abs(self.correlation[i, j]) >= _STRONG
        ]
        return "\n".join([*lines, *(textwrap.fill(note, 100) for note in self._notes)])


def notes_of(result: Fit) -> list[str]:
    return list(result._notes)


def _figures(value: float, error: float) -> tuple[str, str]:
    """At least five digits of the value, and as many as its error leaves."""
    if not math.isfinite(error):
        return f"{value:.5g}", "undetermined"
    digits = 2 + math.ceil(math.log10(abs(value) / error)) if value and error else 0
    return f"{value:.{min(max(digits, 5), 10)}g}", f"{error:.2g}"
