"""What ``contourfem run`` writes."""

import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import contourfem as cf

from .._checks import Array
from .._problem import outer_facets, pose
from .._show import csv_text, probe_points
from .case import Case

_FIELD_TIMES, _PANELS = 50, 6
_PACKAGES = ("scikit-fem", "numpy", "scipy", "joblib", "meshio", "matplotlib", "cvxopt", "gmsh")


class Report:
    """Making one checks the names and the points that it will need."""

    def __init__(self, case: Case, problem: Any) -> None:
        self.case, self.output = case, case.settings.get("output", {})
        self.probes, grid = case.settings["probes"], pose(problem).grid
        self.points = probe_points(grid, self.probes)
        for name in self.output.get("mean", []):
            if name != "*":
                grid.subdomain(name)
        for name in self.output.get("flux", []):
            if name != "*":
                outer_facets(grid, name)
        self.times = np.array(case.settings["times"])
        self.field_times = np.unique(
            self.output.get("field_times") or spread(np.unique(self.times), _FIELD_TIMES)
        )
        pose(problem).check_times(self.field_times)

    def write(self, u: Any, stage: Path) -> None:
        cf.write_probes(u, stage / "probes.csv", self.probes)
        if columns := self._integrals(u):
            rows = np.column_stack([self.times, *columns.values()])
            (stage / "integrals.csv").write_bytes(csv_text(["t", *columns], rows).encode())
        if self.output.get("paraview", True):
            cf.write_paraview(u, stage / "solution.pvd", self.field_times)
        if self.output.get("pictures", True):
            self._pictures(u, stage)
        if self.output.get("animation", False):
            with figure(None) as ax:
                cf.plot.animate(u, self.field_times, ax).save(
                    stage / "field.gif", writer="pillow", dpi=90
                )

    def record(self, u: Any, method: Any, warnings: list[str], stage: Path) -> None:
        versions = {"contourfem": cf.__version__, "python": platform.python_version()}
        for package in _PACKAGES:
            with suppress(metadata.PackageNotFoundError):
                versions[package] = metadata.version(package)
        record = {
            "format": 1,
            "case": self.case.path.name,
            "settings": _finite(self.case.written),
            "used": {
                "degree": u.degree,
                "split": u.split,
                type(method).__name__.lower(): asdict(method),
            },
            "versions": versions,
            "stats": dict(u.stats),
            "warnings": warnings,
        }
        (stage / "run.json").write_text(json.dumps(record, indent=2) + "\n")

    def _integrals(self, u: Any) -> dict[str, Array]:
        """What is not defined at a time is left blank."""
        columns = {
            key: getattr(u, key)(self.times) for key in ("mass", "norm") if self.output.get(key)
        }

        def where(defined: Array, function: Any, *arguments: Any) -> Array:
            values = np.full(len(self.times), np.nan)
            values[defined] = function(self.times[defined], *arguments)
            return values

        if self.output.get("mean_squared_displacement"):
            columns["mean_squared_displacement"] = where(
                u.mass(self.times) != 0, u.mean_squared_displacement
            )
        for name in self.output.get("mean", []):
            columns[f"mean {name}"] = u.mean(self.times, None if name == "*" else name)
        for name in self.output.get("flux", []):
            columns[f"flux {name}"] = where(self.times > 0, u.flux, None if name == "*" else name)
        return columns

    def _pictures(self, u: Any, stage: Path) -> None:
        later = self.field_times[self.field_times > 0]
        times = spread(later if len(later) else self.field_times, _PANELS)
        columns = len(times) if len(times) < 4 else (len(times) + 1) // 2
        with figure(stage / "fields.png", -(-len(times) // columns), columns) as axes:
            for i, ax in enumerate(np.ravel(axes)):
                cf.plot.field(u, times[i], ax) if i < len(times) else ax.remove()
        if self.probes:
            with figure(stage / "probes.png") as ax:
                cf.plot.history(u, self.points, ax=ax, labels=list(self.probes))


def spread(values: Array, count: int) -> Array:
    """At most so many, evenly by position, with the first and the last."""
    return values[np.unique(np.linspace(0, len(values) - 1, count).round().astype(int))]


@contextmanager
def figure(path: Path | None, rows: int = 1, columns: int = 1, **options: Any) -> Iterator[Any]:
    """Axes that need no screen, and are saved at the end."""
    from matplotlib.figure import Figure

    size = (6.2, 4.4) if rows * columns == 1 else (4.3 * columns, 3.5 * rows)
    sheet = Figure(figsize=size)
    sheet.set_layout_engine("compressed", w_pad=0.12, h_pad=0.08)
    yield sheet.subplots(rows, columns, subplot_kw=options)
    if path:
        sheet.savefig(path, dpi=170, bbox_inches="tight")


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return str(value) if value == float("inf") else value
