"""A path in words: each draw with its file and line, and what it gave.

The path is run again with a log of the calls to generators. A uniform is described after the run
has ended, by the interval that all its comparisons have left it.
"""

import copy
import linecache
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from chains._support.display import brief, text_table
from chains._support.states import freeze
from proofs.tracing.context import Result
from proofs.tracing.runs import Run
from proofs.tracing.user_code import site, user_frame
from proofs.tracing.values.arrays import Deferred, LazyArray
from proofs.tracing.values.lazy import Lazy

_SHOWN_DRAWS = 24


class Draw(NamedTuple):
    file: str
    line: int
    call: str
    result: str


class _LoggedCall(NamedTuple):
    file: str
    line: int
    text: str
    value: object


def _interval_in_words(value: Lazy) -> str:
    if value.source.tied is not None:
        return f"is, say, {float(value.at(value.source.point(0))):.4g}"
    low, high = value.bounds()
    least, greatest = sorted([value.at(0), value.at(1)])
    for digits in (4, 8, 12, 17):
        low_text, high_text = (f"{float(end):.{digits}g}" for end in (low, high))
        if low_text != high_text:
            break
    if low == least:
        return f"is below {high_text}"
    if high == greatest:
        return f"is above {low_text}"
    return f"is between {low_text} and {high_text}"


def _described(call: _LoggedCall) -> Iterator[Draw]:
    """Uniforms that were never used are left out."""
    file, line, text, value = call
    if type(value) is Lazy:
        if not value.source.is_unused:
            yield Draw(file, line, text, _interval_in_words(value))
    elif isinstance(value, LazyArray):
        for k, entry in enumerate(value.flat):
            if type(entry) is Lazy and not entry.source.is_unused:
                yield Draw(file, line, f"{text}[{k}]", _interval_in_words(entry))
    else:
        shown = value.known() if type(value) is Deferred else freeze(value)
        yield Draw(file, line, text, f"gives {brief(shown)}")


class _CallLog:
    def __init__(self) -> None:
        self.calls: list[_LoggedCall] = []

    def record(self, name: str, draw: Callable[[], Result], arguments: Sequence[object]) -> Result:
        frame, result = user_frame(), draw()
        if frame is not None:
            file, line = frame.f_code.co_filename, frame.f_lineno
            as_written = re.search(rf"[\w.]*\b{name}(?=\()", linecache.getline(file, line))
            text = f"{as_written[0] if as_written else name}({'...' if arguments else ''})"
            value = arguments[0] if name == "shuffle" else result
            if issubclass(type(value), np.ndarray | list):  # The code may yet change it.
                value = copy.copy(value)
            self.calls.append(_LoggedCall(file, line, text, value))
        return result


class NarratedRun(Run):
    """A run that keeps what each generator method returned, and the line of each branch."""

    sites: list[str]

    def __init__(self, choices: Sequence[int], exact: bool, max_width: int) -> None:
        super().__init__(list(choices), exact, max_depth=0, max_width=max_width)
        self.sites = []
        self.log = self._log = _CallLog()

    def draws(self) -> list[Draw]:
        return [draw for call in self._log.calls for draw in _described(call)]


def listing(draws: list[Draw]) -> str:
    if not draws:
        return "  (no draw is involved)"
    shown = draws[:_SHOWN_DRAWS]
    table = text_table([[site(draw.file, draw.line), draw.call, draw.result] for draw in shown])
    if len(shown) < len(draws):
        return f"{table}\n  … and {len(draws) - len(shown)} more draws"
    return table
