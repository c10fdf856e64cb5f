"""The last resort for a redraw loop: the most probable path first, until little enough is left.

The frontier is a heap of branches, each at its likeliest alternative not yet taken. Every path is
either recorded or lies under just one entry of the frontier, so the unexplored probability is a sum
over the frontier, and needs no subtraction.
"""

import heapq
import itertools
import math
from typing import NamedTuple

from proofs.tracing.calling import CUT, execute
from proofs.tracing.context import Real
from proofs.tracing.runs import Run, width
from proofs.tracing.search import checks, messages
from proofs.tracing.search.records import Call, Law
from proofs.tracing.search.tree import ALWAYS_FOLLOWED_DEPTH
from proofs.tracing.values.uniforms import Alternatives

# The new branches that one run may pass. Between these limits it is cut once its probability has
# fallen to `_CUT_SHARE` of what it started with.
_MIN_NEW_BRANCHES, _MAX_NEW_BRANCHES = 4, 256
_CUT_SHARE = 1e-2
# Repeating this many choices costs as much as one more path.
_CHOICES_PER_PATH = 100


class _Branch:
    """A branch that `choices` reach with `probability`. Rank 0 is its likeliest alternative."""

    __slots__ = ("_alternatives", "_by_rank", "choices", "probability", "width")

    def __init__(
        self, choices: tuple[int, ...], probability: Real, alternatives: Alternatives
    ) -> None:
        self.choices, self.probability = choices, probability
        self.width = width(alternatives)
        self._alternatives = alternatives
        self._by_rank: range | list[int] = range(self.width)
        if not isinstance(alternatives, int):
            self._by_rank = sorted(self._by_rank, key=alternatives.__getitem__)[::-1]

    def choice(self, rank: int) -> int:
        return self._by_rank[rank]

    def probability_of(self, rank: int) -> Real:
        if isinstance(self._alternatives, int):
            return self.probability / self.width
        return self.probability * self._alternatives[self._by_rank[rank]]

    def probability_from(self, rank: int) -> Real:
        """The probability of the alternative of this rank and of all the less likely ones."""
        if isinstance(self._alternatives, int):
            return self.probability * (self.width - rank) / self.width
        return self.probability * sum(self._alternatives[k] for k in self._by_rank[rank:])


class _Entry(NamedTuple):
    """The heap gives the least `priority` first, and among equals the oldest."""

    priority: Real
    age: int
    branch: _Branch
    rank: int


class _GreedyRun(Run):
    """Takes the likeliest alternative at each new branch, until it falls below `floor`."""

    def __init__(self, choices: list[int], max_width: int, floor: Real) -> None:
        super().__init__(choices, exact=False, max_depth=0, max_width=max_width)
        self.new_branches: list[_Branch] = []
        self._floor = floor

    def choose(self, alternatives: Alternatives) -> int:
        branch = _Branch(tuple(self.choices), self.probability, alternatives)
        self.new_branches.append(branch)
        count = len(self.new_branches)
        is_unlikely = count > _MIN_NEW_BRANCHES and self.probability < self._floor
        if is_unlikely or count > _MAX_NEW_BRANCHES:
            self.cut()
        return branch.choice(0)


class _Search:
    def __init__(self, call: Call) -> None:
        self._call = call
        self._law = Law()
        self._frontier: list[_Entry] = []
        self._ages = itertools.count()

    def _offer(self, branch: _Branch, rank: int) -> None:
        if rank < branch.width:
            entry = _Entry(-branch.probability_of(rank), next(self._ages), branch, rank)
            heapq.heappush(self._frontier, entry)

    def _follow(self, choices: list[int], probability: Real) -> None:
        call = self._call
        run = _GreedyRun(choices, call.max_paths, probability * _CUT_SHARE)
        outcome = execute(call.function, call.state, run)
        self._law.paths += 1 + len(choices) // _CHOICES_PER_PATH
        for branch in run.new_branches:
            was_cut_here = outcome is CUT and branch is run.new_branches[-1]
            self._offer(branch, rank=0 if was_cut_here else 1)
        if outcome is not CUT:
            checks.require_all_choices_used(call, run, outcome)
            checks.record(call, self._law, run, outcome)

    def _take(self, entry: _Entry) -> None:
        """Follow an entry that has been removed from the frontier."""
        branch, rank = entry.branch, entry.rank
        self._offer(branch, rank + 1)
        self._follow([*branch.choices, branch.choice(rank)], branch.probability_of(rank))

    def _unexplored(self) -> float:
        return math.fsum(entry.branch.probability_from(entry.rank) for entry in self._frontier)

    def _pop_shallow(self) -> _Entry | None:
        for k, entry in enumerate(self._frontier):
            if len(entry.branch.choices) < ALWAYS_FOLLOWED_DEPTH:
                del self._frontier[k]
                heapq.heapify(self._frontier)
                return entry
        return None

    def law(self, negligible: float, budget: int) -> Law:
        law, frontier = self._law, self._frontier
        self._follow([], 1.0)
        next_sum = 0  # Summing the frontier is slow, so it is done at growing intervals.
        while frontier and law.paths < budget:
            if law.paths >= next_sum and -frontier[0].priority <= negligible:
                if self._unexplored() <= negligible:
                    break
                next_sum = law.paths + 1 + law.paths // 8
            self._take(heapq.heappop(frontier))
        while law.paths < budget and (entry := self._pop_shallow()) is not None:
            self._take(entry)
        law.unexplored = self._unexplored()
        if frontier:
            longest = max((entry.branch.choices for entry in frontier), key=len)
            law.busiest_site = messages.busiest_site(self._call, longest)
        return law


def likeliest_first(call: Call, negligible: float, budget: int) -> Law:
    """The law of the call, but for `negligible` or what `budget` paths leave unexplored."""
    return _Search(call).law(negligible, budget)
