"""Finding every outcome of one call, with its probability.

Paths are walked depth first, which needs no memory. A path that keeps on drawing shows a redraw
loop; the walk then starts again, most probable path first, until little enough is left.
"""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from chains.spaces import brief, freeze
from proofs.errors import StepError, TraceError
from proofs.tracing.calling import CUT, WAY_OUT, NoState, Raised, execute
from proofs.tracing.context import Signal
from proofs.tracing.narration import NarratedRun, listing
from proofs.tracing.runs import Options, Path, Replay, Run

# With more branching draws than this on one path, a finite tree would be too large anyway.
_LOOP_DEPTH = 48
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

    def _record(self, law: Law, x: Any, run: Run, outcome: Any) -> None:
        if type(outcome) is Raised:
            self._raise(x, run, outcome)
        route, chance = (tuple(run.script), run.path()), run.probability
        run.uniforms.clear()  # They point back at the run, and cycles make work for the collector.
        known = law.outcomes.get(outcome)
        if known is None:
            # This route is confirmed later, after other calls have had their chance to matter.
            law.outcomes[outcome] = [chance, chance * run.doubt, route]
            if len(law.outcomes) > 1:
                return
        else:
            known[0] += chance
            known[1] += chance * run.doubt
        self.confirm(x, route, outcome)

    def _busiest(self, x: Any, script: Any) -> str:
        run = self.narrate(x, script)
        widths: Counter[str] = Counter()
        for site, options in zip(run.sites or (), run.trail, strict=False):
            widths[site] += (options if isinstance(options, int) else len(options)).bit_length()
        return widths.most_common(1)[0][0] if widths else "?"

    def _depth_first(self, x: Any) -> Law | None:
        law, script = Law(), list[int]()
        expected: list[Options] = []
        while True:
            run = Run(script, self._exact, _LOOP_DEPTH, self._max_paths)
            outcome, trail = execute(self._call, x, run), run.trail
            if trail[: len(expected)] != expected and type(outcome) is not Raised:
                raise self._unrepeatable(x, script, "its chances changed from one call to the next")
            if outcome is CUT:
                if self._exact:
                    raise TraceError(
                        f"{self._busiest(x, script)}: this loop may redraw for ever, so no finite "
                        "number of paths gives exact fractions. Trace in floats."
                    )
                return None
            self._record(law, x, run, outcome)
            law.paths += 1
            if law.paths > self._max_paths:
                raise TraceError(
                    f"{self._name} has more than {self._max_paths:,} paths{self._at(x)}; "
                    f"{self._busiest(x, script)} branches most. Use a smaller instance or one "
                    f"update at a time, or raise max_paths. {WAY_OUT}"
                )
            while script:
                options = trail[len(script) - 1]
                script[-1] += 1
                if script[-1] < (options if isinstance(options, int) else len(options)):
                    break
                script.pop()
            if not script:
                return law
            expected = trail[: len(script)]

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
        law = self._depth_first(x) or self._likeliest_first(x, negligible, loop_budget)
        for outcome in law.outcomes:
            if outcome not in self._frozen:
                self._frozen[outcome] = freeze(outcome)
        law.outcomes = {self._frozen[outcome]: found for outcome, found in law.outcomes.items()}
        return law
