"""Factorise and solve families of shifted systems. No meshes and no time."""

from . import ram
from .batch import Batch, Work
from .lanczos import Lanczos, Ritz
from .parallel import check_jobs, parallel_map
from .pencil import Chain, Pencil, Resolvent

__all__ = [
    "Batch", "Chain", "Lanczos", "Pencil", "Resolvent", "Ritz", "Work", "check_jobs",
    "parallel_map", "ram",
]  # fmt: skip
