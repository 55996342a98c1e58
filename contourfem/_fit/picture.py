"""Data, model and residuals against time."""

from typing import Any

import numpy as np

from .._checks import Array
from .._show import canvas, curves
from .._solve import Solution, unchecked
from .observed import Data, Observed

_CURVE = 200  # times at which the model is drawn
_WIDE = 30.0  # positive values of a larger ratio get a log axis, if the times have one
_MOST_LABELS = 12


def draw_fit(data: Data, predicted: Array, u: Solution, axes: Any) -> Any:
    if axes is None:
        import matplotlib.pyplot as plt

        axes = panels(plt.figure())
    if np.size(axes) != 2:
        raise ValueError(f"axes must be two, for the data and the residuals; got {np.size(axes)}.")
    upper, lower = np.ravel(axes)
    later = data.times[data.times > 0]
    in_log = curves.suits_log(later)
    handles = []
    for series, model in zip(data.series, data.split(predicted), strict=True):
        style: dict[str, Any] = {"marker": "o", "markersize": 4, "fillstyle": "none", "ls": ""}
        (dots,) = upper.plot(series.times, series.values, **style)
        color = dots.get_color()
        (line,) = upper.plot(*_curve(series, model, u, in_log), color=color)
        bars = {"yerr": series.sigma, "elinewidth": 0.5, "color": color}
        lower.errorbar(series.times, series.values - model, **bars, **style)
        handles.append((dots, line))
    values = data.values[data.times > 0]
    if in_log and values.min() > 0 and values.max() > _WIDE * values.min():
        upper.set(yscale="log", ylim=(values.min() / 2, values.max() * 2))
    lower.axhline(0, color="0.3", linewidth=0.8)
    upper.set_ylabel("data and model")
    lower.set(xlabel="$t$", ylabel="data − model")
    for ax in (upper, lower):
        if in_log:
            ax.set_xscale("log", nonpositive="mask")
        ax.grid(alpha=0.3)
    if len(handles) <= _MOST_LABELS:
        canvas.legend(upper, handles, data.labels)
    return axes


def panels(figure: Any) -> Any:
    figure.set(size_inches=(6.4, 5.6), layout_engine="constrained")
    return figure.subplots(2, sharex=True, height_ratios=(3, 1))


def _curve(series: Observed, model: Array, u: Solution, in_log: bool) -> tuple[Array, Array]:
    """A user's function may be tied to its own times, so it gets no others."""
    times = series.times[series.times > 0]
    if series.kind == "function" or not len(times):
        order = np.argsort(series.times)
        return series.times[order], model[order]
    between = (np.geomspace if in_log else np.linspace)(times.min(), times.max(), _CURVE)
    times = np.union1d(series.times, between)
    return times, series.read(unchecked(u), times)
