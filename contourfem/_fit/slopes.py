"""The model's derivatives by differences, each with a step that suits its parameter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._errors import AccuracyError
from .parameters import show_values
from .trials import Trials

# In units, for one-sided and for central differences. Either balances its truncation against
# noise of 1e-10.
_STEP, _CENTRAL_STEP = 1e-5, 1e-3
_OFF = 30.0  # a step that proves so many times too long or too short is taken again
_RETRIES = 5
_JUMP = 1e4  # the most by which one retry changes a step


@dataclass(frozen=True, eq=False)
class Point:
    x: Array
    predicted: Array
    #: Shape (samples, parameters).
    jacobian: Array
    #: For each parameter, the change of x that would change the model by its own size, or else
    #: its span. The place of a source in map coordinates has a tiny one.
    units: Array
    #: By what share of its size a change of one unit changes the model: at most 1.
    effects: Array


def linearise(trials: Trials, x: Array, predicted: Array, units: Array, central: bool) -> Point:
    spans, peaks = trials.parameters.spans, trials.data.peaks(predicted)
    jacobian, units = np.zeros((len(predicted), len(x))), units.copy()
    pending = np.arange(len(x))
    for _ in range(_RETRIES):
        steps = units[pending] * (_CENTRAL_STEP if central else _STEP)
        jacobian[:, pending] = _columns(trials, x, predicted, pending, steps, central)
        rates = np.abs(jacobian / peaks[:, None]).max(axis=0)
        rates[np.isnan(rates)] = np.inf  # both sides failed: the step may be far too long
        found = np.minimum(np.clip(1 / (rates + 1e-300), units / _JUMP, units * _JUMP), spans)
        pending = np.flatnonzero(np.abs(np.log(found / units)) > np.log(_OFF))
        units = found
        if not len(pending):
            break
    if np.isinf(rates).any():
        raise AccuracyError(
            f"The model fails for the least change of {trials.parameters.names[rates.argmax()]}, "
            f"at {show_values(trials.parameters.values(x))}: {trials.failure}"
        )
    return Point(x, predicted, jacobian, units, rates * units)


def _columns(
    trials: Trials, x: Array, predicted: Array, which: Array, steps: Array, central: bool
) -> Array:
    """Beside a bound, or a value at which the model fails, the other side serves."""
    moves = np.eye(len(x))[which] * steps[:, None]
    ahead, behind = (np.zeros((len(which), len(predicted))) + np.nan for _ in range(2))
    ahead[:] = _changes(trials, x + moves, predicted)
    back = np.isnan(ahead[:, 0]) | central
    behind[back] = -_changes(trials, x - moves[back], predicted)
    one_sided = np.isnan(ahead[:, 0] + behind[:, 0])
    columns = (np.fmin(ahead, behind) + np.fmax(ahead, behind)).T / (2 * steps)  # these skip NaN
    if central and one_sided.any():  # that needs the shorter step
        shorter = steps[one_sided] * _STEP / _CENTRAL_STEP
        columns[:, one_sided] = _columns(trials, x, predicted, which[one_sided], shorter, False)
    return columns


def _changes(trials: Trials, points: Sequence[Array] | Array, predicted: Array) -> Array:
    return np.reshape(trials.many(list(points)), (-1, len(predicted))) - predicted
