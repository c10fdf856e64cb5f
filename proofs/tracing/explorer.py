"""Finding every outcome of one call, with its probability.

Paths are walked depth first, which needs no memory. A path that keeps on drawing shows a redraw
loop, which is summed in closed form if the code comes back to situations it has been in. If not,
the walk starts again, most probable path first, until little enough is left.
"""

import heapq
import itertools
import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from chains._support.display import brief
from chains._support.states import freeze
from proofs.errors import StepError, TraceError
from proofs.tracing.calling import CUT, WAY_OUT, NoState, Raised, execute
from proofs.tracing.context import Signal
from proofs.tracing.loops import Elimination, Situation
from proofs.tracing.narration import NarratedRun, listing
from proofs.tracing.runs import LOOP_DEPTH, Options, Path, Replay, Run
from proofs.tracing.snapshots import Codes
from proofs.tracing.turns import TurningRun

# A tree that looks too large is tried as a loop after this many paths. That is given up if as many
# situations turn out all to be different.
_PATIENCE = 500
# In a loop, the branches this near the root are all followed, however unlikely.
_SHALLOW = 6


# One way to an outcome: the choices at its branches, and real draws that make them.
Route = tuple[tuple[int, ...], Path | None]


@dataclass
class Law:
    """For each outcome its probability, that probability's uncertainty, and a way to it."""

    outcomes: dict[Any, list[Any]] = field(default_factory=dict)
    unexplored: float = 0.0
    paths: int = 0
    busiest: str = ""


class _Node(NamedTuple):
    """A branch with options still to take, likeliest first."""

    script: tuple[int, ...]
    probability: float
    ranked: list[tuple[float, int]] | int


class _GreedyRun(Run):
    """Takes the likeliest option at each new branch, until it has lost much probability."""

    def __init__(self, script: list[int], most_width: int, floor: float) -> None:
        super().__init__(script, False, 0, most_width)
        self.nodes: list[_Node] = []
        self._floor = floor

    def fresh(self, options: Options) -> int:
        ranked = (
            options
            if isinstance(options, int)
            else sorted(((p, k) for k, p in enumerate(options)), reverse=True)
        )
        self.nodes.append(_Node(tuple(self.script), self.probability, ranked))
        if (len(self.nodes) > 4 and self.probability < self._floor) or len(self.nodes) > 256:
            self.is_cut = True
            raise Signal
        return 0 if isinstance(ranked, int) else ranked[0][1]


def _option(node: _Node, rank: int) -> tuple[float, int] | None:
    """The probability and the choice of the option of this rank."""
    if isinstance(node.ranked, int):
        return (node.probability / node.ranked, rank) if rank < node.ranked else None
    if rank == len(node.ranked):
        return None
    return node.probability * node.ranked[rank][0], node.ranked[rank][1]


def _mass_from(node: _Node, rank: int) -> float:
    if isinstance(node.ranked, int):
        return node.probability * (node.ranked - rank) / node.ranked
    return node.probability * sum(share for share, _ in node.ranked[rank:])


def _width(options: Options) -> int:
    return options if type(options) is int else len(options)


def _is_vast(trail: list[Options]) -> bool:
    """Whether a tree of paths like this one would be large."""
    return math.prod(map(_width, trail)) > 40 * _PATIENCE


def _advance(script: list[int], trail: list[Options], kept: int) -> bool:
    """Make `script` the start of the next path that shares its first `kept` choices, if any."""
    while (size := len(script)) > kept:
        options = trail[size - 1]
        script[-1] += 1
        if script[-1] < (options if type(options) is int else len(options)):
            return True
        script.pop()
    return False


class Explorer:
    def __init__(self, call: Callable[[Any], Any], name: str, exact: bool, max_paths: int) -> None:
        self._call, self._name, self._exact, self._max_paths = call, name, exact, max_paths
        self._frozen: dict[Any, Any] = {}

    def narrate(self, x: Any, script: tuple[int, ...]) -> NarratedRun:
        run = NarratedRun(list(script), self._exact)
        execute(self._call, x, run)
        return run

    def _at(self, x: Any) -> str:
        return "" if x is NoState else f" from state {brief(x)}"

    def _unrepeatable(self, x: Any, script: Any, what: str) -> TraceError:
        return TraceError(
            f"{self._name} depends on more than its state and draws: {what}{self._at(x)}, after\n"
            f"{listing(self.narrate(x, script).draws())}\n"
            "Either it keeps hidden state between calls (make that part of the state, or build the "
            "object afresh in a wrapper), or it draws from a source that is not traced (for numba, "
            f"call .py_func). {WAY_OUT}"
        )

    def _raise(self, x: Any, run: Run, raised: Raised) -> None:
        path = run.path()
        again = raised if path is None else execute(self._call, x, Replay(path))
        if not isinstance(again, Raised):
            raise TraceError(
                f"{self._name} cannot be traced: a lazy random number gave {raised}. {WAY_OUT}"
            ) from raised.error
        draws = listing(self.narrate(x, tuple(run.script)).draws())
        raise StepError(
            f"{self._name} raised {again}\nThat happens{self._at(x)} when\n{draws}"
        ) from again.error

    def confirm(self, x: Any, route: Route, outcome: Any) -> None:
        """Take the route again, with real numbers if it has them."""
        script, path = route
        if path is None:
            run: Any = Run(list(script), self._exact, 0, self._max_paths)
            again = execute(self._call, x, run)
            is_whole = len(run.trail) == len(script)
        else:
            run = Replay(path)
            again = execute(self._call, x, run)
            is_whole = not (run.picks or run.uniforms)
        if again != outcome or not is_whole:
            what = "the same draws were not all used, or not enough"
            if again is not CUT and again != outcome:
                second = again if isinstance(again, Raised) else brief(freeze(again))
                what = f"the same draws gave {brief(freeze(outcome))} and then {second}"
            raise self._unrepeatable(x, script, what)

    def confirm_law(self, x: Any, law: Law, again: Law) -> None:
        for outcome, (chance, _, route) in law.outcomes.items():
            later = again.outcomes.get(outcome, [0])[0]
            if abs(chance - later) > 1e-12 * chance + law.unexplored + again.unexplored:
                what = f"the chance of {brief(outcome)} went from {float(chance):.6g} to "
                raise self._unrepeatable(x, route[0], f"{what}{float(later):.6g}")

    def _record(self, law: Law, x: Any, run: Run, outcome: Any) -> None:
        if type(outcome) is Raised:
            self._raise(x, run, outcome)
        route, chance = (tuple(run.script), run.path()), run.probability
        run.uniforms.clear()  # They point back at the run, and cycles make work for the collector.
        known = law.outcomes.get(outcome)
        if known is None:
            # This route is confirmed later, after other calls have had their chance to matter.
            law.outcomes[outcome] = [chance, chance * run.doubt, route, 0]
            if len(law.outcomes) > 1:
                return
        else:
            # Kahan's sum: a plain one drifts by 1e-12 over very many equal paths.
            total = known[0] + (term := chance - known[3])
            known[0], known[3] = total, (total - known[0]) - term
            known[1] += chance * run.doubt
        self.confirm(x, route, outcome)

    def _busiest(self, x: Any, script: Any) -> str:
        run = self.narrate(x, script)
        widths: Counter[str] = Counter()
        for site, options in zip(run.sites or (), run.trail, strict=False):
            widths[site] += _width(options).bit_length()
        return widths.most_common(1)[0][0] if widths else "?"

    def _depth_first(self, x: Any, negligible: float, budget: int) -> Law | None:
        law, script, is_tried = Law(), list[int](), False
        expected: list[Options] = []
        while True:
            run = Run(script, self._exact, LOOP_DEPTH, self._max_paths)
            outcome, trail = execute(self._call, x, run), run.trail
            if trail[: len(expected)] != expected and type(outcome) is not Raised:
                raise self._unrepeatable(x, script, "its chances changed from one call to the next")
            if outcome is CUT:
                summed = None if is_tried else self._by_situations(x, negligible, budget)
                if self._exact and (summed is None or summed.unexplored):
                    raise TraceError(
                        f"{self._busiest(x, script)}: this loop may redraw for ever, and no finite "
                        "number of paths gave exact fractions. Trace in floats."
                    )
                return summed
            self._record(law, x, run, outcome)
            law.paths += 1
            is_over = law.paths > self._max_paths
            if not is_tried and (is_over or (law.paths % _PATIENCE == 0 and _is_vast(trail))):
                summed, is_tried = self._by_situations(x, negligible, self._max_paths), True
                if summed is not None and summed.unexplored <= (0 if self._exact else negligible):
                    return summed
            if is_over:
                raise TraceError(
                    f"{self._name} has more than {self._max_paths:,} paths{self._at(x)}; "
                    f"{self._busiest(x, script)} branches most. Use a smaller instance or one "
                    f"update at a time, or raise max_paths. {WAY_OUT}"
                )
            if not _advance(script, trail, 0):
                return law
            expected = trail[: len(script)]

    def _onward(self, x: Any, situation: Situation, codes: Codes) -> Iterator[tuple[Any, Any]]:
        """Each run from this situation to the next, or to an outcome."""
        script = list(situation.script)
        while True:
            run = TurningRun(script, self._exact, self._max_paths, situation.turns, codes)
            outcome = execute(run.watching(self._call), x, run)
            if len(run.trail) < len(script) and type(outcome) is not Raised:
                raise self._unrepeatable(x, script, "it made fewer draws than before")
            yield run, outcome
            if not _advance(script, run.trail, len(situation.script)):
                return

    def _ends_alike(self, x: Any, script: tuple[int, ...], situation: Situation) -> bool:
        """A second opinion on whether this script leads to that situation."""
        if situation.ending is None:
            return True
        run = Run([*script, *situation.ending[0]], self._exact, 0, self._max_paths)
        return bool(execute(self._call, x, run) == situation.ending[1])

    def _by_situations(self, x: Any, negligible: float, budget: int) -> Law | None:
        """`None` if the code does not come back to where it has been."""
        law, codes, known = Law(), Codes(), dict[Any, Situation]()
        queue, returns = deque([Situation((), 0, 0)]), list[tuple[tuple[int, ...], Situation]]()
        chain = Elimination(queue[0], Fraction(1) if self._exact else 1.0)
        level = 0
        while queue and law.paths < budget:
            if queue[0].level > level:
                level += 1
                if level > _SHALLOW and not self._exact and chain.unfinished() <= negligible:
                    break
            here, ends = queue.popleft(), dict[Any, list[tuple[Any, float]]]()
            for run, outcome in self._onward(x, here, codes):
                law.paths += 1 + len(run.script) // 20  # A long replay costs as much as several.
                script = tuple(run.script)
                if outcome is not CUT:
                    self._record(law, x, run, outcome)
                    here.ending = here.ending or (script[len(here.script) :], outcome)
                elif run.situation is None:
                    return None
                elif (outcome := known.get(run.situation)) is None:
                    outcome = known[run.situation] = Situation(script, run.turns, level + 1)
                    queue.append(outcome)
                elif outcome not in ends:
                    returns.append((script, outcome))
                doubt = run.probability * (run.doubt - run.earlier_doubt)
                ends.setdefault(outcome, []).append((run.probability, doubt))
                if law.paths > 2 * self._max_paths:
                    return None
            total = sum if self._exact else math.fsum
            row = {end: list(map(total, zip(*ways, strict=True))) for end, ways in ends.items()}
            chain.eliminate(here, row)
            if not returns and len(known) > _PATIENCE:
                return None
        if not all(self._ends_alike(x, *each) for each in returns[:_PATIENCE]):
            return None
        for outcome, found in law.outcomes.items():
            found[:2] = chain.law[outcome]
        law.unexplored = chain.unfinished()
        if law.unexplored:
            law.busiest = self._busiest(x, (queue[-1] if queue else here).script)
        return law

    def _likeliest_first(self, x: Any, negligible: float, budget: int) -> Law:
        law, order = Law(), itertools.count()
        frontier: list[tuple[float, int, _Node, int]] = []

        def offer(node: _Node, rank: int) -> None:
            if (option := _option(node, rank)) is not None:
                heapq.heappush(frontier, (-option[0], next(order), node, rank))

        def follow(script: list[int], chance: float) -> None:
            run = _GreedyRun(script, self._max_paths, chance * 1e-2)
            outcome = execute(self._call, x, run)
            law.paths += 1 + len(script) // 100  # A long replay costs as much as several.
            for k, node in enumerate(run.nodes):
                offer(node, 0 if outcome is CUT and k == len(run.nodes) - 1 else 1)
            if outcome is not CUT:
                if len(run.trail) < len(script) and type(outcome) is not Raised:
                    raise self._unrepeatable(x, script, "it made fewer draws than before")
                self._record(law, x, run, outcome)

        def take() -> None:
            _, _, node, rank = heapq.heappop(frontier)
            chance, choice = _option(node, rank) or (0.0, 0)
            offer(node, rank + 1)
            follow([*node.script, choice], chance)

        def left() -> float:
            return math.fsum(_mass_from(node, rank) for _, _, node, rank in frontier)

        follow([], 1.0)
        due = 0
        while frontier and law.paths < budget:
            if law.paths >= due and -frontier[0][0] <= negligible:
                if left() <= negligible:
                    break
                due = law.paths + 1 + law.paths // 8
            take()
        while law.paths < budget and (
            shallow := [e for e in frontier if len(e[2].script) < _SHALLOW]
        ):
            frontier[:] = [(-math.inf, *e[1:]) if e is shallow[0] else e for e in frontier]
            heapq.heapify(frontier)
            take()
        law.unexplored = left()
        if frontier:
            law.busiest = self._busiest(x, max((e[2].script for e in frontier), key=len))
        return law

    def law(self, x: Any, negligible: float, loop_budget: int) -> Law:
        law = self._depth_first(x, negligible, loop_budget)
        law = law or self._likeliest_first(x, negligible, loop_budget)
        for outcome in law.outcomes:
            if outcome not in self._frozen:
                self._frozen[outcome] = freeze(outcome)
        law.outcomes = {self._frozen[outcome]: found[:3] for outcome, found in law.outcomes.items()}
        return law
