"""Finite element spaces: assembly, loads and evaluation. No time."""

from .assembly import DIFFUSION, MASS
from .discretisation import Discretisation
from .size import check_size
from .system import System
from .terms import Terms

__all__ = ["DIFFUSION", "Discretisation", "MASS", "System", "Terms", "check_size"]
