"""Least squares on one stage, by scipy's trust region method."""

from enum import Enum

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from .._checks import Array
from .slopes import Point, linearise
from .trials import Trials

# In standard errors. The search ends this near the minimum; if it stalls, that near will do.
_NEAR, _NEAR_ENOUGH = 0.01, 0.3
_FLOOR = 0.1  # of the accuracy: data without noise are fitted as if they had this much
_LEASH = 4.0  # so far from where its stage was made, the model needs another
_TRIALS = 100  # in one descent
# Singular values below this share are the differences' own error. The search must not follow
# them, and the damping keeps it from drifting along them.
_NOISE, _DAMPING = 2e-5, 1e-7


class End(Enum):
    CONVERGED = "at a minimum"
    MOVED = "beyond its stage, or at a new limit"
    STALLED = "no step gains, though one should"


class _Stop(Exception):
    pass


class Descent:
    """From ``point``, with the stage that ``trials`` has entered."""

    def __init__(self, trials: Trials, point: Point, accuracy: float) -> None:
        self.trials, self.data, self.accuracy = trials, trials.data, accuracy
        self.first = self.point = point
        self._last, self._failures = (point.x, point.predicted), 0
        self._size = float(np.linalg.norm(self.data.weights * self.data.peaks(point.predicted)))
        # scipy's first step is as long as its start, so the start is put at the distance 1.
        self._origin = np.full(len(point.x), len(point.x) ** -0.5)

    def run(self) -> End:
        if self.distance() <= _NEAR:
            return End.CONVERGED
        bounds = [
            (ends - self.first.x) / self.first.units + self._origin
            for ends in (self.trials.lower, self.trials.upper)
        ]
        try:
            with np.errstate(all="ignore"):
                least_squares(
                    self._residuals, np.clip(self._origin, *bounds), self._jacobian, bounds,
                    ftol=None, xtol=1e-10, gtol=None, max_nfev=_TRIALS,
                )  # fmt: skip
        except _Stop as stop:
            return End(stop.args[0])
        return End.CONVERGED if self.distance() <= _NEAR_ENOUGH else End.STALLED

    def step(self) -> Array:
        """Gauss and Newton's step in x, within the bounds and within a unit."""
        point, trials = self.point, self.trials
        low, high = (
            np.clip((e - point.x) / point.units, -1, 1) for e in (trials.lower, trials.upper)
        )
        misfit = self._misfit(point.predicted)
        scale = float(np.linalg.norm(misfit)) or 1.0
        matrix = self._matrix(point.units) / scale
        return lsq_linear(matrix, -misfit / scale, (low, high), "bvls", 1e-14).x * point.units

    def distance(self) -> float:
        """From the minimum, in standard errors."""
        data, point = self.data, self.point
        misfit = data.weights * (point.predicted - data.values)
        change = data.weights * (point.jacobian @ self.step())
        gain = np.sqrt(max(-change @ (2 * misfit + change), 0))
        scatter = np.linalg.norm(misfit) / np.sqrt(max(len(misfit) - len(point.x), 1))
        size = np.linalg.norm(data.weights * data.peaks(point.predicted)) / np.sqrt(len(misfit))
        return float(gain / max(scatter, _FLOOR * self.accuracy * size))

    def _x(self, y: Array) -> Array:
        x = self.first.x + (y - self._origin) * self.first.units
        return np.clip(x, self.trials.lower, self.trials.upper)

    def _is_first(self, y: Array) -> bool:
        """scipy moves a start on a bound a little way in."""
        return bool(np.abs(y - self._origin).max() < 1e-9) and self.point is self.first

    def _misfit(self, predicted: Array) -> Array:
        scaled = self.data.weights * (predicted - self.data.values) / self._size
        return np.append(scaled, 0 * self._origin)

    def _matrix(self, units: Array) -> Array:
        matrix = self.point.jacobian * units * self.data.weights[:, None] / self._size
        lengths = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
        left, values, right = np.linalg.svd(matrix / lengths, full_matrices=False)
        matrix = (left * values * (values > _NOISE)) @ right * lengths
        return np.vstack([matrix, _DAMPING * lengths.max() * np.eye(len(units))])

    def _residuals(self, y: Array) -> Array:
        if self._is_first(y):
            self._last = self.first.x, self.first.predicted
            return self._misfit(self.first.predicted)
        x = self._x(y)
        self._last = x, self.trials.many([x])[0]
        if np.isnan(self._last[1][0]):
            self._failures += 1
            if self._failures > 1 and self.trials.find_limits(self.point.x, x):
                raise _Stop(End.MOVED)
        return self._misfit(self._last[1])

    def _jacobian(self, y: Array) -> Array:
        """scipy asks for it at each point that it accepts, straight after the residuals."""
        if not self._is_first(y):
            self.point = linearise(self.trials, *self._last, self.point.units, False)
            if self.distance() <= _NEAR:
                raise _Stop(End.CONVERGED)
            if self.strayed(self.first.x):
                raise _Stop(End.MOVED)
        return self._matrix(self.first.units)

    def strayed(self, anchor: Array) -> bool:
        reach = np.where(self.trials.parameters.logs, 1.0, self.point.units)
        return bool((np.abs(self.point.x - anchor) > _LEASH * reach).any())
