"""The entry point: search on a frozen model, check that at the minimum, refine, and polish."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._checks import Array, number
from .._errors import AccuracyError, warn
from .._linalg import check_jobs
from .._problem import Problem
from .descent import Descent, End
from .observed import Data, Observed
from .parameters import Bounds, Parameters, Values, show_values
from .result import Fit
from .slopes import Point, linearise
from .stage import Stage
from .staging import Staging
from .task import Task
from .trials import Trials
from .uncertainty import RESOLVED, Uncertainty, singular_values

_DESCENTS, _STALLS = 24, 2
# In units, the distance of the neighbours that a basis must serve at first. At a minimum they
# stand for the derivatives, and so are only far enough to change the model by the second share.
_FAR, _TANGENT = 0.3, 1e-3
_CHECKED = 0.1  # within so many units, a stage that was found accurate counts as such
_DOUBTFUL = 0.02  # a smaller singular value calls for central differences, and for no basis
# The steps by which a parameter without effect is tried, and the misfit that one must then beat.
_DECADES, _GAIN = np.log(10) * np.array([-4, -2, -1, 1, 2, 3, 4, 6]), 0.9


def fit(
    model: Callable[..., Problem],
    observations: Observed | Iterable[Observed],
    start: Mapping[str, float],
    *,
    bounds: Bounds | None = None,
    accuracy: float = 1e-4,
    n_jobs: int | None = None,
    **options: Any,
) -> Fit:
    """Find the parameters for which a model comes closest to observations, by least squares.

    model
        ``model(**parameters)`` returns a ``Problem``.
    start
        Each parameter's first guess. One that starts positive stays positive and is searched in
        its logarithm, unless its lower bound is negative.
    bounds
        ``{name: (low, high)}``. An end may be ``None``.
    accuracy
        Of the model's values, relative to the largest in each observation.
    n_jobs
        The workers for the derivatives, as in ``Contour``.
    options
        Those of ``solve``: degree, split, shift, method, steady_mesh and check.

    The result has ``values``, ``errors``, ``correlation``, ``rmse``, ``aic``, ``residuals``,
    ``solution`` and ``plot``, and prints as a table. Without ``sigma``, the errors are scaled by
    the residuals. Whatever makes a value or its error doubtful gives an ``AccuracyWarning``.
    After Ctrl-C, the ``KeyboardInterrupt`` states the best values so far.
    """
    data, parameters = Data(observations), Parameters(start, bounds)
    check_jobs(n_jobs)
    number("accuracy", accuracy)
    if len(data.times) < len(parameters):
        raise ValueError(
            f"There are fewer points ({len(data.times)}) than parameters ({len(parameters)}), so "
            "the fit is undetermined. Give more observations, or fix some parameters."
        )
    trials = Trials(parameters, data, n_jobs)
    try:
        task = Task(model, data, parameters.values(trials.best), accuracy, options)
        return _Search(task, trials).run()
    except KeyboardInterrupt:
        best = show_values(parameters.values(trials.best))
        raise KeyboardInterrupt(f"The best values so far are {best}.") from None


class _Search:
    def __init__(self, task: Task, trials: Trials) -> None:
        self.task, self.trials, self.parameters = task, trials, trials.parameters
        self.staging, self.troubles = Staging(task), list[str]()
        self.x, self.units = np.zeros(len(self.parameters)), self.parameters.guesses
        self.model_error = np.zeros(len(task.data.times))
        self.scanned: set[int] = set()
        #: Where the stage was made, where its basis was last seen to, and where it was checked.
        self.made, self.sharpened, self.checked = self.x, self.x + np.inf, self.x + np.inf

    def run(self) -> Fit:
        point, stalls, done = self._begin(), 0, False
        for _ in range(_DESCENTS):
            descent = Descent(self.trials, point, self.task.accuracy)
            end = descent.run()
            point = descent.point
            self.x, self.units = point.x, point.units
            if end is End.MOVED:
                point = self._begin() if descent.strayed(self.made) else point
            elif self.trials.lift_limits(self.x, self.units):
                continue
            elif self._leaves_plateau(point):
                point = self._begin()
            elif stage := self._better_stage(point):
                point = self._enter(stage)
            elif (done := end is End.CONVERGED) or (stalls := stalls + 1) == _STALLS:
                break
        return self._result(point, done)

    def _values(self) -> Values:
        return self.parameters.values(self.x)

    def _around(self, distance: Array | float) -> list[Values]:
        """A neighbour along each parameter, on the side that has room."""
        moves = distance * self.units
        moves[self.x + moves > self.trials.upper] *= -1
        return [self.parameters.values(self.x + move) for move in np.diag(moves)]

    def _begin(self) -> Point:
        self.checked = self.x + np.inf
        return self._enter(self.staging.guess(self._values(), self._around(_FAR)))

    def _enter(self, stage: Stage) -> Point:
        self.made, predicted = self.x, self.trials.enter(stage, self.x)
        return linearise(self.trials, self.x, predicted, self.units, False)

    def _leaves_plateau(self, point: Point) -> bool:
        """Where a parameter has no effect, as before a signal arrives, try it decades away."""
        flat = np.flatnonzero(self.parameters.logs & (point.effects < RESOLVED))
        idle = [i for i in flat.tolist() if i not in self.scanned]
        self.scanned.update(idle)
        others = [self.x + step * row for row in np.eye(len(self.x))[idle] for step in _DECADES]
        misfits = [self.task.data.misfit(values) for values in self.trials.many(others)]
        best = int(np.nanargmin([_GAIN * self.task.data.misfit(point.predicted), *misfits]))
        if best:
            self.x = others[best - 1]
        return best > 0

    def _better_stage(self, point: Point) -> Stage | None:
        """None, if the present one is accurate here, or if there is no better."""
        stage, values = self.trials.stage, self._values()
        around = self._around(np.minimum(_TANGENT / (point.effects + 1e-300), _FAR))
        if stage.basis and self.sharpened is not self.x:
            self.sharpened = self.x
            if (sharper := self.staging.sharpen(stage, values, around)) is not stage:
                return sharper
        if (np.abs(self.x - self.checked) <= _CHECKED * self.units).all():
            return replace(stage, basis=None) if stage.basis and self._doubtful(point) else None
        self.checked, self.troubles = self.x, []
        try:
            better, self.model_error = self.staging.check(stage, values, around, point.predicted)
        except AccuracyError as error:
            self.troubles = [f"The model is not accurate at the fitted values. {error}"]
            self.model_error = self.staging.rough_error(stage, values, point.predicted)
            return None
        return self._better_stage(point) if better is stage else better

    def _doubtful(self, point: Point) -> bool:
        values = singular_values(point, self.task.data.weights)[1]
        return bool((values[: np.count_nonzero(point.effects)] < _DOUBTFUL).any())

    def _result(self, point: Point, converged: bool) -> Fit:
        trials, accuracy = self.trials, self.task.accuracy
        if self._doubtful(point):
            point = linearise(trials, point.x, point.predicted, point.units, True)
        step = Descent(trials, point, accuracy).step()
        found = Uncertainty(trials, point, step, np.nan_to_num(self.model_error), accuracy)
        errors, troubles = found.errors, [*self.troubles, *found.warnings()]
        if not converged:
            failed = f" At some trials the model failed: {trials.failure}" * bool(trials.failure)
            troubles.insert(
                0,
                f"The fit did not converge in {trials.count:,} evaluations. These are the best "
                "values so far, and their errors are unknown. Try another start, or bounds."
                + failed,
            )
        if not converged or not np.isfinite(self.model_error).all():
            errors = np.full(len(errors), np.inf)
        for trouble in troubles:
            warn(trouble)
        return Fit(
            self._values(),
            dict(zip(self.parameters.names, errors.tolist(), strict=True)),
            found.correlation,
            trials.data,
            point.predicted,
            [*troubles, *found.remarks()],
            partial((self.staging.adapted or trials.stage).solution, self._values()),
        )
