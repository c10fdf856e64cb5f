"""What the messages of this package share."""

import math

import numpy as np
from numpy.typing import ArrayLike

from chains._support.display import brief

RUN_INSTEAD = "Analyse a smaller instance exactly, and use run() on this one."


def shown(point: ArrayLike) -> str:
    """A point for a message."""
    return brief(np.asarray(point).tolist(), 200)


def from_log(log_value: float) -> str:
    """The number with this logarithm, for a message, whatever its size."""
    return f"{math.exp(log_value):.6g}" if abs(log_value) < 700 else f"exp({log_value:.6g})"
