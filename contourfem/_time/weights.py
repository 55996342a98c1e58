"""The weights of BDF convolution quadrature, and the samples of a signal that keep its order."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyval

from .._checks import Array
from .._problem import Waveform, legendre_rule
from .hyperbola import FINEST, Hyperbola

#: By BDF order, the lag from which the weights are a sum of exponentials to 1e-15: the other
#: roots of the generating polynomial have died out by then.
NEAR = {1: 32, 2: 64, 3: 64, 4: 64, 5: 128, 6: 256}


_OVERSAMPLING = 64  # points on the circle for each weight: rounding is then hardly magnified
Transform = Callable[[Array], Array]


def _delta(order: int, gap: Array) -> Array:
    """BDF's generating polynomial, at zeta = 1 - gap."""
    return polyval(gap, [0, *(1 / np.arange(1, order + 1))])


def cq_weights(order: int, step: float, symbol: Transform, count: int) -> Array:
    """The first Taylor coefficients of symbol(delta(zeta) / step).

    Cauchy's integral gives the near ones on a circle, by FFT, and the far ones on a hyperbola.
    """
    near, points = min(count, NEAR[order]), _OVERSAMPLING * NEAR[order]
    logs = (math.log(FINEST) - 2j * math.pi * np.arange(points // 2 + 1)) / points
    values = symbol(_delta(order, -np.expm1(logs)) / step)
    weights = np.fft.irfft(values)[:near] * FINEST ** (-np.arange(near) / points)
    rates, amplitudes = exponential_tail(order, step, symbol, count)
    far = np.array_split(np.arange(near, count), count // 10_000 + 1)
    return np.concatenate(
        [weights, *((np.exp(-np.outer(n, rates)) @ amplitudes).real for n in far)]
    )


def exponential_tail(order: int, step: float, symbol: Transform, count: int) -> tuple[Array, Array]:
    """Complex rates x and amplitudes c: for NEAR <= n <= count, weight n is Re sum c exp(-n x).

    With zeta = exp(-w), Cauchy's integral is an inverse Laplace transform at the time n.
    """
    rule = Hyperbola.of(NEAR[order], max(count, NEAR[order]), FINEST)
    return -rule.nodes, rule.weights * symbol(_delta(order, -np.expm1(-rule.nodes)) / step)


def lagrange_weights(nodes: Array, x: Array) -> Array:
    """Shape (x, nodes)."""
    ratios = (x[:, None, None] - nodes) / (nodes[:, None] - nodes + np.eye(len(nodes)))
    return np.where(np.eye(len(nodes), dtype=bool), 1, ratios).prod(axis=2)


def signal_samples(order: int, step: float, count: int, signal: Waveform, end: float) -> Array:
    """Values for the steps 0 to count, the last of which is at ``end``.

    Plain samples lose the order wherever a signal starts or switches. So the signal's mass in
    each step is shared among the next steps such that its moments below the order are kept.
    That needs no derivatives. A signal that is smooth from t = 0 takes this only for its start.
    """
    samples, history = np.zeros(count + order), signal.history(end)
    for time in (time for time in signal.impulses if time < end):
        first = min(math.floor(time / step + 1e-9), count - 1) + 1
        offset = np.array([time / step - first])
        samples[first : first + order] += lagrange_weights(np.arange(order), offset)[0] / step
    if len(history.lags):
        nodes, _, to_series = legendre_rule(order)
        masses = (history.moments(step * np.arange(count + 1), order) @ to_series)[::-1] / step
        shares = masses @ lagrange_weights(np.arange(order), -(nodes + 1) / 2)
        for i in range(order):
            samples[1 + i : 1 + i + count] += shares[:, i]
        if history.span > step * (count - 1e-6) and signal.smooth(history):
            back = np.arange(count - order)
            samples[count - back] = history.at(step * back)
    return samples[: count + 1]
