"""Measurements, and what in a solution they measure."""

import reprlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._checks import Array, Numbers, real_array, show_point
from .._checks import times as check_times
from .._mesh import Grid
from .._problem import Ball
from .._solve import Solution

_UNSET: Any = type("Unset", (), {"__repr__": lambda _: "..."})()
_EVERYWHERE = "*"


class Observed:
    """Values measured at some times. Give one of ``at``, ``mean``, ``flux`` and ``function``.

    at
        A point, or the name of one in the mesh.
    mean, flux
        What ``u.mean`` or ``u.flux`` takes. ``"*"`` is the whole domain, or all its walls.
    function
        ``function(u, times)``, which gives one value a time from a solution.
    sigma
        The standard deviation of the measurements: a number, or one a sample.

    Samples whose value is NaN or masked are left out, also of ``.times`` and ``.values``.
    """

    def __init__(
        self,
        times: Numbers,
        values: Numbers,
        *,
        at: Numbers | str | None = None,
        mean: str | int | Ball | Callable[[Array], Any] | None = _UNSET,
        flux: str | int | None = _UNSET,
        function: Callable[[Solution, Array], Any] | None = None,
        sigma: Numbers | None = None,
        name: str | None = None,
    ) -> None:
        kinds = {"at": at, "mean": mean, "flux": flux, "function": function}
        given = [kind for kind, value in kinds.items() if value is not None and value is not _UNSET]
        given = given or [kind for kind in ("mean", "flux") if kinds[kind] is None]
        if len(given) != 1:
            raise ValueError(
                "Observed needs exactly one of at, mean, flux and function, got "
                f"{' and '.join(given) or 'none'}."
            )
        if function is not None and not callable(function):
            raise TypeError(f"function must take (u, times), got {reprlib.repr(function)}.")
        self.kind, self.name = given[0], None if name is None else str(name)
        self.where: Any = kinds[self.kind]
        if self.kind == "at" and not isinstance(at, str):
            self.where = real_array("at", at)
        elif self.kind != "at" and isinstance(self.where, str) and self.where == _EVERYWHERE:
            self.where = None
        values, times = _column("values", values), _column("times", times)
        if len(times) != len(values):
            raise ValueError(f"Observed has {len(times)} times and {len(values)} values.")
        kept = ~np.isnan(values)
        if not kept.any():
            raise ValueError("Observed has no values, or none but NaN.")
        self.times, self.values = check_times(times[kept]), real_array("values", values[kept])
        self.sigma = None if sigma is None else _sigmas(sigma, kept)
        if self.kind == "flux" and not self.times.all():
            raise ValueError("A flux is not defined at t = 0. Leave that sample out.")

    def __repr__(self) -> str:
        return f"<Observed {self.label}: {len(self.times)} values>"

    @property
    def label(self) -> str:
        if self.name is not None:
            return self.name
        if isinstance(self.where, np.ndarray):
            return f"at {show_point(self.where.ravel(), 7)}"
        return f"{self.kind} {self.where}" if isinstance(self.where, str | int) else self.kind

    def point(self, grid: Grid) -> Array:
        rows = grid.rows(self.where)
        if len(rows) != 1:
            raise ValueError(
                f"The observation {self.label!r} is at {len(rows)} points. Give each its own "
                "Observed."
            )
        return rows[0]

    def read(self, u: Solution, times: Array) -> Array:
        """What a solution gives for it."""
        if self.kind == "at":
            return u(times, self.where)[:, 0]
        if self.kind != "function":
            return getattr(u, self.kind)(times, self.where)
        values = real_array("The result of function", self.where(u, times.copy()), finite=False)
        if values.size != len(times):
            raise ValueError(
                f"The function of the observation {self.label!r} returned shape {values.shape} for "
                f"{len(times)} times. It must return one value a time."
            )
        return values.ravel()


class Data:
    """All the observations of a fit, end to end."""

    def __init__(self, observations: Observed | Iterable[Observed]) -> None:
        self.series = list(observations) if isinstance(observations, Iterable) else [observations]
        for series in self.series:
            if not isinstance(series, Observed):
                raise TypeError(f"observations must be Observed(...), got {reprlib.repr(series)}.")
        if not self.series:
            raise ValueError("observations is empty. Give at least one Observed.")
        labels = [series.label for series in self.series]
        self.labels = [
            f"{label} ({i + 1})" if labels.count(label) > 1 else label
            for i, label in enumerate(labels)
        ]
        self.times = np.concatenate([series.times for series in self.series])
        self.values = np.concatenate([series.values for series in self.series])
        if not self.times.any():
            raise ValueError("All the observations are at t = 0. Give some at later times.")
        sigmas = [series.sigma for series in self.series if series.sigma is not None]
        if 0 < len(sigmas) < len(self.series):
            bare = next(s for s in self.series if s.sigma is None)
            raise ValueError(
                f"The observation {bare.label!r} has no sigma, but others have, so its weight "
                "is unknown. Give sigma for all of them, or for none."
            )
        self.has_sigma = bool(sigmas)
        self.weights = 1 / np.concatenate(sigmas) if sigmas else np.ones(len(self.times))
        self._counts = [len(series.times) for series in self.series]

    def split(self, flat: Array) -> list[Array]:
        return np.split(flat, np.cumsum(self._counts)[:-1])

    def misfit(self, predicted: Array) -> float:
        with np.errstate(over="ignore"):
            return float(np.linalg.norm(self.weights * (predicted - self.values)))

    def peaks(self, predicted: Array) -> Array:
        """For each sample, the largest value in its observation, measured or predicted."""
        sizes = np.maximum(np.abs(self.values), np.abs(predicted))
        peaks = np.array([part.max() for part in self.split(sizes)])
        return np.repeat(np.where(peaks > 0, peaks, peaks.max() or 1.0), self._counts)


def _column(name: str, values: Any) -> Array:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    array = np.atleast_1d(real_array(name, values, finite=False))
    if array.size != max(array.shape) and array.size:
        raise ValueError(
            f"{name} must be one series, got shape {array.shape}. Give each its own Observed."
        )
    return array.ravel()


def _sigmas(sigma: Any, kept: Array) -> Array:
    sigmas = _column("sigma", sigma)
    if len(sigmas) not in (1, len(kept)):
        raise ValueError(f"sigma must be a number or {len(kept)} of them, got {len(sigmas)}.")
    sigmas = real_array("sigma", np.broadcast_to(sigmas, len(kept))[kept])
    if (sigmas <= 0).any():
        raise ValueError(f"sigma must be positive, got {sigmas.min()}.")
    return sigmas
