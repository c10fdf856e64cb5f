"""Finding the law of one function from each state that is asked for.

Paths are walked depth first, and a redraw loop is summed in closed form if its program states
repeat. If not, the search starts again, most probable path first. Whichever order gives the answer,
its outcomes are frozen, and equal ones from different states are one object.

Code that lazy numbers cannot follow is searched with plain floats. As few uniforms as will do are
made plain, since the lazy ones are followed exactly and cost nothing to search.
"""

import math
from collections.abc import Callable, Container, Hashable
from typing import Any, NamedTuple

from chains._support.states import freeze
from chains.extend import accuracy
from proofs.errors import FloatsNeededError
from proofs.forms import state_of
from proofs.tracing.search.depth_first import depth_first
from proofs.tracing.search.likeliest_first import likeliest_first
from proofs.tracing.search.numerical.search import NumericalSearch
from proofs.tracing.search.records import Call, Law, Outcome

# How many of a call's first uniforms are made plain floats, in each attempt.
_PLAIN_UNIFORMS = (0, 1, 2, 3, math.inf)


class Job(NamedTuple):
    state: Hashable
    # A loop is followed until no more than this is unexplored, or it has taken this many paths.
    negligible: float
    loop_budget: int
    # The states or values that are known to exist.
    known: Container[Hashable] | None = None


def _is_rounding(job: Job, value: Hashable, outcome: Outcome) -> bool:
    """A thin branch is an edge, unless it seems to fall off the end of cumulative weights."""
    if not outcome.is_thinner_than(accuracy.THRESHOLD_ROUNDING):
        return False
    if job.known is None or value == state_of(job.state):
        return outcome.is_thinner_than(accuracy.CUMULATIVE_ROUNDING)
    return value not in job.known


class Explorer:
    def __init__(
        self, function: Callable[[Any], Any], name: str, exact: bool, max_paths: int
    ) -> None:
        self._function, self._name, self._exact, self._max_paths = function, name, exact, max_paths
        self._frozen: dict[Hashable, Hashable] = {}
        self._untried = map(NumericalSearch, () if exact else _PLAIN_UNIFORMS)
        self._numerical: NumericalSearch | None = None

    def call_at(self, state: Hashable) -> Call:
        return Call(self._function, state, self._name, self._exact, self._max_paths)

    def _search(self, job: Job) -> Law:
        call = self.call_at(job.state)
        while True:
            try:
                if self._numerical is not None:
                    return self._numerical.law(call, job.negligible)
                law = depth_first(call, job.negligible, job.loop_budget)
                return law or likeliest_first(call, job.negligible, job.loop_budget)
            except FloatsNeededError:
                self._numerical = next(self._untried, None)
                if self._numerical is None:
                    raise

    def law(self, job: Job) -> Law:
        law = self._search(job)
        for value in law.outcomes:
            if value not in self._frozen:
                self._frozen[value] = freeze(value)
        frozen = ((self._frozen[value], outcome) for value, outcome in law.outcomes.items())
        law.outcomes = {y: outcome for y, outcome in frozen if not _is_rounding(job, y, outcome)}
        return law
