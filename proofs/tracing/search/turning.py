"""A run that explores edges of the graph of program states.

It repeats a route to a state, takes that state's next unexplored path, and stops at the draw with
which a loop next turns. If the state it has come to has unexplored paths too, it goes on with one
of those. So a state is continued from every way into it, and each must meet the same branches.
"""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from types import FrameType
from typing import Any

from proofs.tracing.adapters import stand_ins
from proofs.tracing.context import Result
from proofs.tracing.merging.elimination import Mass, Node
from proofs.tracing.merging.graph import Graph, Identity, Path, ProgramState, Way
from proofs.tracing.merging.keys import Headroom, Key, StaleKeysError, turns_left
from proofs.tracing.runs import LOOP_DEPTH, Run
from proofs.tracing.search.tree import advance

# A run explores at most this many edges, so that it does not run far ahead in an endless loop.
_MAX_EDGES = 12


def _enter(function: Callable[[Any], Any], x: object) -> Any:
    """The outermost frame of every key."""
    return function(x)


class TurningRun(Run):
    def __init__(self, graph: Graph, state: ProgramState, exact: bool, max_width: int) -> None:
        super().__init__(list(state.way.choices), exact, LOOP_DEPTH, max_width)
        self.log, self._graph, self._start = self, graph, state.way.start
        # The state whose edge is being explored, or is about to be.
        self.state = state
        # How many draws the run has made, and the number of the one at its first state.
        self._draws, self._draws_to_state = 0, state.way.draws
        self.has_begun = self.has_stopped_at_a_turn = False
        self.edges = 0
        # How things stood where the present edge began.
        self._boundary: FrameType | None = None
        self._ranges: list[object] = []
        self._counters: list[tuple[Headroom, float]] = []
        self._first_branch, self._first_draw, self._earlier_error = 0, 0, 0.0
        # The places at which this edge has drawn. One that comes again is the turn of a loop.
        self._places: set[tuple[int, int]] = set()

    def following(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """`function`, with the code that it runs on new edges reported to the keys."""

        def followed(x: object) -> Any:
            self._base, outer = sys._getframe(), sys.gettrace()
            try:
                if not self._draws_to_state:
                    self._begin(self.state, None)
                return _enter(function, x)
            finally:
                sys.settrace(outer)
                del self._base

        return followed

    def _begin(self, state: ProgramState, key: Key | None) -> None:
        self.state, self._first_branch, self.has_begun = state, len(self.choices), True
        self._first_draw = self._draws
        self.choices += state.pending
        self.probability, self._earlier_error, self.depth = self.number(1), self.relative_error, 0
        self._places.clear()
        if key is not None:
            self._boundary, self._ranges = key.boundary, key.ranges
            self._counters = [(headroom, headroom()) for headroom in key.counters]
        sys.settrace(self._graph.keys.note_call)

    def end_edge(self, end: Node | int) -> None:
        state, graph = self.state, self._graph
        choices, branches = self.choices[self._first_branch :], self.branches[self._first_branch :]
        if branches[: len(state.expected)] != state.expected:
            graph.is_unsound = True
            return
        mass = state.row.setdefault(end, Mass())
        mass.probability += self.probability
        mass.absolute_error += self.probability * (self.relative_error - self._earlier_error)
        state.paths.setdefault(end, Path(tuple(choices), self._draws - self._first_draw))
        state.stays_in_loops &= isinstance(end, Node)
        if self._counters:
            stride = max(before - headroom() for headroom, before in self._counters)
            graph.headroom = min(graph.headroom, *(before for _, before in self._counters))
            graph.stride = max(graph.stride, stride)
            if stride > 0:
                state.counting[end] = state.counting.get(end, 0) + float(self.probability)
        if not advance(choices, branches):
            graph.finish(state)
        state.pending, state.expected = choices, branches[: len(choices)]

    def _key(self, callee: FrameType, draw: partial[Any] | None = None) -> Key | None:
        sys.settrace(None)
        # One place may call different methods, as in `noise[k]()`, which the stack does not show.
        call = None if draw is None else (id(draw.func), draw.args, draw.keywords)
        try:
            return self._graph.keys.key(callee, self._base, call)
        except StaleKeysError:
            self._graph.is_stale = True
            self.cut()

    def _turn(self, key: Key) -> None:
        graph, state = self._graph, self.state
        way, scope = Way(self._start, tuple(self.choices), self._draws), None
        if key.boundary is not None:
            scope = state.identity.scope if key.boundary is self._boundary else way
        left = tuple(map(turns_left, key.ranges))
        # An iterator that is now empty may have been asked for more than it had.
        is_same = key.ranges == self._ranges and len(left) == len(state.identity.turns_left)
        state.stays_in_loops &= is_same and all(left)
        needs_frames = scope is not None or bool(key.counters)
        end = graph.state(Identity(key.digest, scope, left), way, state.level + 1, needs_frames)
        self.end_edge(end)
        if key.counters:  # This way into the state may have less headroom than the one explored.
            graph.headroom = min(graph.headroom, *(headroom() for headroom in key.counters))
            graph.stride = max(graph.stride, 1)
        self.edges += 1
        if not graph.is_worth_exploring(end) or graph.is_unsound or self.edges >= _MAX_EDGES:
            self.has_stopped_at_a_turn = True
            self.cut()
        self._begin(end, key)

    def record(self, name: str, draw: Callable[[], Result], arguments: Sequence[object]) -> Result:
        """Make a draw. If a loop turns with it, the edge ends and the next may begin."""
        self._draws += 1
        if self._draws < self._draws_to_state or self.is_cut or type(draw) is not partial:
            return draw()
        callee = sys._getframe(1)
        while (caller := callee.f_back) and caller.f_code.co_filename == stand_ins.__file__:
            callee = caller
        if self._draws == self._draws_to_state:
            state = self.state
            may_be_copied = bool(state.identity.turns_left) and min(state.identity.turns_left) > 1
            needs_key = state.needs_frames or (may_be_copied and state.stays_in_loops)
            self._graph.is_unsound |= len(self.branches) != len(self.choices)
            self._begin(state, self._key(callee) if needs_key else None)
        elif caller is not None:
            place, turns = (id(caller.f_code), caller.f_lasti), self._graph.turns
            if place in self._places:
                turns.add(place)
            self._places.add(place)
            has_moved = len(self.branches) > self._first_branch or not self.state.level
            if place in turns and has_moved and len(self.branches) == len(self.choices):
                if (key := self._key(callee, draw)) is not None:
                    self._turn(key)
                else:
                    sys.settrace(self._graph.keys.note_call)
        return draw()
