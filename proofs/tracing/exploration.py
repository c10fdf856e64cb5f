"""Tracing a step from each state, in each form in which the step returns that state.

A state is traced as the user gave it only until the step is seen to return it otherwise. Forms that
a real run would leave behind are dropped, and those that remain must all have one law.
"""

import contextlib
import functools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from chains import InvalidArgumentError, Product
from chains._support.display import brief
from chains._support.memory import require_listing
from chains._support.progress import Progress
from chains._support.states import freeze
from chains.extend import DerivedSpace, Listed, Space, Storage, accuracy, arithmetics, store
from chains.typing import State
from proofs import in_place
from proofs.confirm import NotAState, hashable
from proofs.errors import StepError, TraceError
from proofs.forms import Form, held, shown, state_of, value_of
from proofs.tracing import real_runs
from proofs.tracing.calling import SIMULATION_ADVICE, NoState
from proofs.tracing.real_runs import Traced
from proofs.tracing.search import messages
from proofs.tracing.search.explorer import Job
from proofs.tracing.search.records import Law
from proofs.tracing.sessions import Tracer

Result = TypeVar("Result")

MAX_STATES = 50_000
# The memory that one state's law takes, with its routes.
BYTES_PER_STATE = 2000


def in_the_way_that_works(tracer: Tracer, work: Callable[[Tracer], Result]) -> Result:
    """If the step raises, each other way of calling it is tried before it is blamed."""
    failures: list[tuple[Tracer, StepError]] = []
    while True:
        try:
            return work(tracer)
        except StepError as error:
            failures.append((tracer, error))
            step = tracer.step.after_raising_on(error.start)
            if step is None:
                break
            tracer = replace(tracer, step=step)
    # If it lacked a method of the generator that it was given, the later error is the real one.
    tracer, blamed = next((f for f in failures if "TracedGenerator" not in str(f[1])), failures[0])
    real_runs.confirm_error(tracer, blamed)
    raise blamed


def laws_differ(first: Law, second: Law, rtol: float = accuracy.CHECK_TOLERANCE) -> bool:
    """Whether they give some outcome different probabilities, beyond rounding."""
    for y in first.outcomes | second.outcomes:
        both = [law.outcomes[y] for law in (first, second) if y in law.outcomes]
        p, q = (
            float(law.outcomes[y].probability) if y in law.outcomes else 0
            for law in (first, second)
        )
        slack = first.unexplored + second.unexplored + sum(each.absolute_error for each in both)
        slack += first.numerical_error + second.numerical_error
        if abs(p - q) > rtol * max(p, q) + 2 * slack:
            return True
    return False


def unbounded(tracer: Tracer, max_states: int, example: Hashable) -> TraceError:
    return TraceError(
        f"{tracer.name} reaches more than {max_states:,} states, such as {shown(example)}; the "
        "space seems unbounded. Bound it, or raise max_states."
    )


@contextlib.contextmanager
def guarded(tracer: Tracer, states: Iterable[object]) -> Iterator[Tracer]:
    """The tracer, with a guard if the states are objects. They are put back when the block ends."""
    listed = [] if tracer.step.start is not None else list(states)
    guard = in_place.guard_for(listed)
    with in_place.preserved([] if guard is None else listed):
        yield replace(tracer, step=replace(tracer.step, guard=guard))


@dataclass
class Exploration:
    """The laws from the `given` states, and without `negligible` from all that they reach."""

    tracer: Tracer
    given: Space
    executor: Executor | None = None
    start: object = None
    # For each given state, how much of a redraw loop may be left unexplored.
    negligible: Sequence[float] | None = None
    max_states: int = MAX_STATES
    # For a function without a state, the outcomes that it is meant to have.
    outcomes: Space | None = None
    # Without `negligible`, the states beyond the given ones that are followed; by default all.
    follows: Callable[[State], bool] | None = None
    # By what the step was given: a plain state, or a `Form`.
    _laws: dict[Hashable, Law] = field(default_factory=dict)

    def _job(self, start: Hashable, paths: int) -> Job:
        if self.negligible is None:
            known = self.given if self.start is None else None
            return Job(start, accuracy.NEGLIGIBLE_MASS, paths, known)
        negligible = self.negligible[self.given.index(state_of(start))]
        return Job(start, negligible, paths, self.outcomes if start is NoState else self.given)

    def unfinished(self) -> list[Hashable]:
        """The starts from which a loop was left with more than a negligible part unexplored."""
        return [x for x, law in self._laws.items() if law.unexplored > self._job(x, 0).negligible]

    def _seeds(self) -> list[Hashable]:
        if self.start is None:
            return list(self.given)
        return [*self.given, freeze(self.start) if self.tracer.step.freezes else held(self.start)]

    def _successors(self, law: Law) -> Iterator[Hashable]:
        return (law.returned.get(y, y) for y in law.outcomes)

    def _trace(self, paths: int) -> None:
        laws, seeds, is_closed = self._laws, self._seeds(), self.negligible is None
        follows = self.follows or ((lambda _: True) if is_closed else set(self.given).__contains__)
        # The first state goes alone, so that a hopeless loop is refused after one budget.
        # A start that is a list or an array goes first, since the step may not take a tuple.
        first = seeds[-1:] if isinstance(seeds[-1], Form) else seeds[:1]
        wave = self.unfinished() if laws else first
        met = set(map(state_of, [*laws, *wave]))
        total = None if is_closed and self.start is not None else self.given.size
        with (
            Progress("tracing", total, "state") as progress,
            self.tracer.session(self.executor, progress) as laws_of,
        ):
            while wave:
                found = laws_of([self._job(x, paths) for x in wave])
                laws.update(zip(wave, found, strict=True))
                for x, law in zip(wave, found, strict=True):
                    if is_closed and law.unexplored > accuracy.UNEXPLORED_TOLERANCE:
                        raise TraceError(messages.unfinished(x, law))
                reached = dict.fromkeys(y for law in found for y in self._successors(law))
                wave = [y for y in reached if y not in laws and follows(state_of(y))]
                met.update(map(state_of, wave))
                if not any(isinstance(y, Form) for y in wave):
                    wave += [x for x in dict.fromkeys(seeds) if state_of(x) not in met]
                    met.update(map(state_of, seeds))
                    seeds = []
                if len(met) > self.given.size + self.max_states:
                    raise unbounded(self.tracer, self.max_states, wave[-1])

    def _lasting(self) -> list[Hashable]:
        """Every form that the step returns, and whatever those lead to."""
        laws = self._laws
        returned = (y for x in laws for y in laws[x].returned.values() if y != x and y in laws)
        lasting = list(dict.fromkeys(returned))
        seen = set(lasting)
        for x in lasting:
            new = [y for y in self._successors(laws[x]) if y in laws and y not in seen]
            lasting += new
            seen.update(new)
        return lasting

    def _by_state(self) -> dict[State, Law]:
        lasting: dict[State, Law] = {}
        for x in self._lasting():
            first = lasting.setdefault(state_of(x), self._laws[x])
            if first is not self._laws[x] and laws_differ(first, self._laws[x]):
                raise TraceError(
                    f"{self.tracer.name} returns one state both as {value_of(first.start)!r} and "
                    f"as {value_of(x)!r}, and moves differently from the two. Return every state "
                    f"in one form. {SIMULATION_ADVICE}"
                )
        return {state_of(x): law for x, law in self._laws.items()} | lasting

    def traced(self, paths: int) -> Traced:
        """Asked again, it follows the unfinished loops afresh with this many paths."""

        def attempt(tracer: Tracer) -> None:
            if tracer is not self.tracer:
                self.tracer, self._laws = tracer, {}
            self._trace(paths)

        in_the_way_that_works(self.tracer, attempt)
        laws, states = self._by_state(), self.given
        if len(laws) > states.size:
            order = list(dict.fromkeys(map(state_of, self._seeds())))
            seen = set(order)
            for x in order:
                order += [y for y in laws[x].outcomes if y not in seen and y in laws]
                seen.update(laws[x].outcomes)
            states = Listed(order)
        return Traced(self.tracer, states, [laws[x] for x in states])


def seeds(states: Iterable[object] | None, start: object) -> list[object]:
    """Those that may be the user's own objects. A space that is not listed holds none."""
    if states is None or isinstance(states, Product | DerivedSpace | range):
        return [start]
    return [*states, start]


def reachable(
    tracer: Tracer,
    states: Iterable[object] | None,
    start: object,
    executor: Executor | None,
    max_states: int = MAX_STATES,
    follows: Callable[[State], bool] | None = None,
) -> Traced:
    """The given states, then all that they reach."""
    if states is None and start is None:
        raise InvalidArgumentError("A step function needs states=, or start= to explore from.")
    given = (
        states
        if isinstance(states, Product | DerivedSpace)
        else Listed.checked(map(freeze, () if states is None else states))
    )
    if not given.size and start is None:
        raise InvalidArgumentError("states= is empty. List the states, or give start=.")
    require_listing(given, BYTES_PER_STATE, "Tracing each")
    if type(hashable(start)) is NotAState:
        raise InvalidArgumentError(
            f"start is {brief(start)}, which cannot be hashed and so is no state. Pass as key= a "
            "function that gives its state."
        )
    search = Exploration(tracer, given, executor, start, None, max_states, follows=follows)
    return search.traced(tracer.max_paths)


def of_draw(tracer: Tracer, negligible: float, outcomes: Space | None = None) -> Traced:
    """Of a function that takes no state."""
    exploration = Exploration(tracer, Listed([NoState]), negligible=[negligible], outcomes=outcomes)
    return exploration.traced(tracer.max_paths)


def stored(space: Space, laws: list[Law], exact: bool) -> Storage:
    """The matrix of the moves that stay among the states."""
    find = functools.cache(space.find)
    entries = [
        (i, j, outcome.probability if exact else max(outcome.probability, accuracy.TINIEST))
        for i, row in enumerate(laws)
        for y, outcome in row.outcomes.items()
        if (j := find(y)) is not None
    ]
    rows, columns, values = zip(*entries, strict=True) if entries else ((), (), ())
    arithmetic = arithmetics.named("exact" if exact else "float")
    return store(
        arithmetic,
        space.size,
        np.array(rows, int),
        np.array(columns, int),
        arithmetic.array(values),
    )
