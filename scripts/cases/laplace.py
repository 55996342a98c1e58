"""From a Laplace transform back to time, by two rules that have nothing in common."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.stats import binom

#: Takes one complex z, and returns a number or an array.
Transform = Callable[[complex], np.ndarray]
Times = float | Iterable[float]

#: Of the whole Talbot contour. The rule's error, about 3.89^-n, meets rounding here.
TALBOT_NODES = 28
#: Twice the abscissa of the Bromwich line, times t. Aliasing is exp(-A), rounding exp(A / 2) eps.
DAMPING = 25.0
#: The partial sums that Euler's method averages.
AVERAGED = 30


def _apply(nodes: np.ndarray, weights: np.ndarray, transform: Transform, times: Times):
    """The rule for t = 1, scaled to each time. Nothing has happened yet at t <= 0."""

    def value(t: float) -> np.ndarray:
        if t <= 0:
            return np.zeros(np.shape(transform(nodes[0])))
        return np.tensordot(weights, [transform(z) for z in nodes / t], 1).real / t

    return np.array([value(t) for t in times]) if np.ndim(times) else value(times)


def invert(transform: Transform, times: Times) -> np.ndarray:
    """About 13 digits, if all singularities lie near the negative real axis.

    The midpoint rule on the Talbot contour of Trefethen, Weideman and Schmelzer.
    """
    n = TALBOT_NODES
    theta = np.pi * np.arange(1, n, 2) / n
    bend = 0.6407 * theta
    nodes = n * (0.5017 * theta / np.tan(bend) - 0.6122 + 0.2645j * theta)
    tangents = 0.5017 * (1 / np.tan(bend) - bend / np.sin(bend) ** 2) + 0.2645j
    return _apply(nodes, -2j * np.exp(nodes) * tangents, transform, times)


def invert_on_line(transform: Transform, times: Times, terms: int = 200) -> np.ndarray:
    """About 10 digits from Re z > 0 alone, so also for a front that a flow carries.

    The trapezoidal rule on the Bromwich line, with Euler's summation (Abate and Whitt). A front
    that passes within the time w needs about 3 t / w terms.
    """
    j = np.arange(terms + AVERAGED + 1)
    weights = np.exp(DAMPING / 2) * (-1.0) ** j * binom.sf(j - terms - 1, AVERAGED, 0.5)
    weights[0] /= 2
    return _apply(DAMPING / 2 + 1j * np.pi * j, weights, transform, times)


def pulse_response(transfer: Transform, start: float, stop: float, times: Times, rule=invert):
    """The response to a unit pulse, where ``transfer`` is the transform of that to an impulse."""
    on, off = (rule(lambda z: transfer(z) / z, np.subtract(times, t)) for t in (start, stop))
    return on - off


def series_response(transfer: Transform, knots, values, times: Times, rule=invert):
    """The response to samples that are joined by lines: a step, and a ramp from each knot."""
    total = values[0] * rule(lambda z: transfer(z) / z, np.subtract(times, knots[0]))
    slopes = np.diff(values) / np.diff(knots)
    for knot, change in zip(knots[:-1], np.diff(slopes, prepend=0), strict=True):
        total = total + change * rule(lambda z: transfer(z) / z**2, np.subtract(times, knot))
    return total


def sine_response(transfer: Transform, frequency: float, times: Times) -> np.ndarray:
    """The response to sin(frequency t). Its poles are taken out, as the contour may miss them."""
    gain = transfer(1j * frequency)

    def transient(z: complex) -> np.ndarray:
        return ((transfer(z) - gain.real) * frequency - gain.imag * z) / (z**2 + frequency**2)

    periodic = np.multiply.outer(np.exp(1j * frequency * np.asarray(times)), gain).imag
    return periodic + invert(transient, times)
