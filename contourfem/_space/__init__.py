"""Finite element spaces: assembly, loads and evaluation. No time."""
