"""A run that stops where a loop turns, and gives the key of the program state it is then in.

`sys.settrace` reports each line of the user's functions that have loops. Two runs get equal keys
only if they are at the same turn of the same loop, entered after the same choices, and all that the
code can still read is equal. What follows then has the same law.
"""

import sys
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any, NamedTuple

from proofs.tracing.merging import snapshots
from proofs.tracing.merging.bytecode import Flow, flow
from proofs.tracing.runs import LOOP_DEPTH, Run
from proofs.tracing.user_code import is_users


class StateKey(NamedTuple):
    # The choices that may have decided what cannot be read, such as a `for` loop's iterator.
    choices: tuple[int, ...]
    range_position: int
    # Each frame's code and offset, innermost first.
    call_stack: tuple[tuple[CodeType, int], ...]
    digest: bytes


class _Block(NamedTuple):
    """A frame, or an item on its value stack, neither of which can be read from outside.

    It is fixed by the run's first `branches` choices, and by how far a `range` has got since.
    """

    branches: int
    range_position: int = 0


class _FrameFollower:
    """The trace function of one frame that has a loop."""

    def __init__(self, run: "TurningRun", loops: Flow) -> None:
        self._run, self._loops = run, loops
        # The frame, then each item on its value stack.
        self._blocks = [_Block(len(run.branches))]
        self._stack: tuple[int, ...] = ()
        # For each loop, the number of branches that had been passed at its latest turn.
        self._latest_turn: dict[int, int] = {}

    def _update_blocks(self, stack: tuple[int, ...], branches: int) -> None:
        kept = min(len(stack), len(self._stack))
        while stack[:kept] != self._stack[:kept]:
            kept -= 1
        self._blocks[kept + 1 :] = [_Block(branches)] * (len(stack) - kept)
        self._stack = stack

    def __call__(self, frame: FrameType, event: str, _: object) -> "_FrameFollower":
        if event != "line":
            return self
        branches = len(self._run.branches)
        stacks, live_at_turns, for_loops, jumps_back = self._loops
        at = jumps_back.get(frame.f_lasti, frame.f_lasti)
        stack = stacks.get(at, (at,))
        if stack != self._stack:
            self._update_blocks(stack, branches)
        if at in for_loops:
            # A jump back may be reported twice, so the turns of such a loop cannot be counted.
            if for_loops[at] and at == frame.f_lasti and "range" not in frame.f_globals:
                block = self._blocks[-1]
                self._blocks[-1] = _Block(block.branches, block.range_position + 1)
            else:
                self._blocks[-1] = _Block(branches)
        if at in live_at_turns:
            block = self._blocks[-1]
            # Only a turn in which the code has branched counts.
            if branches > max(block.branches, self._latest_turn.get(at, 0)):
                self._latest_turn[at] = branches
                self._run.turn(frame, live_at_turns[at], block)
        return self


class TurningRun(Run):
    """Passes `skipped` turns, then starts its probability afresh and is cut at the next."""

    # Where it was cut, if that was at a turn.
    key: StateKey | None = None
    # The part of `relative_error` that arose in the skipped turns.
    skipped_error = 0.0

    def __init__(
        self, choices: list[int], exact: bool, max_width: int, skipped: int, codes: snapshots.Codes
    ) -> None:
        super().__init__(choices, exact, LOOP_DEPTH, max_width)
        self.turns, self._skipped, self._codes = 0, skipped, codes

    def following(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """`function`, with its loops reported to this run."""

        def followed(x: object) -> Any:
            self._base_frame, outer = sys._getframe(), sys.gettrace()
            sys.settrace(self._on_call)
            try:
                return function(x)
            finally:
                sys.settrace(outer)
                del self._base_frame

        return followed

    def _on_call(self, frame: FrameType, event: str, _: object) -> _FrameFollower | None:
        if not is_users(frame.f_globals.get("__name__")):
            return None
        self._codes[frame.f_code] = frame.f_globals
        loops = flow(frame.f_code)
        return None if loops is None else _FrameFollower(self, loops)

    def turn(self, frame: FrameType, live: tuple[str, ...], block: _Block) -> None:
        self.turns += 1
        if self.turns == self._skipped:
            self.probability = self.number(1)
            self.skipped_error = self.relative_error
            self.depth = 0
        if self.turns <= self._skipped or self.is_cut:
            return
        variables, caller = frame.f_locals, frame.f_back
        values = [{name: variables[name] for name in live if name in variables}]
        call_stack = [(frame.f_code, frame.f_lasti)]
        while caller is not None and caller is not self._base_frame:
            values.append(dict(caller.f_locals))
            call_stack.append((caller.f_code, caller.f_lasti))
            caller = caller.f_back
        digest = snapshots.digest(values, self._codes)
        if digest is not None:
            choices = tuple(self.choices[: block.branches])
            self.key = StateKey(choices, block.range_position, tuple(call_stack), digest)
            self.cut()
