"""Factorise and solve families of shifted systems. No meshes and no time."""

from . import ram
from .batch import Batch, Work
from .lanczos import Lanczos, Ritz
from .operator import Matrix, Operator, Pattern
from .parallel import check_jobs, parallel_map
from .pencil import Chain, Pencil, Resolvent
from .solver import Traits, offers, prepare, working_bytes

__all__ = [
    "Batch", "Chain", "Lanczos", "Matrix", "Operator", "Pattern", "Pencil", "Resolvent", "Ritz",
    "Traits", "Work", "check_jobs", "offers", "parallel_map", "prepare", "ram", "working_bytes",
]  # fmt: skip
