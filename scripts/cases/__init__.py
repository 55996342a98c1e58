"""Problems with exact answers, on the meshes that a user would try first.

The answers owe nothing to contourfem. They are closed forms, or Laplace transforms that are
inverted here. ``scripts/estimates.py`` holds the error estimate against them.
"""

from collections.abc import Callable

from . import corners, hard, histories, rough, scales
from .case import Case
from .separable import random_case

__all__ = ["CASES", "HARD", "Case", "random_case"]

CASES: dict[str, Callable[[], Case]] = {
    build.__name__: build
    for family in (hard, corners, scales, rough, histories)
    for build in family.ALL
}
#: Ten problems on which a fixed mesh of cubic elements misleads.
HARD = tuple(build.__name__ for build in hard.ALL)
