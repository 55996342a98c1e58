"""The contour and BDF. They see matrices and vectors, never meshes or elements."""

from .bdf import BDF, MAX_STEPS, StagedBDF
from .contour import TIGHTEST, Contour
from .evolution import Evolution, Expansion, Method, Trajectory
from .flow import Flow
from .ladder import Ladder
from .past import Past
from .shared import Family, SharedBasis

__all__ = [
    "BDF", "Contour", "Evolution", "Expansion", "Family", "Flow", "Ladder", "MAX_STEPS", "Method",
    "Past", "SharedBasis", "StagedBDF", "TIGHTEST", "Trajectory",
]  # fmt: skip
