"""High-order finite elements for subdiffusion with rough data.

The names in ``__all__`` are the whole public interface. They load on first use, so that the
command line can answer without importing the solver.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "_errors": ["AccuracyError", "AccuracyWarning"],
    "_mesh.box": ["box_mesh"],
    "_mesh.grading": ["grade"],
    "_mesh.polygon": ["polygon_mesh"],
    "_mesh.read": ["read_mesh"],
    "_mesh.refine": ["refine"],
    "_problem.boundary": ["Dirichlet", "Neumann", "Robin"],
    "_problem.data": ["Piecewise"],
    "_problem.memory": ["MultiTerm"],
    "_problem.problem": ["Problem", "Source"],
    "_problem.rough": ["Ball", "Dirac", "InterfaceDirac", "LineDirac"],
    "_problem.signals": ["Power", "Pulse", "Series"],
    "_show.compare": ["compare"],
    "_show.convergence": ["convergence"],
    "_show.paraview": ["write_paraview"],
    "_show.probes": ["write_probes"],
    "_solve.solution": ["Solution"],
    "_solve.solve": ["solve", "sweep"],
    "_time.bdf": ["BDF"],
    "_time.contour": ["Contour"],
}
_MODULES = ["exact", "plot"]
__all__ = sorted([*_MODULES, *(name for names in _HOMES.values() for name in names)])

if _TYPE_CHECKING:
    from typing import Any


def __getattr__(name: str) -> "Any":
    if name in _MODULES:
        return _import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(_import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
