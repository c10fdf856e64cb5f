"""The search for loops and sweeps: over program states, so that paths that meet are merged.

The paths through a loop are many, but the states in which it turns are few. Each is explored once,
for all start states together, and `elimination` sums over the paths between them. Routes that cross
merged states are then run from end to end, and must give the outcomes that the graph claims.
"""

import heapq
import itertools
from collections.abc import Hashable
from dataclasses import replace

from chains.extend import accuracy
from proofs.forms import Form, Held
from proofs.tracing.calling import CUT, Raised, execute
from proofs.tracing.merging import elimination, stacks
from proofs.tracing.merging.elimination import UNEXPLORED, Absorption, Node
from proofs.tracing.merging.graph import Graph, ProgramState, Way
from proofs.tracing.merging.keys import Keys, StaleKeysError
from proofs.tracing.merging.uses import Sources
from proofs.tracing.search import checks, messages
from proofs.tracing.search.records import Call, Law, Outcome, Route
from proofs.tracing.search.tree import ALWAYS_FOLLOWED_DEPTH
from proofs.tracing.search.turning import TurningRun

# The number of the outcome of paths that raise only because a threshold was rounded.
_ROUNDING = 1
# The search is given up if this many program states turn out all to be different.
_MAX_UNMERGED_STATES = 5_000
# Paths from different starts may not meet until this many have been explored.
_TRIAL_LAWS = 4
# Repeating this many choices costs as much as one more path.
_CHOICES_PER_PATH = 20
# Setting up a graph and testing its merges costs as much as this many paths.
_PATHS_PER_GRAPH = 500
# Besides those that are new, the routes to this many outcomes of each law are run.
_TESTED_ROUTES = 2


class _NoMergingError(Exception):
    """This graph cannot give the law."""


class _Search:
    def __init__(self, keys: Keys) -> None:
        self.graph = Graph(keys)
        self._roots: dict[Hashable, ProgramState] = {}
        # Each outcome and a route to it, by number. `UNEXPLORED` and `_ROUNDING` have neither.
        self._outcomes: list[Hashable] = [None, None]
        self._routes: list[Route] = [Route((), None)] * 2
        self._numbers: dict[Hashable, int] = {}
        # The numbers of the outcomes to which a route has been run from end to end.
        self._tested: set[int] = set()
        # The laws of the states that still lead to unexplored ones.
        self._open: dict[Node, Absorption] = {}
        # The least level of a state from which the call has returned.
        self._first_return = float("inf")
        self._size_at_bound, self._bound = 0, 0.0

    def _number(self, call: Call, run: TurningRun, outcome: Hashable) -> int:
        if type(outcome) is Raised:
            checks.record(call, Law(), run, outcome)
            return _ROUNDING
        if outcome not in self._numbers:
            self.graph.keys.note_outcome(outcome)
            self._numbers[outcome] = len(self._outcomes)
            self._outcomes.append(outcome)
            self._routes.append(Route((), None, leads_to=(outcome,)))
        return self._numbers[outcome]

    def _run(self, call: Call, state: ProgramState) -> TurningRun:
        """Explore the next edge of this state, and perhaps some beyond it."""
        graph = self.graph
        call = replace(call, state=state.way.start)
        run = TurningRun(graph, state, call.exact, call.max_paths)
        outcome = execute(run.following(call.function), call.state, run)
        if graph.is_stale:
            raise StaleKeysError
        if outcome is not CUT:
            number = self._number(call, run, outcome)
            if len(run.branches) < len(run.choices) or not run.has_begun:
                raise _NoMergingError
            run.end_edge(number)
            self._first_return = min(self._first_return, run.state.level)
        if graph.is_unsound or (outcome is CUT and not run.has_stopped_at_a_turn):
            raise _NoMergingError
        run.uniforms.clear()  # These point back at the run, and cycles make work for the collector.
        run.log = None
        return run

    def _solved(self, root: ProgramState, exact: bool) -> Absorption:
        self.graph.keys.snapshots()  # It raises if the code that ran last outdates the keys.
        self._open = {} if root.law else elimination.solve(root, len(self._outcomes), exact)
        return root.law or self._open[root]

    def _explore(self, call: Call, law: Law, negligible: float, budget: int) -> Absorption:
        """Nearest states first, until all are explored, or what is left is negligible."""
        root = self._roots.setdefault(call.state, ProgramState(way=Way(call.state, (), 0)))
        ages, seen, next_sum = itertools.count(), {root}, 0
        queue = [(0, next(ages), root)]
        while queue and law.paths < call.max_paths:
            level, _, state = heapq.heappop(queue)
            is_past_returns = level > max(self._first_return, ALWAYS_FOLLOWED_DEPTH)
            # Solving is slow, so it is done at growing intervals.
            if is_past_returns and not call.exact and law.paths >= next_sum:
                left = _unexplored(self._solved(root, call.exact))
                if left <= negligible or (law.paths >= budget and left < 0.5):
                    break
                next_sum = law.paths + 1 + law.paths // 4
            while not (state.is_explored or self.graph.explore_by_copying(state)):
                run = self._run(call, state)
                law.paths += max(run.edges, 1) + len(run.choices) // _CHOICES_PER_PATH
                if law.paths > 2 * call.max_paths:
                    raise _NoMergingError
            law.paths += level // _CHOICES_PER_PATH  # Even a copy has its way to keep.
            most = min(_MAX_UNMERGED_STATES, call.max_paths // 4)
            if not self.graph.merges and len(self.graph.states) > most:
                raise _NoMergingError
            for end in state.row:
                if isinstance(end, ProgramState) and end not in seen and end.law is None:
                    seen.add(end)
                    heapq.heappush(queue, (level + 1, next(ages), end))
        found = self._solved(root, call.exact)
        if _unexplored(found):
            if not self.graph.merges:  # The most probable path first then does better.
                raise _NoMergingError
            deepest = replace(call, state=state.way.start)
            law.busiest_site = messages.busiest_site(deepest, state.way.choices)
        return found

    def _chance_past_limit(self) -> float:
        """It is computed again only if the graph has grown."""
        size = len(self.graph.states) + len(self._roots)
        if self.graph.stride and size != self._size_at_bound:
            self._size_at_bound, self._bound = size, self.graph.chance_past_limit()
        return self._bound

    def _choices_to(self, number: int, state: ProgramState) -> tuple[int, ...]:
        """Choices that lead from this state to an outcome, found depth first."""
        waiting, seen = [(state, tuple[int, ...]())], set()
        while True:
            state, choices = waiting.pop()
            if state in seen or not self._leads_to(state, number):
                continue
            if number in state.row:
                return choices + state.paths[number].choices
            seen.add(state)
            paths = state.paths.items()
            waiting += [
                (end, choices + path.choices) for end, path in paths if type(end) is ProgramState
            ]

    def _route(self, call: Call, way: Way, state: ProgramState, number: int) -> Route:
        """The route by this way into a state and on to an outcome, which is run to test it."""
        run = call.repeating(way.choices + self._choices_to(number, state))
        outcome = execute(call.function, way.start, run)
        if outcome != self._outcomes[number] or len(run.branches) != len(run.choices):
            raise _NoMergingError
        return Route(tuple(run.choices), run.real_draws())

    def _test_merges(self, call: Call) -> None:
        while self.graph.untested:
            way, state = self.graph.untested.pop()
            law = state.law or self._open.get(state)
            if law is not None and (last := int(law.outcomes[-1])) > _ROUNDING:
                self._route(call, way, state, last)

    def _leads_to(self, state: ProgramState, number: int) -> bool:
        law = state.law or self._open.get(state)
        if law is None:
            return False
        place = law.outcomes.searchsorted(number)
        return number in law.outcomes[place : place + 1]

    def _test_routes(self, call: Call, law: Law, numbers: list[int]) -> None:
        """Run a route to each new outcome, and to a few others that vary from start to start."""
        root, stride = self._roots[call.state], len(numbers) // _TESTED_ROUTES + 1
        spread = numbers[len(self._roots) % stride :: stride]
        for k in sorted({*spread, *(set(numbers) - self._tested)} - {UNEXPLORED, _ROUNDING}):
            law.outcomes[self._outcomes[k]].route = self._route(call, root.way, root, k)
            self._tested.add(k)

    def law(self, call: Call, negligible: float, budget: int) -> Law:
        # If the state is an object with `key=`, any attribute may be read after the call. The next
        # objects are found along the routes, so all of those are run.
        is_object = isinstance(call.state, Held) and not isinstance(call.state, Form)
        self.graph.keys.skips_attributes = not is_object
        if is_object:
            self._tested.clear()
        law = Law(paths=1)
        found = self._explore(call, law, negligible, budget)
        if (past_limit := self._chance_past_limit()) > accuracy.UNEXPLORED_TOLERANCE:
            raise _NoMergingError
        law.unexplored = _unexplored(found) + past_limit
        self._test_merges(call)
        numbers = found.outcomes.tolist()
        for k, chance, error in zip(
            numbers, found.probabilities.tolist(), found.absolute_errors.tolist(), strict=True
        ):
            if k > _ROUNDING:
                law.outcomes[self._outcomes[k]] = Outcome(chance, error, self._routes[k])
            elif k == _ROUNDING and chance > error:
                raise _NoMergingError
        self._test_routes(call, law, numbers)
        return law


def _unexplored(law: Absorption) -> float:
    return float(law.probabilities[0]) if law.outcomes[0] == UNEXPLORED else 0.0


class ProgramStates:
    """One graph for all the calls of a function. Counters are left out of it, while that works."""

    def __init__(self, exact: bool) -> None:
        self._skips_counters, self._sources = not exact, Sources()
        self.forget()

    def forget(self) -> None:
        self._search, self._laws = _Search(Keys(self._sources, self._skips_counters)), 0

    @property
    def pays_off(self) -> bool:
        """Whether it has given laws, and has merged states or may yet."""
        return self._laws > 0 and (self._search.graph.merges > 0 or self._laws < _TRIAL_LAWS)

    def law(self, call: Call, negligible: float, budget: int) -> Law | None:
        """`None` if the code does not come back to where it has been."""
        while stacks.IS_SUPPORTED:
            graph = self._search.graph
            try:
                law = self._search.law(call, negligible, budget)
            except StaleKeysError:
                self._search = _Search(graph.keys)
            except _NoMergingError:
                has_skipped_counters = graph.stride > 0  # Then try again with them in the keys.
                self._skips_counters &= not has_skipped_counters
                self.forget()
                if not has_skipped_counters:
                    break
            else:
                law.paths += 0 if self._laws else _PATHS_PER_GRAPH
                self._laws += 1
                return law
        return None
