"""The graph of program states, whose edges are the paths from one turn of a loop to the next.

In `for _ in range(n)`, a turn does the same however many are left, so long as one is. So states
that differ only in that number are explored once, and the rest copy their edges from that one.
"""

import math
import operator
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from proofs.tracing.merging.elimination import Node
from proofs.tracing.merging.keys import Keys
from proofs.tracing.values.uniforms import Alternatives

# So many of the first merges are tested, by running on from the second way into the state.
_TESTED_MERGES = 100
# The chance that a counter goes up so many times is computed, and its powers bound the rest.
_COUNTS_FOLLOWED = 256


class Path(NamedTuple):
    """Along one edge: its choices, and how many calls of a generator it passes."""

    choices: tuple[int, ...]
    draws: int


class Way(NamedTuple):
    """From `start`, these choices lead to a state at the call of a generator with this number."""

    start: Hashable
    choices: tuple[int, ...]
    draws: int

    def then(self, path: Path) -> "Way":
        return Way(self.start, self.choices + path.choices, self.draws + path.draws)


class Identity(NamedTuple):
    digest: bytes
    # For a key with a boundary, the way to the first turn within that call.
    scope: Way | None
    # How many turns are left in each `for` loop that only counts.
    turns_left: tuple[int, ...]

    @property
    def family(self) -> Hashable:
        """The same for the states that differ only in their turns left."""
        return self.digest, self.scope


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
    # The places of the draws with which loops turn, each as the `id` of its code and an offset.
    turns: set[tuple[int, int]] = field(default_factory=set)
    merges: int = 0
    # Further ways into known states, which have yet to be run on to an outcome.
    untested: list[tuple[Way, ProgramState]] = field(default_factory=list)
    # The least headroom that a counter left out has had, and the most that one edge has used up.
    headroom: float = math.inf
    stride: float = 0
    # Whether two ways into one state have behaved differently.
    is_unsound: bool = False
    # Whether the keys so far have turned out to leave out too much.
    is_stale: bool = False
    # For each family, the state that was begun first, and one from which the others can copy.
    _begun: dict[Hashable, ProgramState] = field(default_factory=dict)
    _patterns: dict[Hashable, ProgramState] = field(default_factory=dict)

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
        first = self._begun.setdefault(state.identity.family, state)
        return first is state or first.is_explored

    def finish(self, state: ProgramState) -> None:
        state.is_explored = True
        if state.identity.turns_left and state.stays_in_loops and not state.counting:
            self._patterns[state.identity.family] = state

    def explore_by_copying(self, state: ProgramState) -> bool:
        """Copy the edges of a state with another number of turns left; false if there is none."""
        pattern = self._patterns.get(state.identity.family)
        if pattern is None:
            return False
        shift = list(map(operator.sub, state.identity.turns_left, pattern.identity.turns_left))
        ends = [end for end in pattern.row if isinstance(end, ProgramState)]
        shifted = [tuple(map(operator.add, end.identity.turns_left, shift)) for end in ends]
        if any(min(turns_left) < 0 for turns_left in shifted):
            return False
        state.row, state.paths = {}, {}
        for end, turns_left in zip(ends, shifted, strict=True):
            path = pattern.paths[end]
            identity = Identity(end.identity.digest, end.identity.scope, turns_left)
            copy = self.state(identity, state.way.then(path), state.level + 1, end.needs_frames)
            state.row[copy], state.paths[copy] = pattern.row[end], path
        state.is_explored = True
        return True

    def chance_past_limit(self) -> float:
        """A bound, from any state, on the chance that a counter left out reaches its limit.

        Split the matrix into the moves `C` that raise a counter and the rest `Q`. The chance of at
        least `k` more such moves is `((I − Q)⁻¹ C)ᵏ 1`.
        """
        states = [state for state in self.states.values() if state.is_explored]
        place: dict[object, int] = {state: k for k, state in enumerate(states)}
        idle, counting = (sparse.lil_array((len(states),) * 2) for _ in range(2))
        edges = [(state, end) for state in states for end in state.row if end in place]
        for state, end in edges:
            at, chance = (place[state], place[end]), state.counting.get(end, 0)
            counting[at], idle[at] = chance, max(float(state.row[end].probability) - chance, 0)
        try:
            factors = splu(sparse.csc_array(sparse.eye_array(len(states)) - idle))
        except RuntimeError:  # Some loop is never left.
            return 1.0
        # Two are kept in hand, for the edges into and out of these states.
        safe_counts = int(min(self.headroom / self.stride, 1e18)) - 2
        followed = max(min(safe_counts, _COUNTS_FOLLOWED), 1)
        counting, chances = counting.tocsr(), np.ones(len(states))
        for _ in range(followed):
            chances = factors.solve(counting @ chances)
        return min(float(np.abs(chances).max()), 1.0) ** max(safe_counts // followed, 0)
