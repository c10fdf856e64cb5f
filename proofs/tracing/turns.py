"""A run that stops where a loop turns, and says what situation the code is then in.

Two runs are in the same situation if they are at the same turn of the same loop, entered after the
same draws, and all that the code can still read is equal. What follows then has the same law.
"""

import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

from proofs.tracing import snapshots
from proofs.tracing.bytecode import Flow, flow
from proofs.tracing.context import Signal
from proofs.tracing.reach import is_users
from proofs.tracing.runs import LOOP_DEPTH, Run


class _Follower:
    """The trace function of one frame that has a loop."""

    def __init__(self, run: "TurningRun", its: Flow) -> None:
        self._run, self._flow = run, its
        # The frame, then each item on its value stack: the branches taken when that last changed
        # unseen, and how far a `range` has got since.
        self._marks = [(len(run.trail), 0)]
        self._stack: tuple[int, ...] = ()
        self._visited: dict[int, int] = {}

    def _enter(self, stack: tuple[int, ...], now: int) -> None:
        kept = min(len(stack), len(self._stack))
        while stack[:kept] != self._stack[:kept]:
            kept -= 1
        self._marks[kept + 1 :] = [(now, 0)] * (len(stack) - kept)
        self._stack = stack

    def __call__(self, frame: FrameType, event: str, _: Any) -> Any:
        if event != "line":
            return self
        now, (stacks, turns, advances, returns) = len(self._run.trail), self._flow
        at = returns.get(frame.f_lasti, frame.f_lasti)
        if (stack := stacks.get(at, (at,))) != self._stack:
            self._enter(stack, now)
        if at in advances:
            since, count = self._marks[-1]
            # A jump may be reported twice, so its turns cannot be counted.
            is_range = advances[at] and at == frame.f_lasti and "range" not in frame.f_globals
            self._marks[-1] = (since, count + 1) if is_range else (now, 0)
        if at in turns and now > max(self._marks[-1][0], self._visited.get(at, 0)):
            self._visited[at] = now
            self._run.turn(frame, turns[at], *self._marks[-1])
        return self


class TurningRun(Run):
    """Passes `skipped` turns, then starts its probability afresh and is cut at the next."""

    situation: Any = None
    earlier_doubt = 0.0

    def __init__(
        self, script: list[int], exact: bool, width: int, skipped: int, codes: snapshots.Codes
    ) -> None:
        super().__init__(script, exact, LOOP_DEPTH, width)
        self.turns, self._skipped, self._codes = 0, skipped, codes

    def watching(self, call: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def watched(x: Any) -> Any:
            self._base, outer = sys._getframe(), sys.gettrace()
            sys.settrace(self._called)
            try:
                return call(x)
            finally:
                sys.settrace(outer)
                del self._base

        return watched

    def _called(self, frame: FrameType, event: str, _: Any) -> Any:
        if not is_users(frame.f_globals.get("__name__")):
            return None
        self._codes[frame.f_code] = frame.f_globals
        its = flow(frame.f_code)
        return its and _Follower(self, its)

    def turn(self, frame: FrameType, live: tuple[str, ...], since: int, count: int) -> None:
        self.turns += 1
        if self.turns == self._skipped:
            self.probability, self.earlier_doubt, self.depth = self.number(1), self.doubt, 0
        if self.turns <= self._skipped or self.is_cut:
            return
        own, caller = frame.f_locals, frame.f_back
        values: list[Any] = [{name: own[name] for name in live if name in own}]
        places = [(frame.f_code, frame.f_lasti)]
        while caller is not None and caller is not self._base:
            values.append(dict(caller.f_locals))
            places.append((caller.f_code, caller.f_lasti))
            caller = caller.f_back
        if (found := snapshots.digest(values, self._codes)) is not None:
            self.situation = (tuple(self.script[:since]), count, tuple(places), found)
            self.is_cut = True
            raise Signal
