"""The equation, its data, signals, boundary conditions and memory. No methods."""

from .boundary import Dirichlet, Neumann, Robin, Wall, outer_facets
from .data import Atom, Datum, Piecewise, as_datum, function_order, pointwise, smoothness
from .field import Field
from .history import UNDERFLOW, History, legendre_rule
from .memory import MultiTerm, check_order
from .problem import Domain, Problem, Source, Term
from .rough import Ball, Dirac, InterfaceDirac, LineDirac
from .signals import Constant, Power, Pulse, Series, Signal, as_signal

__all__ = [
    "Atom", "Ball", "Constant", "Datum", "Dirac", "Dirichlet", "Domain", "Field", "History",
    "InterfaceDirac", "LineDirac", "MultiTerm", "Neumann", "Piecewise", "Power", "Problem", "Pulse",
    "Robin", "Series", "Signal", "Source", "Term", "UNDERFLOW", "Wall", "as_datum", "as_signal",
    "check_order", "function_order", "legendre_rule", "outer_facets", "pointwise", "smoothness",
]  # fmt: skip
