"""The search for loops: breadth first over program states, so that paths that meet are merged.

From each program state, every path is followed for one turn of a loop. That gives its row in an
absorbing chain, which `Elimination` solves as it grows. Each state is explored once, from the first
path that reached it; later paths to it are tested by running them on to a known outcome.
"""

import math
from collections import deque
from collections.abc import Hashable, Iterator
from fractions import Fraction
from typing import NamedTuple

from proofs.tracing.calling import CUT, execute
from proofs.tracing.merging.elimination import Elimination, Ending, Mass, ProgramState, Row
from proofs.tracing.merging.snapshots import Codes
from proofs.tracing.merging.turns import StateKey, TurningRun
from proofs.tracing.search import checks, messages
from proofs.tracing.search.records import Call, Law
from proofs.tracing.search.tree import ALWAYS_FOLLOWED_DEPTH, advance

# The search is given up if this many program states turn out all to be different.
_MAX_UNMERGED_STATES = 500
_MAX_TESTED_MERGES = 500
# Repeating this many choices while loops are followed costs as much as one more path.
_CHOICES_PER_PATH = 20


class _Merge(NamedTuple):
    """Choices that lead to a program state that was already known."""

    choices: tuple[int, ...]
    state: ProgramState


class _Search:
    def __init__(self, call: Call) -> None:
        self._call = call
        self._law = Law()
        self._codes: Codes = {}
        self._known: dict[StateKey, ProgramState] = {}
        self._merges: list[_Merge] = []
        self._queue = deque([ProgramState(choices=(), turns=0, level=0)])

    def _runs_from(self, state: ProgramState) -> Iterator[tuple[TurningRun, Hashable]]:
        """Each run from this program state to the next, or to a return, with its outcome."""
        call, choices = self._call, list(state.choices)
        while True:
            run = TurningRun(choices, call.exact, call.max_paths, state.turns, self._codes)
            outcome = execute(run.following(call.function), call.state, run)
            checks.require_all_choices_used(call, run, outcome)
            yield run, outcome
            if not advance(choices, run.branches, fixed=len(state.choices)):
                return

    def _row(self, state: ProgramState) -> Row | None:
        """Where one turn leads; `None` if a path finds no turn, or there are too many paths."""
        paths_to: dict[Hashable, list[Mass]] = {}
        for run, outcome in self._runs_from(state):
            choices, end = tuple(run.choices), outcome
            self._law.paths += 1 + len(choices) // _CHOICES_PER_PATH
            if outcome is not CUT:
                checks.record(self._call, self._law, run, outcome)
                if state.ending is None:
                    state.ending = Ending(choices[len(state.choices) :], outcome)
            elif run.key is None:
                return None
            elif run.key in self._known:
                end = self._known[run.key]
                if end not in paths_to:
                    self._merges.append(_Merge(choices, end))
            else:
                end = self._known[run.key] = ProgramState(choices, run.turns, state.level + 1)
                self._queue.append(end)
            error = run.probability * (run.relative_error - run.skipped_error)
            paths_to.setdefault(end, []).append(Mass(run.probability, error))
            if self._law.paths > 2 * self._call.max_paths:
                return None
        return {end: self._total(masses) for end, masses in paths_to.items()}

    def _total(self, masses: list[Mass]) -> Mass:
        probabilities = [mass.probability for mass in masses]
        total = sum(probabilities) if self._call.exact else math.fsum(probabilities)
        return Mass(total, math.fsum(mass.absolute_error for mass in masses))

    def _is_borne_out(self, merge: _Merge) -> bool:
        """Whether the merged path can go on to end as the state's first path did."""
        call, ending = self._call, merge.state.ending
        if ending is None:
            return True
        run = call.repeating(merge.choices + ending.choices)
        return bool(execute(call.function, call.state, run) == ending.outcome)

    def law(self, negligible: float, budget: int) -> Law | None:
        call, law, queue = self._call, self._law, self._queue
        state = queue[0]
        chain = Elimination(state, Fraction(1) if call.exact else 1.0)
        while queue and law.paths < budget:
            starts_deep_level = queue[0].level > max(state.level, ALWAYS_FOLLOWED_DEPTH)
            if starts_deep_level and not call.exact and chain.unexplored() <= negligible:
                break
            state = queue.popleft()
            row = self._row(state)
            if row is None:
                return None
            chain.eliminate(state, row)
            if not self._merges and len(self._known) > _MAX_UNMERGED_STATES:
                return None
        if not all(map(self._is_borne_out, self._merges[:_MAX_TESTED_MERGES])):
            return None
        for value, outcome in law.outcomes.items():
            outcome.probability = chain.law[value].probability
            outcome.absolute_error = chain.law[value].absolute_error
        law.unexplored = chain.unexplored()
        if law.unexplored:
            deepest = queue[-1] if queue else state
            law.busiest_site = messages.busiest_site(call, deepest.choices)
        return law


def by_program_states(call: Call, negligible: float, budget: int) -> Law | None:
    """The law of the call; `None` if the code does not come back to where it has been."""
    return _Search(call).law(negligible, budget)
