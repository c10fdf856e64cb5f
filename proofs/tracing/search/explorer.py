"""Finding the law of one function from each state that is asked for.

Paths are walked depth first. A redraw loop or a sweep goes to the search over program states, which
serves all start states together. If a loop's states do not repeat, the search starts again, most
probable path first. Whichever order gives the answer, its outcomes are frozen, and equal ones from
different states are one object.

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
from proofs.tracing.search.program_states import ProgramStates
from proofs.tracing.search.records import Call, Law, Outcome, Route

# Once calls with this many draws have taken this many paths in all, they are tried as sweeps.
_SWEEP_DRAWS, _PATHS_BEFORE_MERGING = 5, 1_000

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
    if outcome.absolute_error < outcome.probability:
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
        self._merging = ProgramStates(exact)
        self._starts: set[Hashable] = set()
        self._paths_of_sweeps = 0
        self._has_tried_merging = False

    def call_at(self, state: Hashable) -> Call:
        return Call(self._function, state, self._name, self._exact, self._max_paths)

    def _merged(self, call: Call, job: Job) -> Law | None:
        """The law from the graph of program states, if that is worth trying and gives one."""
        if job.state in self._starts:  # It is asked again to see whether it has changed.
            self._merging.forget()
            self._starts.clear()
            self._has_tried_merging = False
        self._starts.add(job.state)
        is_due = self._paths_of_sweeps > _PATHS_BEFORE_MERGING and not self._has_tried_merging
        if not (is_due or self._merging.pays_off):
            return None
        self._has_tried_merging = True
        law = self._merging.law(call, job.negligible, job.loop_budget)
        return None if law is None or (self._exact and law.unexplored) else law

    def _search(self, job: Job) -> Law:
        call = self.call_at(job.state)
        while True:
            try:
                if self._numerical is not None:
                    return self._numerical.law(call, job.negligible)
                law = self._merged(call, job)
                law = law or depth_first(call, job.negligible, job.loop_budget, self._merging)
                return law or likeliest_first(call, job.negligible, job.loop_budget)
            except FloatsNeededError:
                self._numerical = next(self._untried, None)
                if self._numerical is None:
                    raise

    def law(self, job: Job) -> Law:
        law = self._search(job)
        if law.depth >= _SWEEP_DRAWS:
            self._paths_of_sweeps += law.paths
        for value in law.outcomes.keys() - self._frozen.keys():
            self._frozen[value] = freeze(value)
        frozen = ((self._frozen[value], outcome) for value, outcome in law.outcomes.items())
        law.outcomes = {y: outcome for y, outcome in frozen if not _is_rounding(job, y, outcome)}
        return law

    def in_full(self, state: Hashable, route: Route) -> Route:
        """The route with its choices. An explorer's first law has them for every outcome."""
        if route.leads_to is None:
            return route
        job = Job(state, accuracy.LEAST_NEGLIGIBLE_MASS, self._max_paths, route.leads_to)
        return self.law(job).outcomes[route.leads_to[0]].route
