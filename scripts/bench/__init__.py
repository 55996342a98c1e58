"""The parts of scripts/benchmark.py.

A part is a module whose generator ``rows(run)`` yields the rows of the table. It gets each figure
from ``run("module.function", **settings)``, which calls that function in a fresh process.
"""
