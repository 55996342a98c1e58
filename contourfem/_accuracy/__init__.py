"""Estimate the error, mark, refine and solve again. No files."""

from .adapt import Wishes, adapt
from .estimate import Estimator, Quantity
from .goals import Goal, typical_size

__all__ = ["Estimator", "Goal", "Quantity", "Wishes", "adapt", "typical_size"]
