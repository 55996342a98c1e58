"""Join the steady fields and a time method into a solution."""

from .integrals import SquareSum, common_rule
from .snapshot import Snapshot
from .solution import Solution, model_of, snapshot_of
from .solve import solve, sweep

__all__ = [
    "Snapshot", "Solution", "SquareSum", "common_rule", "model_of", "snapshot_of", "solve", "sweep",
]  # fmt: skip
