"""The contour and BDF. They see matrices and vectors, never meshes or elements."""

from .bdf import BDF
from .contour import Contour
from .evolution import Evolution, Expansion, Method
from .ladder import Ladder
from .past import Past

__all__ = ["BDF", "Contour", "Evolution", "Expansion", "Ladder", "Method", "Past"]
