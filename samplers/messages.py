"""What the errors and warnings of this package share."""

import inspect
import math
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from chains import ChainWarning
from chains._support.display import brief

RUN_INSTEAD = "Analyse a smaller instance exactly, and use run() on this one."


def warn(message: str) -> None:
    """A `ChainWarning` at the nearest caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parent):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ChainWarning, stacklevel=level)


def shown(point: ArrayLike) -> str:
    """A point for a message."""
    return brief(np.asarray(point).tolist(), 200)


def from_log(log_value: float) -> str:
    """The number with this logarithm, for a message, whatever its size."""
    return f"{math.exp(log_value):.6g}" if abs(log_value) < 700 else f"exp({log_value:.6g})"
