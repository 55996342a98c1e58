"""The steady fields of the splitting: free-space kernels and elliptic solves. No time."""

from .analytic import Analytic
from .fields import Fields, Nodal, Test, Weights
from .routes import Planner
from .splitting import Correction, Splitting

__all__ = [
    "Analytic", "Correction", "Fields", "Nodal", "Planner", "Splitting", "Test", "Weights",
]  # fmt: skip
