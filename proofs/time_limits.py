"""Stopping the user's code when its time is up.

A watchdog thread samples the working thread's stack, which shows the busiest line, and raises an
exception in it at the limit. That works in any thread and needs no signal. Python delivers the
exception between bytecodes, so a call into compiled code is stopped only once it has returned.
"""

import ctypes
import math
import sys
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable
from types import FrameType
from typing import NamedTuple, Self, TypeVar

from chains.extend import scalars
from proofs.errors import TimeLimitError
from proofs.user_code import site

Result = TypeVar("Result")

# With no time limit, one call of the user's function may take this long.
SECONDS_FOR_ONE_CALL = 30.0
_SECONDS_BETWEEN_SAMPLES = 0.05
# A line of these is never named as the busiest.
_PACKAGES = ("proofs", "chains", "numpy", "scipy", *sys.stdlib_module_names)
# An import or a compilation that is cut short leaves its library broken, so those are waited for.
_FRAGILE = ("importlib._bootstrap", "numba.core", "jax._src.compiler")


class TimeLimit(NamedTuple):
    seconds: float = math.inf
    # By the wall clock, which other processes share.
    started: float = 0.0

    @classmethod
    def from_now(cls, seconds: float | None) -> "TimeLimit":
        if seconds is None:
            return cls()
        return cls(scalars.real(seconds, "time_limit", 0), time.time())

    def left(self) -> float:
        return self.started + self.seconds - time.time()


class _Interrupt(BaseException):
    """It is no `Exception`, so that it passes through the user's handlers."""


def _interruptible(work: Callable[[], Result]) -> Result:
    """A thread is interrupted only while this frame is on its stack."""
    return work()


class Watchdog:
    """Within its `with` block, whatever is given to `run` keeps to the limit."""

    def __init__(self, name: str, limit: TimeLimit, one_call: float | None = None) -> None:
        self._name, self._limit = name, limit
        self._one_call = one_call or (
            SECONDS_FOR_ONE_CALL if limit.seconds == math.inf else math.inf
        )
        self._worker = threading.get_ident()
        self._is_over = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._samples: Counter[str] = Counter()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        self._thread.join()

    def run(self, work: Callable[[], Result]) -> Result:
        try:
            if self._limit.left() > 0:
                return _interruptible(work)
        except _Interrupt:
            pass
        busiest = "".join(
            f"; {line} is the busiest line" for line, _ in self._samples.most_common(1)
        )
        if self._limit.left() > 0:
            raise TimeLimitError(
                f"One call of {self._name} did not return in {self._one_call:g} s{busiest}. If "
                "that is no endless loop, allow it more with time_limit=."
            )
        raise TimeLimitError(
            f"{self._name} was not finished within time_limit={self._limit.seconds:g} s{busiest}. "
            "Use a smaller instance, or raise time_limit."
        )

    def _users_frames(self) -> list[FrameType] | None:
        """Innermost first; `None` if the worker is not to be interrupted where it is."""
        frames: list[FrameType] = []
        for frame, _ in traceback.walk_stack(sys._current_frames()[self._worker]):
            if frame.f_code is _interruptible.__code__:
                return frames
            module = str(frame.f_globals.get("__name__"))
            if module.startswith(_FRAGILE):
                break
            if module.partition(".")[0] not in _PACKAGES:
                frames.append(frame)
        return None

    def _watch(self) -> None:
        call, since = None, time.monotonic()
        while not self._is_over.wait(_SECONDS_BETWEEN_SAMPLES):
            frames = self._users_frames()
            if not frames or frames[-1] is not call:
                call, since = frames[-1] if frames else None, time.monotonic()
            if frames is None:
                continue
            if frames:
                self._samples[site(frames[0].f_code.co_filename, frames[0].f_lineno)] += 1
            if self._limit.left() <= 0 or time.monotonic() - since > self._one_call:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self._worker), ctypes.py_object(_Interrupt)
                )
