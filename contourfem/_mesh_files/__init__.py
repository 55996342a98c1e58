"""Meshes and their fields, from files. Each reader gives ``Contents``, or raises ValueError."""

from .read import read_mesh

__all__ = ["read_mesh"]
