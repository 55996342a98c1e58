"""The time factors g(t) of sources and boundary values."""

import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Array, Numbers, is_number, number, real_array
from .history import SAME_TIME, History, legendre_rule, steps
from .panels import TERMS, resolve

_SMOOTH_DERIVATIVES = 5  # a jump in a higher one costs BDF6 nothing


class Signal(ABC):
    """A new kind of signal needs ``history`` and nothing else."""

    @abstractmethod
    def history(self, t: float) -> History:
        """The signal's past at a time t > 0."""

    def smooth(self, history: History) -> bool:
        """Whether samples at time steps say all about this past."""
        return False


#: What users may give for a signal.
SignalLike = Signal | float | Callable[[Any], Any]


@dataclass(frozen=True)
class Constant(Signal):
    level: float

    def history(self, t: float) -> History:
        return steps([0.0], [t], [self.level])


@dataclass(frozen=True)
class Pulse(Signal):
    """1 from ``start`` to ``stop``, else 0. ``stop`` may be infinite, for a delayed step."""

    start: float
    stop: float

    def __post_init__(self) -> None:
        stop = self.stop if self.stop == math.inf else number("Pulse stop", self.stop)
        if not 0 <= number("Pulse start", self.start) < stop:
            raise ValueError(f"Pulse needs 0 <= start < stop, got {self.start} and {self.stop}.")

    def history(self, t: float) -> History:
        off = max(t - self.stop, 0.0)
        return steps([0.0, off], [off, min(t, self.stop) - self.start], [0.0, 1.0])


@dataclass(frozen=True)
class Power(Signal):
    """t to the power ``exponent``, which lies in (-1, 100]."""

    exponent: float

    def __post_init__(self) -> None:
        if not -1 < number("Power exponent", self.exponent) <= 100:
            raise ValueError(
                f"Power exponent must be in (-1, 100], got {self.exponent}: "
                "from -1 down the source has infinite mass."
            )

    def history(self, t: float) -> History:
        p = float(self.exponent)
        if p == 0:
            return Constant(1.0).history(t)
        each = 2 + math.ceil(p / 4)  # panels an octave
        count = math.ceil(each * 52 / max(p + 1, 1))
        edges = t * 2.0 ** -(np.arange(count + 1) / each)
        widths = -np.diff(edges)
        nodes, _, to_series = legendre_rule(TERMS)
        series = (edges[1:, None] + np.outer(widths, nodes + 1) / 2) ** p @ to_series.T
        mean = np.eye(1, TERMS) * edges[-1] ** p / (p + 1)
        return History.of(t - edges, np.append(widths, edges[-1]), np.vstack([series, mean]))

    def smooth(self, history: History) -> bool:
        return self.exponent == round(self.exponent)


class Series(Signal):
    """Samples, linear in between. The source is off before the first one.

    ``times`` must increase. Asking for a time t > 0 outside their span is an error.
    """

    def __init__(self, times: Numbers, values: Numbers) -> None:
        self.times = real_array("Series times", times)
        self.values = real_array("Series values", values)
        if self.times.ndim != 1 or self.times.shape != self.values.shape or len(self.times) < 2:
            raise ValueError(
                "Series needs two flat lists of the same length, at least 2; "
                f"got shapes {self.times.shape} and {self.values.shape}."
            )
        if (np.diff(self.times) <= 0).any():
            i = int((np.diff(self.times) <= 0).argmax()) + 1
            raise ValueError(
                f"Series times must increase, but times[{i}] = {self.times[i]} follows "
                f"{self.times[i - 1]}. Sort them, and use Pulse for a jump."
            )
        self.times.flags.writeable = self.values.flags.writeable = False

    def __repr__(self) -> str:
        return f"Series({len(self.times)} samples from t = {self.times[0]} to {self.times[-1]})"

    def history(self, t: float) -> History:
        first, last = self.times[[0, -1]]
        if not first * (1 - SAME_TIME) <= t <= last * (1 + SAME_TIME):
            raise ValueError(
                f"time {t} is outside the span of the Series, [{first}, {last}]. Add samples "
                "there (zeros, if the source is off)."
            )
        start = max(first, 0.0)
        inner = self.times[(self.times > start) & (self.times < t)]
        times = np.concatenate([[t], inner[::-1], [start] if start < t else []])
        values = np.interp(times, self.times, self.values)
        series = np.column_stack([values[:-1] + values[1:], values[:-1] - values[1:]]) / 2
        return History.of(t - times[:-1], -np.diff(times), series)


@dataclass(frozen=True)
class Formula(Signal):
    """A user's function of time. It may take arrays, or only single numbers."""

    function: Callable[[Any], Any]

    def history(self, t: float) -> History:
        return resolve(self._values, t)

    def smooth(self, history: History) -> bool:
        """Halving closes in on a jump or a kink, unless it happens to lie on a panel's edge."""
        widths = history.widths
        if widths.min() < 1e-2 * widths.max():
            return False
        scaled = replace(history, widths=widths / widths.min())
        for n in range(_SMOOTH_DERIVATIVES):
            # The last Legendre term's derivative at a panel's end magnifies the fit's error.
            noise = 1e-11 * history.size * math.perm(TERMS - 1 + n, 2 * n) / math.factorial(n)
            if (np.abs(scaled.jumps(n)[:-1]) > noise).any():
                return False
        return True

    def _values(self, times: Array) -> Array:
        with np.errstate(all="ignore"):
            try:
                result = self.function(times.copy())
            except (TypeError, ValueError):
                result = None
            if np.shape(result) != times.shape:
                result = [self.function(t) for t in times.tolist()]
        values = real_array("The signal's values", result, finite=False)
        if values.shape != times.shape:
            raise ValueError(
                f"The signal must give one number a time, got shape {values.shape[1:]}."
            )
        if not np.isfinite(values).all():
            i = np.isfinite(values).argmin()
            raise ValueError(f"The signal is {values[i]} at t = {times[i]:.6g}; it must be finite.")
        return values


def as_signal(value: Any) -> Signal:
    if isinstance(value, Signal):
        return value
    if is_number(value):
        return Constant(number("signal", value))
    if callable(value) and not isinstance(value, type):
        return Formula(value)
    raise TypeError(
        "signal must be a number, a function of t, Pulse, Series or Power, "
        f"got {reprlib.repr(value)}."
    )
