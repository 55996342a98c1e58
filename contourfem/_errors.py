"""What is raised when the input is valid and the numerics fall short."""

import os
import sys
import warnings
from types import FrameType


class AccuracyError(RuntimeError):
    """A computation could not reach its tolerance."""


class AccuracyWarning(UserWarning):
    """A result is returned, but is less accurate than its settings suggest."""


def warn(message: str) -> None:
    """Issue an AccuracyWarning that points at the first line outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)
