"""Fit a model's parameters to measurements. It uses solutions, and sees no elements."""

from .fit import fit
from .observed import Observed
from .picture import panels
from .result import Fit, notes_of

__all__ = ["Fit", "Observed", "fit", "notes_of", "panels"]
