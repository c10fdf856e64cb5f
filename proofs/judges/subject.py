"""What a check looks at: a matrix, a kernel or traced code, laid over the target's support."""

import functools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TypedDict, TypeGuard, Unpack

import numpy as np

from chains import Chain, ChainError, InvalidArgumentError, Target
from chains._support.display import brief
from chains._support.memory import require_listing
from chains._support.progress import Progress
from chains._support.simplest import rationalize
from chains.extend import (
    FLOAT,
    Listed,
    Space,
    Storage,
    accuracy,
    arithmetics,
    as_chain,
    as_target,
    scalars,
    unify_target,
)
from chains.typing import Array, Indices, Numbers, State, TargetLike
from proofs.errors import StepError, TraceError
from proofs.tracing import laws as tracing
from proofs.tracing.narration import listing
from proofs.tracing.search import messages
from proofs.tracing.search.explorer import Job
from proofs.tracing.search.records import Law, Route
from proofs.tracing.sessions import MAX_PATHS, Tracer
from proofs.typing import KernelLike, RandomFunction
from proofs.verdict import Verdict, Witness, inconclusive

# The paths that a redraw loop gets at first. A failure often shows before the loop is finished.
_FIRST_LOOP_BUDGET = 1000


class Options(TypedDict, total=False):
    """The keywords that every check of a kernel takes.

    `rtol` is for floats. The others are for a step function, as in `trace`; `states` or `start`
    is needed where there is no target.
    """

    rtol: float
    arithmetic: str
    max_paths: int
    executor: Executor | None
    states: Iterable[object] | None
    start: object


def route_witness(tracer: Tracer, state: State, route: Route) -> Witness:
    """The draws on a route, and a function that takes it again."""
    replay = functools.partial(tracer.replay, state, route)
    return Witness(draws=tracer.draws(state, route), replay=replay)


@dataclass
class Subject:
    """A kernel as a matrix on the target's support, or on all its states if there is no target."""

    name: str
    states: Space
    storage: Storage
    rtol: float
    # The target, in the arithmetic's working form.
    law: Numbers | None = None
    # A move that leaves the support, if there is one.
    move_off_support: tuple[State, State] | None = None
    # For code: its tracer, and the law of the next state from each state.
    tracer: Tracer | None = None
    laws: list[Law] = field(default_factory=list)
    # For a matrix with no target: the chain as it was given.
    given: Chain | None = None

    @property
    def is_symbolic(self) -> bool:
        return self.storage.arithmetic.name == "symbolic"

    @property
    def chain(self) -> Chain:
        return Chain.from_storage(self.storage, self.states)

    @functools.cached_property
    def unexplored(self) -> Array:
        return np.array([law.unexplored for law in self.laws] or [0.0] * self.storage.size)

    def absolute_error(self, rows: Indices, columns: Indices) -> Array:
        """How far each float entry may be off because a uniform, or `1 − p`, has only 53 bits."""
        if self.tracer is None:
            values = self.storage.at(rows, columns)
            is_small = (values > 0) & (values < accuracy.COMPLEMENT_LIMIT)
            is_complement = is_small & (values * 2.0**54 % 1 == 0)
            return np.where(is_complement, accuracy.THRESHOLD_ROUNDING, 0.0)
        moves = zip(rows.tolist(), columns.tolist(), strict=True)
        outcomes = (self.laws[i].outcomes.get(self.states[j]) for i, j in moves)
        # A move that was not found may lie on a branch too thin to follow.
        return 2 * np.array(
            [
                accuracy.THRESHOLD_ROUNDING if each is None else each.absolute_error
                for each in outcomes
            ]
        )

    def evidence(self, x: State, y: State) -> tuple[list[str], Witness]:
        """The move as data, and for traced code the draws that make it."""
        witness = Witness(move=(x, y))
        outcome = self.laws[self.states.index(x)].outcomes.get(y) if self.tracer else None
        if self.tracer is None or outcome is None:
            return [], witness
        witness.update(route_witness(self.tracer, x, outcome.route))
        return [f"{brief(x)} → {brief(y)} happens when", listing(witness.draws)], witness

    def unfinished(self) -> Verdict:
        worst = int(self.unexplored.argmax())
        reason = messages.unfinished(self.states[worst], self.laws[worst])
        return inconclusive(reason, state=self.states[worst], unexplored=self.unexplored[worst])


def is_code(kernel: KernelLike) -> TypeGuard[RandomFunction]:
    return callable(kernel) and not hasattr(kernel, "chain") and not hasattr(kernel, "shape")


def _of_matrix(chain: Chain, target: Target | None, name: str, rtol: float) -> Subject:
    rtol = max(rtol, chain.storage.tolerance)
    if target is None:
        return Subject(name, chain.states, chain.storage, rtol, given=chain)
    unified, weights = unify_target(chain, target)
    storage, move_off_support = unified.storage, None
    states = (
        target.states if not chain.is_named and target.states.size == len(chain) else chain.states
    )
    inside = storage.arithmetic.nonzero(weights)
    if not inside.all():
        rows, columns, _ = storage.entries
        leaving = np.flatnonzero(inside[rows] & ~inside[columns])
        if len(leaving):
            move_off_support = states[rows[leaving[0]]], states[columns[leaving[0]]]
        members = np.flatnonzero(inside)
        storage, weights = storage.restricted(members), weights[members]
        states = Listed(states[k] for k in members)
    return Subject(name, states, storage, rtol, weights / weights.sum(), move_off_support)


def _of_code(
    step: RandomFunction, target: Target | None, rtol: float, options: Options
) -> Iterator[Subject]:
    """With a redraw loop, the subject is given again with ten times the paths, while that helps."""
    budget, executor = options.get("max_paths", MAX_PATHS), options.get("executor")
    tracer = Tracer.checked(step, options.get("arithmetic", "float"), budget, takes_state=True)
    if target is None:
        states, laws = tracing.explore(
            tracer, options.get("states"), options.get("start"), executor
        )
        storage = tracing.stored(states, laws, tracer.exact)
        yield Subject(tracer.name, states, storage, rtol, tracer=tracer, laws=laws)
        return
    own = arithmetics.of(target.table)
    if own.name == "symbolic" or (tracer.exact and target.log):
        raise InvalidArgumentError(
            "Code is checked against numbers; in exact arithmetic, plain weights."
        )
    states = target.support
    require_listing(states, tracing.BYTES_PER_STATE, "Tracing each")
    floats = target.law_in(FLOAT)[target.support_positions]
    law = floats
    if tracer.exact:
        weights = target.table[target.support_positions]
        weights = rationalize(weights) if own is FLOAT else weights
        law = weights / weights.sum()
    # What is left unexplored at one state could all land on the rarest.
    rarest = floats[FLOAT.heaviest(1 / floats)]
    negligible = (rarest / floats).narrow() * accuracy.NEGLIGIBLE_MASS
    laws, waiting = [Law()] * states.size, list(range(states.size))
    paths = min(budget, _FIRST_LOOP_BUDGET)
    while True:
        jobs = [
            Job(states[k], max(negligible[k], accuracy.LEAST_NEGLIGIBLE_MASS), paths)
            for k in waiting
        ]
        with (
            Progress("tracing", len(jobs), "state") as progress,
            tracer.session(executor, progress) as laws_of,
        ):
            for k, found in zip(waiting, laws_of(jobs), strict=True):
                laws[k] = found
        leaving = (
            (x, y)
            for x, row in zip(states, laws, strict=True)
            for y in row.outcomes
            if y not in states
        )
        storage = tracing.stored(states, laws, tracer.exact)
        yield Subject(
            tracer.name, states, storage, rtol, law, next(leaving, None), tracer, list(laws)
        )
        waiting = [k for k in waiting if laws[k].unexplored > negligible[k]]
        if not waiting or paths >= budget or len(waiting) * paths >= budget / 2:
            return
        paths = min(10 * paths, budget)


def subjects(
    kernel: KernelLike, given: TargetLike | None, **options: Unpack[Options]
) -> Iterator[Subject]:
    """The kernel as a subject; then, if asked again, with its loops followed further."""
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(
            f"Unknown keyword {unknown.pop()!r}; there are {', '.join(Options.__annotations__)}."
        )
    target = None if given is None else as_target(given)
    rtol = scalars.real(options.get("rtol", accuracy.CHECK_TOLERANCE), "rtol", 0, 1)
    if is_code(kernel):
        yield from _of_code(kernel, target, rtol, options)
        return
    try:
        chain = as_chain(kernel)
    except ChainError as error:
        # A kernel with no matrix on its support may still be traced, to show the move at fault.
        if not callable(kernel) or target is None or not isinstance(error, InvalidArgumentError):
            raise
        yield from _of_code(kernel, target, rtol, options)
        return
    chain = chain.astype(options.get("arithmetic", chain.arithmetic))
    yield _of_matrix(chain, target, "the kernel" if callable(kernel) else "the chain", rtol)


def pair(a: KernelLike, b: KernelLike, options: Options) -> tuple[Subject, Subject]:
    """Two kernels. Code is traced from the states of the other, unless it is told its own."""
    if is_code(a) and not is_code(b):
        second, first = pair(b, a, options)
        return first, second
    first = next(subjects(a, None, **options))
    if options.get("states") is None:
        options = options | {"states": first.states}
    return first, next(subjects(b, None, **options))


def refused(error: TraceError) -> Verdict:
    """A trace that gave no answer. An exception in the user's own code is a failure."""
    if isinstance(error, StepError):
        return Verdict("fail", str(error), "runs", Witness(error=error.__cause__ or error))
    return inconclusive(str(error), error=error)


def judged(
    judge: Callable[[Subject], Verdict],
    kernel: KernelLike,
    target: TargetLike | None,
    options: Options,
) -> Verdict:
    try:
        for subject in subjects(kernel, target, **options):
            verdict = judge(subject)
            if verdict.status != "inconclusive":
                break
    except TraceError as error:
        return refused(error)
    return verdict
