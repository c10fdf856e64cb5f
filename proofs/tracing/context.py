"""Which run, if any, the current thread is in, and where in the user's code it is."""

import os
import sys
import threading
from types import FrameType
from typing import Any

import chains

_OURS = tuple(
    os.path.dirname(path) + os.sep for path in (os.path.dirname(__file__), chains.__file__)
)
_PASSED_OVER = ("random", "secrets", "bisect", "numpy", "scipy")


class _Current(threading.local):
    run: Any = None


current = _Current()


class Signal(BaseException):
    """Ends a run. It is no `Exception`, and the run remembers it in case it is swallowed anyway."""


def user_frame() -> FrameType | None:
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package not in _PASSED_OVER and not frame.f_code.co_filename.startswith(_OURS):
            return frame
        frame = frame.f_back
    return None


def where() -> str:
    """The user's file and line."""
    frame = user_frame()
    return (
        "?" if frame is None else f"{os.path.basename(frame.f_code.co_filename)}:{frame.f_lineno}"
    )


def refuse(reason: str) -> Any:
    """Stop: what the code does here cannot be followed."""
    run = current.run
    if run is None:
        raise TypeError(
            "A stand-in for a random number was kept from a trace; make a fresh object."
        )
    run.refusal = run.refusal or f"{where()}: {reason}"
    raise Signal
