"""Finite element spaces: assembly, loads and evaluation. No time."""

from .system import System, check_size

__all__ = ["System", "check_size"]
