"""The graph of program states, whose edges are the paths from one turn of a loop to the next.

In `for _ in range(n)`, a turn does the same however many are left, so long as one is. So states
that differ only in that number are explored once, and the rest copy their edges from that one.
"""

import math
import operator
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from proofs.tracing.merging.elimination import Node
from proofs.tracing.merging.keys import Keys
from proofs.tracing.values.uniforms import Alternatives

_TESTED_MERGES = 100


class Way(NamedTuple):
    """From `start`, these choices lead to a state at the call of a generator with this number."""

    start: Hashable
    choices: tuple[int, ...]
    draws: int


class Path(NamedTuple):
    """Along one edge: its choices, and how many calls of a generator it passes."""

    choices: tuple[int, ...]
    draws: int


class Identity(NamedTuple):
    digest: bytes
    # For a key with a boundary, the way to the first turn within that call.
    scope: Way | None
    # How many turns are left in each `for` loop that only counts.
    turns_left: tuple[int, ...]


@dataclass(eq=False)
class ProgramState(Node):
    identity: Identity = field(default=Identity(b"", None, ()))
    way: Way = field(default=Way(None, (), 0))
    # The number of states on its way.
    level: int = 0
    # Whether it has a boundary or counters, which each run must find among its own frames.
    needs_frames: bool = False
    # Whether every edge so far has stayed within the `for` loops that count, with a turn to spare.
    stays_in_loops: bool = True
    # The choices that start its next path, and the alternatives that they must meet.
    pending: list[int] = field(default_factory=list)
    expected: list[Alternatives] = field(default_factory=list)
    # One path to each end of its row.
    paths: dict[Node | int, Path] = field(default_factory=dict)
    # The chance of going to each state while a counter that is left out of the keys goes up.
    counting: dict[Node | int, float] = field(default_factory=dict)


@dataclass
class Graph:
    keys: Keys
    states: dict[Identity, ProgramState] = field(default_factory=dict)
    # The places of the draws with which loops turn.
    turns: set[tuple[int, int]] = field(default_factory=set)
    merges: int = 0
    # Further ways into known states, which have yet to be run on to an outcome.
    untested: list[tuple[Way, ProgramState]] = field(default_factory=list)
    # Of the counters left out: the least headroom seen, and the most that one edge has used.
    headroom: float = math.inf
    stride: float = 0
    # Whether two ways into one state have behaved differently, or its key has proved too coarse.
    is_unsound: bool = False
    is_stale: bool = False
    # Of the states that differ only in their turns left: the first begun, and one to copy from.
    _begun: dict[tuple[bytes, Way | None], ProgramState] = field(default_factory=dict)
    _patterns: dict[tuple[bytes, Way | None], ProgramState] = field(default_factory=dict)

    def state(self, identity: Identity, way: Way, level: int, needs_frames: bool) -> ProgramState:
        if (known := self.states.get(identity)) is not None:
            self.merges += 1
            if self.merges <= _TESTED_MERGES:
                self.untested.append((way, known))
            return known
        new = ProgramState(identity=identity, way=way, level=level, needs_frames=needs_frames)
        return self.states.setdefault(identity, new)

    def is_worth_exploring(self, state: ProgramState) -> bool:
        """False if it is done, or may soon copy from a state that is being explored."""
        if state.is_explored or self.explore_by_copying(state):
            return False
        if not state.identity.turns_left or not all(state.identity.turns_left):
            return True
        first = self._begun.setdefault(state.identity[:2], state)
        return first is state or first.is_explored

    def finish(self, state: ProgramState) -> None:
        state.is_explored = True
        if state.identity.turns_left and state.stays_in_loops and not state.counting:
            self._patterns[state.identity[:2]] = state

    def explore_by_copying(self, state: ProgramState) -> bool:
        """Whether a state with another number of turns left could lend its edges."""
        pattern = self._patterns.get(state.identity[:2])
        if pattern is None:
            return False
        shift = list(map(operator.sub, state.identity.turns_left, pattern.identity.turns_left))
        ends = [end for end in pattern.row if isinstance(end, ProgramState)]
        shifted = [tuple(map(operator.add, end.identity.turns_left, shift)) for end in ends]
        if any(min(turns_left) < 0 for turns_left in shifted):
            return False
        start, choices, draws = state.way
        state.row, state.paths = {}, {}
        for end, turns_left in zip(ends, shifted, strict=True):
            path, identity = pattern.paths[end], Identity(*end.identity[:2], turns_left)
            way = Way(start, choices + path.choices, draws + path.draws)
            twin = self.state(identity, way, state.level + 1, end.needs_frames)
            state.row[twin], state.paths[twin] = pattern.row[end], path
        state.is_explored = True
        return True
