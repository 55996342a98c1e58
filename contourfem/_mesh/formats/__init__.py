"""Mesh file formats. Each reader gives ``Contents``, or raises ValueError with the cause."""
