"""The entry points, and the solution that users hold."""

from .solution import Solution, estimator_of, model_of, snapshot_of
from .solve import solve, sweep

__all__ = ["Solution", "estimator_of", "model_of", "snapshot_of", "solve", "sweep"]
