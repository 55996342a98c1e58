"""Series and lists of points, from tables as people save them. No methods."""

from .csv_input import read_probes, read_series

__all__ = ["read_probes", "read_series"]
