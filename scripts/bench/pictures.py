"""The two pictures of docs/performance.md."""

from pathlib import Path

from matplotlib.figure import Figure

from .runner import Result

Curves = dict[str, list[Result]]


def draw_errors(curves: Curves, accuracy: float, path: Path) -> None:
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    ax = figure.subplots()
    for name, results in curves.items():
        front = [
            r
            for r in results
            if not any(o["seconds"] < r["seconds"] and o["error"] < r["error"] for o in results)
        ]
        points = sorted((r["seconds"], r["error"]) for r in front)
        ax.loglog(*zip(*points, strict=True), "o-", label=name)
    ax.axhline(accuracy, color="0.6", linewidth=0.8)
    ax.set(
        xlabel="seconds from the mesh to the values",
        ylabel="relative $L^2$ error, worst of 20 times",
    )
    figure.legend(loc="outside lower center", ncols=2, fontsize="small")
    figure.savefig(path, dpi=130)


def draw_costs(curves: Curves, path: Path) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    panels = (("seconds", 1, "seconds"), ("peak", 1e9, "peak memory (GB)"))
    for ax, (key, unit, label) in zip(figure.subplots(1, 2), panels, strict=True):
        for name, results in curves.items():
            ax.loglog(
                [r["unknowns"] for r in results], [r[key] / unit for r in results], "o-", label=name
            )
        ax.set(xlabel="unknowns (cubic elements)", ylabel=label)
        ax.grid(alpha=0.3)
        ax.legend()
    figure.savefig(path, dpi=130)
