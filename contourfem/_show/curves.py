"""Plots of numbers against time, mesh size or the complex plane."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import Array
from . import canvas

Lines = Sequence[tuple[str, Array]]
_MOST_LABELS = 16


def against_time(times: Array, lines: Lines, label: str, ax: Any, marker: str = "") -> Any:
    ax = canvas.axes(ax)
    order = np.argsort(times)
    marker = marker or ("o" if len(times) <= 25 else "")
    handles = [ax.plot(times[order], y[order], marker=marker, markersize=4)[0] for _, y in lines]
    if times.min() > 0 and times.max() > 30 * times.min() and np.median(times) < times.max() / 3:
        ax.set_xscale("log")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.set(xlabel="$t$", ylabel=label)
    ax.grid(alpha=0.3)
    if 0 < len(lines) <= _MOST_LABELS:
        canvas.legend(ax, handles, [name for name, _ in lines])
    return ax


def differences(times: Array, lines: Lines, ax: Any) -> Any:
    ax = against_time(times, lines, "difference", ax, "o")
    if any((values > 0).any() for _, values in lines):
        ax.set_yscale("log", nonpositive="mask")
    return ax


def errors(
    sizes: Array, values: Array, variable: str, label: str | None, slopes: Array, ax: Any
) -> Any:
    ax = canvas.axes(ax)
    (line,) = ax.plot(sizes, values, "o-", label=label)
    ax.set(xscale="log", yscale="log" if values.any() else "linear", ylabel="$L^2$ error")
    ax.set_xlabel("mesh size $h$" if variable == "h" else r"time step $\tau$")
    symbol = "h" if variable == "h" else r"\tau"
    for slope in slopes:
        guide = 0.4 * values[-1] * (sizes / sizes[-1]) ** slope
        ax.plot(sizes, guide, "--", color=line.get_color(), linewidth=0.8)
        ax.annotate(
            f"${symbol}^{{{slope:g}}}$",
            (sizes[0], guide[0]),
            (3, -8),
            textcoords="offset points",
            color=line.get_color(),
        )
    ax.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
    ax.set_xticks([], minor=True)
    ax.margins(x=0.1)
    ax.grid(alpha=0.3)
    if label:
        handles = [
            line
            for line in ax.lines
            if line.get_marker() == "o" and not line.get_label().startswith("_child")
        ]
        canvas.legend(ax, handles, [line.get_label() for line in handles])
    return ax


def nodes(contours: Sequence[Array], ax: Any) -> Any:
    """On logarithmic scales, since the nodes span many decades."""
    ax = canvas.axes(ax)
    for z in contours:
        (line,) = ax.plot(z.real, z.imag, "o-", markersize=3, linewidth=0.6)
        ax.plot(
            z.real, -z.imag, "o-", markersize=3, linewidth=0.6, color=line.get_color(), alpha=0.3
        )
    linear = 10 ** np.ceil(np.log10(min(np.abs(z).min() for z in contours)))
    for set_scale in (ax.set_xscale, ax.set_yscale):
        set_scale("symlog", linthresh=linear)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_major_locator().set_params(numticks=7)
    ax.plot(
        [min(z.real.min() for z in contours), 0],
        [0, 0],
        color="black",
        linewidth=2,
        label="singularities",
    )
    ax.set(xlabel=r"$\mathrm{Re}\,z$", ylabel=r"$\mathrm{Im}\,z$", title="Contour nodes")
    ax.legend(fontsize="small")
    return ax
