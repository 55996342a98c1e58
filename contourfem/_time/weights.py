"""The weights of BDF convolution quadrature, and the samples of a signal that keep its order."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.polynomial import Polynomial
from scipy.special import roots_jacobi

from .._checks import Array
from .._problem import History, Signal, legendre_rule

#: By BDF order, the lag from which the weights are a sum of exponentials to 1e-15: the other
#: roots of the generating polynomial have died out by then.
NEAR = {1: 32, 2: 64, 3: 64, 4: 64, 5: 128, 6: 256}


def generator(order: int) -> Polynomial:
    """delta(zeta), the sum of (1 - zeta)^j / j up to the order."""
    return Polynomial([0, *(1 / np.arange(1, order + 1))])(Polynomial([1, -1]))


def cq_weights(order: int, step: float, symbol: Mapping[float, float], count: int) -> Array:
    """The first coefficients of the sum of weight * (delta(zeta) / step)^exponent."""
    # delta = (1 - zeta) * rest. The powers of the first factor are binomial series, exact to
    # rounding however far they go, and those of the second die out geometrically.
    rest = (generator(order) // Polynomial([1, -1])).coef
    total = np.zeros(count)
    for exponent, weight in symbol.items():
        series = [rest[0] ** exponent]
        for n in range(1, min(count, 2 * NEAR[order])):  # Miller's recurrence
            reach = range(1, min(n, order - 1) + 1)
            series.append(
                sum((exponent * j + j - n) * rest[j] * series[n - j] for j in reach) / (n * rest[0])
            )
        binomials = np.cumprod(np.append(1, 1 - (1 + exponent) / np.arange(1, count)))
        total += weight * step**-exponent * np.convolve(binomials, series)[:count]
    return total


def exponential_tail(
    order: int, step: float, symbol: Mapping[float, float], count: int
) -> tuple[Array, Array]:
    """Rates x and amplitudes c: for NEAR <= n <= count, weight n is the sum of c exp(-n x).

    Weight n of delta^a is -(sin(pi a) / pi) times the integral over x > 0 of
    exp(-n x) (-delta(exp(x)))^a, which Gauss rules on dyadic intervals resolve.
    """
    symbol = {exponent: weight for exponent, weight in symbol.items() if exponent != 1}
    if not symbol or count <= NEAR[order]:
        return np.empty(0), np.empty(0)
    edges = 36 / NEAR[order] * 0.5 ** np.arange(math.ceil(math.log2(18 * count / NEAR[order])) + 1)
    nodes, weights, _ = legendre_rule(11)
    shared = np.outer(edges[1:], (nodes + 3) / 2).ravel()
    shared_weights = np.outer(edges[1:], weights / 2).ravel()
    rates, amplitudes = [shared], [np.zeros(len(shared))]
    for exponent, weight in symbol.items():
        nodes, weights = roots_jacobi(8, 0, exponent)
        x = np.append(shared, edges[-1] * (nodes + 1) / 2)
        w = np.append(shared_weights, edges[-1] / 2 * weights / (nodes + 1) ** exponent)
        minus_delta = -sum((-np.expm1(x)) ** j / j for j in range(1, order + 1))
        w *= -weight * math.sin(math.pi * exponent) / math.pi * (minus_delta / step) ** exponent
        amplitudes[0] += w[: len(shared)]
        rates.append(x[len(shared) :])
        amplitudes.append(w[len(shared) :])
    return np.concatenate(rates), np.concatenate(amplitudes)


def lagrange_weights(nodes: Array, x: Array) -> Array:
    """Shape (x, nodes)."""
    ratios = (x[:, None, None] - nodes) / (nodes[:, None] - nodes + np.eye(len(nodes)))
    return np.where(np.eye(len(nodes), dtype=bool), 1, ratios).prod(axis=2)


def signal_samples(order: int, step: float, count: int, signal: Signal, history: History) -> Array:
    """Values for the steps 0 to count, given the signal's past at the last one.

    Plain samples lose the order wherever a signal starts or switches. So the signal's mass in
    each step is shared among the next steps such that its moments below the order are kept.
    That needs no derivatives. A signal that is smooth from t = 0 takes this only for its start.
    """
    samples = np.zeros(count + order)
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
