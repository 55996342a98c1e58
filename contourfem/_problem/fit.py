"""Resolve a user's function of time into polynomial panels."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from .._checks import EPS, Array
from .history import History, legendre_rule

TERMS = 16
_TOLERANCE = 1e-13
_MAX_PANELS = 100_000
_MAX_HALVINGS = 400
_EDGES = np.array([-1.0, 1.0])
# Every panel must also agree with the function at these shares of t, so that a brief event is
# noticed: evenly spaced, and geometrically towards the start. The offset keeps them off round times.
_PROBES = np.sort(
    np.concatenate([(np.arange(8192) + 0.382) / 8192, 2.0 ** -((np.arange(48 * 48) + 0.382) / 48)])
)


def fit(function: Callable[[Array], Array], t: float) -> History:
    """Halve panels of [0, t] until each is a polynomial to 1e-13, or to the rounding of time.

    A jump or a kink ends up within a panel a few roundings wide.
    """
    nodes, _, to_series = legendre_rule(TERMS)
    probes = t * _PROBES
    probed = function(probes)
    typical = float(np.abs(probed[probes > t / 8192]).max())
    low, high = np.zeros(1), np.array([t])
    done: list[tuple[Array, Array, Array]] = []
    for _ in range(_MAX_HALVINGS):
        widths = high - low
        nudge = np.minimum(np.maximum(2 * EPS * high, 1e-15 * widths), widths / 4)
        times = np.column_stack(
            [low[:, None] + np.outer(widths, nodes + 1) / 2, low + nudge, high - nudge]
        )
        values = function(times.ravel()).reshape(times.shape)
        series = values[:, :TERMS] @ to_series.T
        sizes = np.abs(values).max(axis=1)
        errors = np.abs(series[:, -2:]).max(axis=1)
        ends = series @ legendre.legvander(_EDGES, TERMS - 1).T
        errors = np.maximum(errors, np.abs(ends - values[:, TERMS:]).max(axis=1) / 8)
        # Narrow panels may lean on the signal's overall size: its small values may be noise.
        allowed = _TOLERANCE * np.where(widths < t / 256, np.maximum(sizes, typical), sizes)
        allowed += 8 * EPS * high * (np.ptp(values, axis=1) / widths)

        panel = np.searchsorted(low, probes, side="right") - 1
        check = np.flatnonzero((panel >= 0) & (probes < high[panel]) & (errors <= allowed)[panel])
        panel = panel[check]
        y = 2 * (probes[check] - low[panel]) / widths[panel] - 1
        misses = np.abs(legendre.legval(y, series[panel].T, tensor=False) - probed[check])
        np.maximum.at(errors, panel, misses / 8)

        tiny = (widths <= 64 * EPS * high) | (
            (low == 0)
            & (errors > allowed)
            & (widths < EPS * t)
            & (sizes * widths < 1e-3 * _TOLERANCE * typical * t)
        )
        series[tiny, 1:] = 0
        series[np.abs(series) < 8 * EPS * sizes[:, None]] = 0
        if (tiny & (low > 0) & (sizes > 1e6 * typical) & (typical > 0)).any():
            break
        good = tiny | (errors <= allowed)
        done.append((low[good], high[good], series[good]))
        if good.all():
            low, high, series = (np.concatenate(parts) for parts in zip(*done, strict=True))
            order = np.argsort(-high)
            return History.of(t - high[order], (high - low)[order], series[order])
        middle = (low + high)[~good] / 2
        low = np.column_stack([low[~good], middle]).ravel()
        high = np.column_stack([middle, high[~good]]).ravel()
        if len(low) > _MAX_PANELS:
            break
    raise ValueError(
        f"The signal cannot be resolved near t = {low[0]:.6g}: it is noisy, singular or oscillates "
        "too fast. Use Pulse for a switch, Series for samples, or Power for a power of t."
    )
