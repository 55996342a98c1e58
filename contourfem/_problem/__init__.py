"""The equation, its data, signals, boundary conditions and memory. No methods."""

from .boundary import Dirichlet, Neumann, Robin, Wall, outer_facets
from .coefficients import Coefficient
from .data import Atom, Datum, Piecewise, as_datum, function_order, pointwise, smoothness
from .domain import Domain, Forcing
from .field import Field
from .history import UNDERFLOW, History, legendre_rule
from .memory import Memory, MultiTerm, check_order
from .problem import Problem, Source, pose
from .rough import Ball, Dirac, InterfaceDirac, LineDirac
from .signals import Constant, Power, Pulse, Series, Signal, as_signal

__all__ = [
    "Atom", "Ball", "Coefficient", "Constant", "Datum", "Dirac", "Dirichlet", "Domain", "Field",
    "Forcing", "History", "InterfaceDirac", "LineDirac", "Memory", "MultiTerm", "Neumann",
    "Piecewise", "Power", "Problem", "Pulse", "Robin", "Series", "Signal", "Source", "UNDERFLOW",
    "Wall", "as_datum", "as_signal", "check_order", "function_order", "legendre_rule",
    "outer_facets", "pointwise", "pose", "smoothness",
]  # fmt: skip
