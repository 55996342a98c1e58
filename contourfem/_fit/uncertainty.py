"""Standard errors and correlations at a minimum, and what speaks against trusting them."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from .._checks import Array
from .slopes import Point
from .trials import Trials

# Parameters whose effects, each scaled to length 1, cancel to this share cannot be told apart;
# and one has no effect if a change by a unit moves the model by less than this share of its size.
RESOLVED = 1e-4
_ROUNDING = 1e-7  # a smaller effect has no direction either
_TAKES_PART = 0.01  # in such a cancellation, from this share of it
_BESIDE = 0.01  # units from a bound, within which a parameter that presses on it has ended there
_CHANCE = 1e-4  # less likely findings about the residuals are reported
_UNEQUAL = 5.0  # the ratio of two observations' residuals from which one scatter does not fit both


def singular_values(point: Point, weights: Array) -> tuple[Array, Array, Array, Array]:
    """Of the weighted Jacobian with columns of length 1: U, s and V', and the columns' lengths."""
    matrix = weights[:, None] * point.jacobian * (point.effects > _ROUNDING)
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    return (*np.linalg.svd(matrix / lengths, full_matrices=False), lengths)


class Uncertainty:
    """``model_error`` is the estimated error of the predicted values, and ``step`` the next step
    that the search would take. What the former does to a value counts as part of its error.
    """

    def __init__(
        self, trials: Trials, point: Point, step: Array, model_error: Array, accuracy: float
    ) -> None:
        self.trials, self.point, self.step, self.accuracy = trials, point, step, accuracy
        self.data = data = trials.data
        self.names = np.array(trials.parameters.names)
        left, values, right, lengths = singular_values(point, data.weights)
        seen = values > RESOLVED
        self.idle = point.effects < min(accuracy, RESOLVED)
        #: Projects on the changes that leave the model as it is.
        self.blind = right[~seen].T @ right[~seen]
        self.tangled = (self.blind.diagonal() > _TAKES_PART**2) & ~self.idle
        self.misfit = data.weights * (data.values - point.predicted)
        self.freedom = len(self.misfit) - int(seen.sum())
        self.scatter = float(np.sqrt(self.misfit @ self.misfit / max(self.freedom, 1)))
        inverse = right[seen].T / values[seen] / lengths[:, None]
        self.noise = np.linalg.norm(inverse, axis=1) * (1.0 if data.has_sigma else self.scatter)
        self.bias = np.abs(inverse @ (left[:, seen].T @ (data.weights * model_error)))
        lost = self.idle | self.tangled | (self.freedom == 0 and not data.has_sigma)
        #: Of the coordinates x.
        self.spreads = np.where(lost, np.inf, np.hypot(self.noise, self.bias))
        # As a singular value goes to zero, its direction takes over the correlations.
        limit = right.T / np.maximum(values, RESOLVED**2)
        limit /= np.linalg.norm(limit, axis=1, keepdims=True)
        self.correlation = np.clip(limit @ limit.T, -1, 1)
        self.correlation[self.idle] = self.correlation[:, self.idle] = 0
        np.fill_diagonal(self.correlation, 1)

    @property
    def errors(self) -> Array:
        return self.spreads * np.maximum(self.trials.parameters.slopes(self.point.x), 1e-300)

    def warnings(self) -> Iterator[str]:
        yield from self._undetermined()
        yield from self._on_bounds()
        if self.freedom == 0 and not self.data.has_sigma:
            yield (
                "There are only as many points as parameters, so the residuals say nothing of the "
                "errors. Give sigma, or more points."
            )
        if not self.data.has_sigma:
            return
        if self.scatter > 1.5 and chdtrc(self.freedom, self.misfit @ self.misfit) < _CHANCE:
            yield (
                f"The residuals are {self.scatter:.2g} times sigma, so the standard errors are too "
                "small. Either sigma is, or the model does not describe the data."
            )
        if (coarse := (self.bias > self.noise) & np.isfinite(self.spreads)).any():
            yield (
                f"The error of {_listed(self.names[coarse])} comes more from the model's accuracy "
                f"than from the data. Give a smaller accuracy than {self.accuracy:g}."
            )

    def remarks(self) -> Iterator[str]:
        """On residuals that are not the independent, equal noise that the errors assume."""
        data = self.data
        size = np.linalg.norm(data.weights * data.peaks(self.point.predicted))
        if np.linalg.norm(self.misfit) <= self.accuracy * size:
            return
        parts = data.split(self.misfit)
        ordered = [r[np.argsort(s.times)] for r, s in zip(parts, data.series, strict=True)]
        lagged = sum(r[1:] @ r[:-1] for r in ordered) / (self.misfit @ self.misfit)
        if lagged > 0 and chdtrc(1, len(self.misfit) * lagged**2) < _CHANCE:
            yield (
                f"Successive residuals are correlated ({lagged:.2f}), so the standard errors are "
                "likely too small. The model may lack something."
            )
        sizes = [np.sqrt(np.mean(r**2)) for r in parts if len(r) > 4]
        if not data.has_sigma and sizes and max(sizes) > _UNEQUAL * min(sizes):
            yield "The observations scatter very unequally, but are weighted alike. Give sigma."

    def _undetermined(self) -> Iterator[str]:
        parameters = self.trials.parameters
        for i in np.flatnonzero(self.idle):
            name, value = self.names[i], parameters.array(self.point.x)[i]
            if parameters.logs[i] and abs(self.point.x[i]) > 2 and not self.idle.all():
                end = "its bound 0" if self.point.x[i] < 0 else "infinity"
                yield (
                    f"{name} runs off towards {end}: at {value:.3g} it has no effect on the "
                    "observations, and is undetermined. A model without it fits as well."
                )
            else:
                yield (
                    f"{name} has no effect on the observations at {value:.6g}, and is "
                    "undetermined. Check that the model uses it, or try another start."
                )
        together = (np.abs(self.blind) > _TAKES_PART**2) & self.tangled
        for group in dict.fromkeys(tuple(self.names[row]) for row in together[self.tangled]):
            others = group if len(group) > 1 else (*group, "the others")
            yield (
                f"The data cannot tell {_listed(others)} apart: a change in one is undone by "
                "another, so they are undetermined. Fix one, or observe something else."
            )
        vague = np.isfinite(self.spreads) & (self.spreads > parameters.spans)
        if vague.any():
            yield (
                f"The data hardly determine {_listed(self.names[vague])}: the standard error "
                "exceeds the value or its range, and the true uncertainty may be far larger."
            )

    def _on_bounds(self) -> Iterator[str]:
        trials, point = self.trials, self.point
        for side, ends, given in (
            ("lower", trials.lower, trials.parameters.lower),
            ("upper", trials.upper, trials.parameters.upper),
        ):
            gaps = np.minimum(np.abs(ends - point.x) / point.units, 1)
            pressing = np.abs(ends - point.x - self.step) <= 1e-9 * point.units
            touching = gaps * point.effects < self.accuracy
            for i in np.flatnonzero((gaps < _BESIDE) & (pressing | touching)).tolist():
                why = "" if ends[i] == given[i] else f" Beyond it: {trials.refusals[i]}"
                yield (
                    f"{self.names[i]} ends on its {side} bound, "
                    f"{trials.parameters.array(ends)[i]:.6g}. The best fit may lie beyond, and "
                    f"the standard errors are only a guide.{why}"
                )


def _listed(names: Sequence[str] | Array) -> str:
    *first, last = map(str, names)
    return f"{', '.join(first)} and {last}" if first else last
