"""Evaluate the model at trial points. One at which it fails ends nothing."""

import itertools
import math
import time

import numpy as np

from .._checks import Array
from .._linalg import parallel_map
from .._progress import progress
from .following import MeshChanged
from .observed import Data
from .parameters import Parameters, Values
from .stage import Stage

_PARALLEL_FROM = 0.3  # seconds for one evaluation; below that it is Python, which threads queue for
_SHARP = 1e-9  # a limit is found to this share of its value


class Trials:
    """It keeps the best point so far, and the limits beyond which the model refuses to be posed."""

    stage: Stage

    def __init__(self, parameters: Parameters, data: Data, n_jobs: int | None) -> None:
        self.parameters, self.data, self.n_jobs = parameters, data, n_jobs
        self.lower, self.upper = parameters.lower.copy(), parameters.upper.copy()
        self.count, self.failure = 0, ""
        #: For each parameter with a limit, what the model says beyond it.
        self.refusals: dict[int, str] = {}
        self.best, self._least = np.zeros(len(parameters)), math.inf
        self._ticks, self._seconds = iter(progress(itertools.count(), "Fitting")), math.inf

    def enter(self, stage: Stage, x: Array) -> Array:
        """The model's values on another stage, whose failure is an error."""
        self.stage, self._least, self._seconds = stage, math.inf, math.inf
        began = time.perf_counter()
        predicted = stage.predict(self.parameters.values(x))
        self._seconds = time.perf_counter() - began
        return self._note(x, predicted)

    def many(self, points: list[Array]) -> list[Array]:
        """NaN for a point that is out of bounds, or at which the model fails."""
        inside = [bool(((self.lower <= x) & (x <= self.upper)).all()) for x in points]
        tasks = [
            (self.stage, self.parameters.values(x)) for x in itertools.compress(points, inside)
        ]
        try:
            if len(tasks) > 1:
                pays = self._seconds > _PARALLEL_FROM and self.stage.basis is None
                found = parallel_map(_attempt, tasks, "Derivatives", self.n_jobs, pays)
            else:
                found = [_attempt(*task) for task in tasks]
        except MeshChanged as error:
            raise ValueError(f"{self._culprits()} {error}") from None
        outcomes = iter(found)
        return [
            self._note(x, next(outcomes) if ok else None)
            for x, ok in zip(points, inside, strict=True)
        ]

    def find_limits(self, good: Array, bad: Array) -> bool:
        """Bound each parameter whose move alone is refused, such as an order above 1."""
        found = False
        inside, outside = self.parameters.values(good), self.parameters.values(bad)
        for i, name in enumerate(self.parameters.names):
            near, far = inside[name], outside[name]
            if not math.isfinite(far) or not (refusal := self._refusal(inside | {name: far})):
                continue
            for turn in itertools.count():
                step = math.copysign(_SHARP * (abs(near) or abs(far)), far - near)
                if abs(far - near) <= 1.5 * abs(step):
                    break
                middle = near + step if turn % 2 else _roundest(near, far)
                if self._refusal(inside | {name: middle}):
                    far = middle
                else:
                    near = middle
            limit = self.parameters.coordinates(np.full(len(good), near))[i]
            if limit != (self.lower if bad[i] > good[i] else self.upper)[i]:
                (self.upper if bad[i] > good[i] else self.lower)[i] = limit
                self.refusals[i], found = refusal, True
        return found

    def lift_limits(self, x: Array, units: Array) -> bool:
        """Drop those that no longer hold, as when they depend on another parameter."""
        lifted = False
        for i in list(self.refusals):
            for ours, given, sign in (
                (self.lower, self.parameters.lower, -1),
                (self.upper, self.parameters.upper, 1),
            ):
                beyond = np.where(np.arange(len(x)) == i, ours + sign * 1e-6 * units, x)
                if ours[i] != given[i] and not self._refusal(self.parameters.values(beyond)):
                    ours[i], lifted = given[i], True
        return lifted

    def _refusal(self, values: Values) -> str:
        try:
            self.stage.task.problem(values)
        except Exception as error:
            return _describe(error)
        return ""

    def _culprits(self) -> str:
        names = []
        for name, value in (base := self.parameters.values(self.best)).items():
            for other in (value * 1.3, value * 0.7, value + 1, value * 3, value / 3):
                if not self._refusal(values := base | {name: other}):
                    names += [name] * self.stage.remeshes(values)
        return f"The mesh's cells change with {' and '.join(dict.fromkeys(names)) or 'the values'}."

    def _note(self, x: Array, outcome: Array | str | None) -> Array:
        if not isinstance(outcome, np.ndarray):
            self.failure = outcome or self.failure
            return np.full(len(self.data.times), np.nan)
        self.count = next(self._ticks) + 1
        if (misfit := self.data.misfit(outcome)) < self._least:
            self.best, self._least = x.copy(), misfit
        return outcome


def _attempt(stage: Stage, values: Values) -> Array | str:
    try:
        with np.errstate(all="ignore"):
            return stage.predict(values)
    except MeshChanged:
        raise
    except Exception as error:
        return _describe(error)


def _describe(error: Exception) -> str:
    return str(error) or type(error).__name__


def _roundest(first: float, second: float) -> float:
    """The number with the fewest digits between two others: limits are mostly round."""
    low, high = sorted((first, second))
    if low < 0 < high:
        return 0.0
    rounded = (float(f"{(low + high) / 2:.{digits}e}") for digits in range(17))
    return next((value for value in rounded if low < value < high), (low + high) / 2)
