"""The contour and BDF. They see matrices and vectors, never meshes or elements."""

from .bdf import BDF
from .contour import Contour
from .evolution import Evolution, Forcing, Method
from .ladder import Ladder

__all__ = ["BDF", "Contour", "Evolution", "Forcing", "Ladder", "Method"]
