"""A path in words: each draw with its file and line, and what it gave."""

import linecache
import os
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from chains._support.display import brief, text_table
from chains._support.states import freeze
from proofs.tracing.arrays import Deferred, LazyArray
from proofs.tracing.context import user_frame
from proofs.tracing.lazy import Lazy
from proofs.tracing.runs import Run

_SHOWN = 24


class Draw(NamedTuple):
    file: str
    line: int
    call: str
    result: str


def _is_used(value: Lazy) -> bool:
    return value.source.tied is not None or (value.source.low, value.source.high) != (0, 1)


def _range(value: Lazy) -> str:
    if value.source.tied is not None:
        return f"is, say, {float(value.at(value.source.point(0))):.4g}"
    (low, high), ends = value.bounds(), sorted([value.at(0), value.at(1)])
    digits = next((d for d in (4, 8, 12) if f"{float(low):.{d}g}" != f"{float(high):.{d}g}"), 17)
    a, b = (f"{float(end):.{digits}g}" for end in (low, high))
    return (
        f"is below {b}"
        if low == ends[0]
        else f"is above {a}"
        if high == ends[1]
        else f"is between {a} and {b}"
    )


def _kept(value: Any) -> Any:
    """A copy of what the code may yet change."""
    return value.copy() if isinstance(value, np.ndarray | list) else value


class NarratedRun(Run):
    """A run that keeps what each generator method returned."""

    def __init__(self, script: list[int], exact: bool) -> None:
        super().__init__(list(script), exact, 0, 2**62)
        self.sites, self.narrates = [], True
        self._calls: list[tuple[str, int, str, Any]] = []

    def told(self, name: str, draw: Callable[[], Any], arguments: tuple[Any, ...]) -> Any:
        frame, result = user_frame(), draw()
        if frame is not None:
            path, line = frame.f_code.co_filename, frame.f_lineno
            written = re.search(rf"[\w.]*\b{name}(?=\()", linecache.getline(path, line))
            call = f"{written[0] if written else name}({'...' if arguments else ''})"
            self._calls.append(
                (path, line, call, _kept(arguments[0] if name == "shuffle" else result))
            )
        return result

    def draws(self) -> list[Draw]:
        found = []
        for path, line, call, value in self._calls:
            if type(value) is Lazy:
                found += [Draw(path, line, call, _range(value))] * _is_used(value)
            elif isinstance(value, LazyArray):
                used = [(k, x) for k, x in enumerate(value.flat) if type(x) is Lazy and _is_used(x)]
                found += [Draw(path, line, f"{call}[{k}]", _range(x)) for k, x in used]
            else:
                shown = value.known if isinstance(value, Deferred) else freeze(value)
                found.append(Draw(path, line, call, f"gives {brief(shown)}"))
        return found


def listing(draws: list[Draw]) -> str:
    if not draws:
        return "  (no draw is involved)"
    rows = [[f"{os.path.basename(d.file)}:{d.line}", d.call, d.result] for d in draws[:_SHOWN]]
    return text_table(rows) + f"\n  … and {len(draws) - _SHOWN} more draws" * (len(draws) > _SHOWN)
