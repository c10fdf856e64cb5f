"""A path in words: each draw with its file and line, and what it gave.

The path is run again with a log of the calls to generators. A uniform is described after the run
has ended, by the interval that all its comparisons have left it.
"""

import copy
import linecache
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chains._support.display import brief, text_table
from chains._support.states import freeze
from proofs.tracing import loop_turns
from proofs.tracing.context import Real, Result
from proofs.tracing.runs import Run
from proofs.tracing.values.arrays import Deferred, LazyArray
from proofs.tracing.values.lazy import Lazy
from proofs.tracing.values.uniforms import Uniform
from proofs.user_code import site, user_frame

_SHOWN_DRAWS, _SHOWN_CHANCES = 24, 8


class Draw(NamedTuple):
    file: str
    line: int
    call: str
    result: str
    # Of that result; and of each result, if it was one weighted choice. `None` if it is not known.
    probability: float | None = None
    chances: tuple[float, ...] = ()
    # Which turn of the loops around it, and the positions among the path's choices that it made.
    turn: str = ""
    branches: tuple[int, ...] = ()


class _LoggedCall(NamedTuple):
    # With no result yet.
    draw: Draw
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


def _of_uniform(draw: Draw, value: Lazy, compared: Mapping[int, list[int]]) -> Draw:
    source = value.source
    return draw._replace(
        result=_interval_in_words(value),
        probability=None if source.tied is not None else float(source.high - source.low),
        branches=tuple(compared.get(id(source), ())),
    )


def _described(call: _LoggedCall, compared: Mapping[int, list[int]]) -> Iterator[Draw]:
    """Uniforms that were never used are left out."""
    draw, value = call
    if type(value) is Lazy:
        if not value.source.is_unused:
            yield _of_uniform(draw, value, compared)
    elif isinstance(value, LazyArray):
        for k, entry in enumerate(value.flat):
            if type(entry) is Lazy and not entry.source.is_unused:
                yield _of_uniform(draw._replace(call=f"{draw.call}[{k}]"), entry, compared)
    elif type(value) is Deferred:
        yield draw._replace(result=f"gives {brief(value.known())}", probability=None)
    else:
        is_continuous = isinstance(value, float) and not draw.branches
        probability = None if is_continuous else draw.probability
        yield draw._replace(result=f"gives {brief(freeze(value))}", probability=probability)


class _CallLog:
    def __init__(self, run: Run) -> None:
        self._run = run
        self.calls: list[_LoggedCall] = []

    def record(self, name: str, draw: Callable[[], Result], arguments: Sequence[object]) -> Result:
        run, first = self._run, len(self._run.branches)
        frame, result = user_frame(), draw()
        if frame is not None:
            file, line = frame.f_code.co_filename, frame.f_lineno
            as_written = re.search(rf"[\w.]*\b{name}(?=\()", linecache.getline(file, line))
            text = f"{as_written[0] if as_written else name}({'...' if arguments else ''})"
            value = arguments[0] if name == "shuffle" else result
            if issubclass(type(value), np.ndarray | list):  # The code may yet change it.
                value = copy.copy(value)
            branches = list(zip(run.branches[first:], run.choices[first:], strict=False))
            probability = math.prod(
                1 / ways if isinstance(ways, int) else float(ways[k % len(ways)])
                for ways, k in branches
            )
            only = branches[0][0] if len(branches) == 1 else 0
            logged = Draw(
                file,
                line,
                call=text,
                result="",
                probability=probability,
                chances=() if isinstance(only, int) else tuple(map(float, only)),
                turn=loop_turns.in_words(frame),
                branches=tuple(range(first, len(run.branches))),
            )
            self.calls.append(_LoggedCall(logged, value))
        return result


class NarratedRun(Run):
    """A run that keeps what each generator method returned, and the line of each branch."""

    sites: list[str]

    def __init__(self, choices: Sequence[int], exact: bool, max_width: int) -> None:
        super().__init__(list(choices), exact, max_depth=0, max_width=max_width)
        self.sites = []
        self.log = self._log = _CallLog(self)
        # For each uniform, by `id`, the positions of the branches at which it was compared.
        self._compared: dict[int, list[int]] = {}

    def is_below(self, source: Uniform, threshold: Real) -> bool:
        first, answer = len(self.branches), super().is_below(source, threshold)
        self._compared.setdefault(id(source), []).extend(range(first, len(self.branches)))
        return answer

    def draws(self) -> list[Draw]:
        return [draw for call in self._log.calls for draw in _described(call, self._compared)]


def _chances_in_words(draw: Draw) -> str:
    if draw.probability is None:
        return ""
    each = ", ".join(f"{chance:.4g}" for chance in draw.chances)
    is_listed = 0 < len(draw.chances) <= _SHOWN_CHANCES
    return f"probability {draw.probability:.4g}" + (f" of ({each})" if is_listed else "")


def listing(draws: list[Draw], marked: Draw | None = None) -> str:
    if not draws:
        return "  (no draw is involved)"
    rows = [
        [
            site(draw.file, draw.line),
            draw.call,
            draw.result,
            _chances_in_words(draw),
            f"{draw.turn}   ← here".lstrip() if draw is marked else draw.turn,
        ]
        for draw in draws[:_SHOWN_DRAWS]
    ]
    more = f"\n  … and {len(draws) - len(rows)} more draws" if len(rows) < len(draws) else ""
    return text_table(rows) + more
