"""From a checked problem file to the objects of the Python interface."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import skfem

import contourfem as cf

from .._checks import Array
from .._errors import warn
from .._mesh import Grid, to_mesh
from .._problem import as_datum, pose
from .formula import Formula

Settings = dict[str, Any]


def build_mesh(spec: Settings, degree: int, levels: int = 0) -> skfem.Mesh:
    """With ``levels`` further refinements, made before the naming and the grading."""
    if "box" in spec:
        cells = spec["cells"]
        mesh = cf.box_mesh(spec["box"], cells[0] if len(cells) == 1 else cells)
    elif "file" in spec:
        mesh = cf.read_mesh(spec["file"])
    else:
        shapes: Settings = {
            k: {n: _shape(s) for n, s in spec.get(k, {}).items()}
            for k in ("segments", "regions", "holes")
        }
        mesh = cf.polygon_mesh(_shape(spec["outline"]), spec["size"], degree=degree, **shapes)
    if levels + spec.get("refine", 0):
        mesh = cf.refine(mesh, levels + spec.get("refine", 0))
    if "subdomains" in spec or "boundaries" in spec:
        mesh = _with_groups(mesh, spec)
    if (grading := spec.get("grade", False)) is not False:
        mesh = cf.grade(mesh, degree=degree, **({} if grading is True else grading))
    return mesh


@dataclass(frozen=True)
class Setup:
    """A problem with the keywords of ``solve``."""

    problem: Any
    options: Settings

    @classmethod
    def of(cls, settings: Settings, levels: int = 0) -> "Setup":
        options: Settings = {
            key: settings[key]
            for key in ("degree", "split", "shift", "steady_mesh")
            if key in settings
        }
        degree = options.setdefault("degree", 3)
        if isinstance(options.get("steady_mesh"), dict):
            options["steady_mesh"] = build_mesh(options["steady_mesh"], degree, levels)
        keywords: Settings = {
            k: _in_space(settings[k])
            for k in ("diffusivity", "capacity", "reaction")
            if k in settings
        }
        if "boundary" in settings:
            keywords["boundary"] = {
                name: _condition(wall) for name, wall in settings["boundary"].items()
            }
        problem = cf.Problem(
            build_mesh(settings["mesh"], degree, levels),
            settings.get("alpha"),
            memory=cf.MultiTerm(settings["memory"]) if "memory" in settings else None,
            initial=sum(_datum(entry) for entry in settings.get("initial", [])),
            source=[source for entry in settings.get("source", []) for source in _sources(entry)],
            **keywords,
        )
        return cls(problem, options)

    @property
    def grid(self) -> Grid:
        return pose(self.problem).grid

    def solve(self, times: Any, method: Any) -> Any:
        return cf.solve(self.problem, times, method=method, **self.options)


def build_method(settings: Settings, name: str | None = None, **changes: Any) -> Any:
    name = name or settings.get("method", "contour")
    return (cf.Contour if name == "contour" else cf.BDF)(**settings.get(name, {}) | changes)


def build_exact(settings: Settings) -> Callable[[float, Array], Array] | None:
    exact = settings.get("exact")
    if exact != "point_mass":
        formula = exact if isinstance(exact, Formula) else Formula(exact or 0.0)
        return None if exact is None else lambda t, x: _evaluate(formula, x, t=t)
    walls = settings.get("boundary", {"*": {"type": "dirichlet"}})
    initial = settings.get("initial", [])
    if (
        {"memory", "source", "diffusivity", "capacity", "reaction"} & set(settings)
        or "box" not in settings["mesh"]
        or [set(entry) for entry in initial] != [{"point"}]
        or walls not in ({"*": {"type": "dirichlet"}}, {"*": {"type": "neumann"}})
    ):
        raise ValueError(
            'exact = "point_mass" is for one unit point in a box, with no sources or coefficients, '
            "and walls that all absorb or are all sealed."
        )
    sealed = walls["*"]["type"] == "neumann"
    return cf.exact.point_mass(
        settings["alpha"], initial[0]["point"], settings["mesh"]["box"], sealed
    )


def _evaluate(formula: Formula, x: Array, **more: float) -> Array:
    if absent := formula.variables & set("xyz"[len(x) :]):
        raise ValueError(f"a formula uses {min(absent)}, but the mesh is {len(x)}-dimensional.")
    return np.broadcast_to(formula(**dict(zip("xyz", x, strict=False)), **more), x.shape[1:])


def _in_space(value: Any) -> Any:
    """Formulas become functions of x, or numbers if they are constant; also within tables."""
    if isinstance(value, dict):
        return {name: _in_space(entry) for name, entry in value.items()}
    if isinstance(value, list):
        rows = [[_in_space(entry) for entry in row] for row in value]
        if not any(callable(entry) for row in rows for entry in row):
            return rows
        return lambda x: [[entry(x) if callable(entry) else entry for entry in row] for row in rows]
    if isinstance(value, Formula):
        return partial(_evaluate, value) if value.variables else float(value())
    return value


def _in_time(value: Formula | float) -> Any:
    if isinstance(value, Formula):
        return (lambda t: value(t=t)) if value.variables else float(value())
    return value


def _shape(spec: Any) -> Any:
    return (spec["center"], spec["radius"]) if isinstance(spec, dict) else spec


def _with_groups(mesh: skfem.Mesh, spec: Settings) -> skfem.Mesh:
    grid = Grid.of(mesh)
    for kind, groups, members, vertices in (
        ("subdomains", grid.subdomains, np.arange(len(grid.cells)), grid.cells),
        ("boundaries", grid.boundaries, grid.outer, grid.facets[grid.outer]),
    ):
        corners = grid.points[vertices.T]
        centres = corners.mean(axis=0)
        near_corners = corners + 1e-3 * (centres - corners)
        for name, test in spec.get(kind, {}).items():
            holds = _evaluate(test, centres.T) > 0
            groups[name] = members[holds]
            if not holds.any():
                raise ValueError(
                    f"mesh.{kind}.{name} holds nowhere in the mesh, which spans {grid.extent}."
                )
            if any(((_evaluate(test, x.T) > 0) != holds).any() for x in near_corners):
                warn(
                    f"the border of mesh.{kind}.{name} cuts through cells, and is moved to their "
                    "sides by up to half a cell. No error estimate can be trusted to show that. "
                    "Use a mesh that follows the border."
                )
    return to_mesh(grid)


_DATA: dict[str, Callable[[Any], Any]] = {
    "point": cf.Dirac,
    "line": cf.LineDirac,
    "interface": cf.InterfaceDirac,
    "ball": lambda spec: cf.Ball(**spec),
    "piecewise": lambda spec: cf.Piecewise(_in_space(spec)),
    "value": lambda value: as_datum("A value", value),
    "formula": lambda formula: as_datum("A formula", _in_space(formula)),
}
_SIGNALS: dict[str, Callable[[Any], Any]] = {
    "signal": _in_time,
    "pulse": lambda span: cf.Pulse(*span),
    "power": cf.Power,
    "series": lambda columns: cf.Series(*columns),
}


def _datum(entry: Settings) -> Any:
    return next(
        entry.get("scale", 1.0) * make(entry[key]) for key, make in _DATA.items() if key in entry
    )


def _signal(entry: Settings) -> Any:
    return next((make(entry[key]) for key, make in _SIGNALS.items() if key in entry), 1.0)


def _separated(entry: Settings, key: str) -> list[Settings]:
    """A formula with t in it as entries that each have a signal."""
    if not isinstance(entry.get(key), Formula) or "t" not in entry[key].variables:
        return [entry]
    return [entry | {key: space, "signal": time} for space, time in entry[key].separate()]


def _sources(entry: Settings) -> list[Any]:
    return [cf.Source(_datum(part), _signal(part)) for part in _separated(entry, "formula")]


def _condition(entry: Settings) -> Any:
    (entry,) = _separated(entry, "flux" if "flux" in entry else "value")
    kind = {"dirichlet": cf.Dirichlet, "neumann": cf.Neumann, "robin": cf.Robin}[entry["type"]]
    values = {
        key: _in_space(entry[key]) for key in ("value", "flux", "coefficient") if key in entry
    }
    return kind(**values, signal=_signal(entry))
