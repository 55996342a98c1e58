"""The steady fields of the splitting: free-space kernels and elliptic solves. No time."""

from .fields import Fields, Nodal, Weights
from .splitting import Correction, Splitting

__all__ = ["Correction", "Fields", "Nodal", "Splitting", "Weights"]
