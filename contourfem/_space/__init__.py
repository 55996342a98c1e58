"""Finite element spaces: assembly, loads and evaluation. No time."""

from .discretisation import Discretisation
from .size import check_size
from .system import System

__all__ = ["Discretisation", "System", "check_size"]
