"""Resolve a user's function of time into polynomial panels."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from .._checks import EPS, Array
from .history import legendre_rule

TERMS = 16
_TOLERANCE = 1e-13
_MAX_PANELS = 100_000
_MAX_HALVINGS = 400
# Every panel must also agree with the function at these shares of t, so that a brief event is
# noticed: evenly spaced, and geometrically towards the start. An offset keeps them off round times.
_EVEN, _AN_OCTAVE, _OFFSET = 8192, 48, 0.382
_EARLY = 0.5 ** ((np.arange(48 * _AN_OCTAVE) + _OFFSET) / _AN_OCTAVE)


def resolve(
    function: Callable[[Array], Array], t: float, density: float = 1.0
) -> tuple[Array, Array]:
    """Panels of [0, t] on which it is a polynomial to 1e-13, or to the rounding of time.

    It returns their edges, and a Legendre series on each. ``density`` multiplies the even probes.
    """
    halving = _Halving(function, t, round(_EVEN * density))
    edges, series = halving.resolve(np.array([0, t]))
    # Halving closes in on a jump or a kink with ever narrower panels. Once it is known, the
    # stretches on either side need none of them.
    widths = np.pad(np.diff(edges), 1, constant_values=np.inf)
    narrowest = widths[1:-1] <= np.minimum(np.minimum(widths[:-2], widths[2:]), 1e-9 * edges[1:])
    if narrowest.any():
        edges, series = halving.resolve(
            np.unique([0, t, *edges[:-1][narrowest], *edges[1:][narrowest]])
        )
    return edges, series


class _Halving:
    def __init__(self, function: Callable[[Array], Array], t: float, even: int) -> None:
        self.function, self.t = function, t
        self.probes = t * np.union1d((np.arange(even) + _OFFSET) / even, _EARLY)
        self.probed = function(self.probes)
        self.typical = float(np.abs(self.probed[self.probes > t / _EVEN]).max())

    def resolve(self, edges: Array) -> tuple[Array, Array]:
        """Halve these panels as needed. Returns the edges, and each panel's Legendre series."""
        low, high = edges[:-1], edges[1:]
        starts, rows = [], []
        for _ in range(_MAX_HALVINGS):
            series, good = self._try(low, high)
            starts.append(low[good])
            rows.append(series[good])
            if good.all():
                order = np.argsort(np.concatenate(starts))
                return np.append(np.concatenate(starts)[order], self.t), np.vstack(rows)[order]
            middle = (low + high)[~good] / 2
            low = np.column_stack([low[~good], middle]).ravel()
            high = np.column_stack([middle, high[~good]]).ravel()
            if len(low) > _MAX_PANELS:
                break
        raise _unresolved(low[0])

    def _try(self, low: Array, high: Array) -> tuple[Array, Array]:
        nodes, _, to_series = legendre_rule(TERMS)
        widths = high - low
        nudge = np.minimum(np.maximum(2 * EPS * high, 1e-15 * widths), widths / 4)
        inner = low[:, None] + np.outer(widths, nodes + 1) / 2
        values = self.function(np.column_stack([inner, low + nudge, high - nudge]).ravel())
        values = values.reshape(len(low), TERMS + 2)
        series, sizes = values[:, :TERMS] @ to_series.T, np.abs(values).max(axis=1)
        ends = series @ legendre.legvander([-1.0, 1.0], TERMS - 1).T - values[:, TERMS:]
        errors = np.maximum(np.abs(series[:, -2:]), np.abs(ends) / 8).max(axis=1)
        # Narrow panels may lean on the signal's overall size: its small values may be noise.
        allowed = _TOLERANCE * np.maximum(sizes, self.typical * (widths < self.t / 256))
        allowed += 8 * EPS * high * (np.ptp(values, axis=1) / widths)

        panels = np.searchsorted(low, self.probes, side="right") - 1
        held = (panels >= 0) & (self.probes < high[panels]) & (errors <= allowed)[panels]
        panels = panels[held]
        y = 2 * (self.probes[held] - low[panels]) / widths[panels] - 1
        misses = legendre.legval(y, series[panels].T, tensor=False) - self.probed[held]
        np.maximum.at(errors, panels, np.abs(misses) / 8)

        tiny = widths <= 64 * EPS * high
        if self.typical and (poles := tiny & (sizes > 1e6 * self.typical)).any():
            raise _unresolved(low[poles.argmax()])
        massless = sizes * widths < 1e-3 * _TOLERANCE * self.typical * self.t
        tiny |= (low == 0) & (errors > allowed) & (widths < EPS * self.t) & massless
        series[tiny, 1:] = 0
        series[np.abs(series) < 8 * EPS * sizes[:, None]] = 0
        return series, tiny | (errors <= allowed)


def _unresolved(t: float) -> ValueError:
    return ValueError(
        f"The signal cannot be resolved near t = {t:.6g}: it is noisy, singular or oscillates "
        "too fast. Use Pulse for a switch, Series for samples, or Power for a power of t."
    )
