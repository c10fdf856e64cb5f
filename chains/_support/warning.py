"""Warnings that point at the user's line."""

import inspect
import warnings

from chains.errors import ChainWarning

_OUR_PACKAGES = ("chains", "samplers", "proofs")


def warn(message: str) -> None:
    """A `ChainWarning` at the nearest caller outside these packages."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _OUR_PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ChainWarning, stacklevel=level)
