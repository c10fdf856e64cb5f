"""Which turn of which loop the user's code is in, for the story of a path.

A loop is the range of bytecode that a backward jump closes. `sys.settrace` reports a line event at
every such jump, so a turn is counted whether or not it draws.
"""

import contextlib
import dis
import functools
import itertools
import sys
from collections import Counter
from collections.abc import Iterator
from types import CodeType, FrameType
from typing import NamedTuple

import numpy as np

from chains._support.display import brief
from proofs.user_code import is_users


class _Loop(NamedTuple):
    offsets: range
    # What a `for` loop assigns to, if that is one name.
    variable: str | None


@functools.lru_cache(maxsize=256)
def _loops(code: CodeType) -> list[_Loop]:
    """Outermost first."""
    instructions = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    ends = {
        each.argval: each.offset
        for each in instructions
        if "JUMP_BACKWARD" in each.opname and "NO_INTERRUPT" not in each.opname
    }
    loops = []
    for start, end in sorted(ends.items()):
        first, second = itertools.islice((x for x in instructions if x.offset >= start), 2)
        is_for = first.opname == "FOR_ITER" and second.opname.startswith("STORE_")
        name = second.argval[0] if is_for and isinstance(second.argval, tuple) else second.argval
        loops.append(_Loop(range(start, end + 1), name if is_for else None))
    return loops


class _Follower:
    """The trace function of one frame."""

    def __init__(self, loops: list[_Loop]) -> None:
        self._loops, self._last = loops, -1
        self._finished: Counter[_Loop] = Counter()

    def __call__(self, frame: FrameType, event: str, _: object) -> "_Follower":
        if event == "line":
            at, last, self._last = frame.f_lasti, self._last, frame.f_lasti
            inside = [loop for loop in self._loops if at in loop.offsets]
            self._finished = Counter({loop: self._finished[loop] for loop in inside})
            if at <= last and inside:
                self._finished[inside[-1]] += 1
        return self

    def turns(self, frame: FrameType) -> Iterator[str]:
        for loop in self._loops:
            if frame.f_lasti in loop.offsets:
                value = frame.f_locals.get(loop.variable or "")
                is_shown = loop.variable != "_" and type(value) in (int, str, np.int64, tuple)
                yield f"turn {self._finished[loop] + 1}" + (
                    f" ({loop.variable} = {brief(value, 20)})" if is_shown else ""
                )


def _on_call(frame: FrameType, event: str, _: object) -> _Follower | None:
    if isinstance(frame.f_trace, _Follower):  # A generator goes on.
        return frame.f_trace
    loops = is_users(frame.f_globals.get("__name__")) and _loops(frame.f_code)
    return _Follower(loops) if loops else None


@contextlib.contextmanager
def counted() -> Iterator[None]:
    outer = sys.gettrace()
    sys.settrace(_on_call)
    try:
        yield
    finally:
        sys.settrace(outer)


def in_words(frame: FrameType | None) -> str:
    """Such as `turn 2 (i = 1)`, for each loop around this frame's place, outermost first."""
    turns: list[str] = []
    while frame is not None:
        if isinstance(frame.f_trace, _Follower):
            turns[:0] = frame.f_trace.turns(frame)
        frame = frame.f_back
    return ", ".join(turns)
