"""The entry points, and the solution that users hold."""

from .solution import Solution, estimator_of, model_of, snapshot_of, unchecked
from .solve import request_for, solve, sweep

__all__ = [
    "Solution", "estimator_of", "model_of", "request_for", "snapshot_of", "solve", "sweep",
    "unchecked",
]  # fmt: skip
