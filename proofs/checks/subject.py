"""What a check looks at: a matrix, a kernel or traced code, laid over the target's support."""

import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, TypedDict, Unpack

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
from proofs.tracing.explorer import Law
from proofs.tracing.narration import listing
from proofs.tracing.sessions import MAX_PATHS, Tracer
from proofs.verdict import Verdict, Witness, inconclusive

RTOL = 1e-9


class Options(TypedDict, total=False):
    """The keywords that every check of a kernel takes.

    `rtol` is for floats. The others are for a step function, as in `trace`; `states` or `start`
    is needed where there is no target.
    """

    rtol: float
    arithmetic: str
    max_paths: int
    executor: Executor | None
    states: Any
    start: Any


@dataclass
class Subject:
    """`law` is the target in working form. `stray` is a move that leaves the support, if any."""

    name: str
    states: Space
    storage: Storage
    rtol: float
    law: Numbers | None = None
    stray: tuple[State, State] | None = None
    tracer: Tracer | None = None
    laws: list[Law] = field(default_factory=list)
    # The whole chain and the target as given, for finding values of their symbols.
    given: tuple[Chain, Target | None] | None = None

    @property
    def is_symbolic(self) -> bool:
        return self.storage.arithmetic.name == "symbolic"

    @property
    def chain(self) -> Chain:
        return Chain.from_storage(self.storage, self.states)

    @functools.cached_property
    def unexplored(self) -> Array:
        return np.array([law.unexplored for law in self.laws] or [0.0] * self.storage.size)

    def doubt(self, rows: Indices, columns: Indices) -> Array:
        """How far each float entry may be off because a uniform, or `1 − p`, has only 53 bits."""
        if self.tracer is None:
            values = self.storage.at(rows, columns)
            return accuracy.THRESHOLD_ROUNDING * (
                (values > 0) & (values < 1e-3) & (values * 2.0**54 % 1 == 0)
            )
        heads = [self.states[k] for k in columns.tolist()]
        found = map(dict.get, (self.laws[k].outcomes for k in rows.tolist()), heads)
        return np.array(
            [2 * accuracy.THRESHOLD_ROUNDING if entry is None else 2 * entry[1] for entry in found]
        )

    def evidence(self, x: State, y: State) -> tuple[list[str], Witness]:
        """The move as data, and for traced code the draws that make it."""
        found = self.laws[self.states.index(x)].outcomes.get(y) if self.tracer else None
        if self.tracer is None or found is None:
            return [], Witness(move=(x, y))
        draws = self.tracer.draws(x, found[2])
        replay = functools.partial(self.tracer.replay, x, found[2])
        lines = [f"{brief(x)} → {brief(y)} happens when", listing(draws)]
        return lines, Witness(move=(x, y), draws=draws, replay=replay)

    def unfinished(self) -> Verdict:
        worst = int(self.unexplored.argmax())
        reason = tracing.ran_out(self.states[worst], self.laws[worst])
        return inconclusive(reason, state=self.states[worst], unexplored=self.unexplored[worst])


def is_code(kernel: Any) -> bool:
    return callable(kernel) and not hasattr(kernel, "chain") and not hasattr(kernel, "shape")


def _of_matrix(chain: Chain, target: Target | None, name: str, rtol: float) -> Subject:
    rtol = max(rtol, chain.storage.tolerance)
    if target is None:
        return Subject(name, chain.states, chain.storage, rtol, given=(chain, None))
    unified, weights = unify_target(chain, target)
    storage, stray = unified.storage, None
    states = (
        target.states if not chain.is_named and target.states.size == len(chain) else chain.states
    )
    inside = storage.arithmetic.nonzero(weights)
    if not inside.all():
        rows, columns, _ = storage.entries
        for k in np.flatnonzero(inside[rows] & ~inside[columns])[:1]:
            stray = states[rows[k]], states[columns[k]]
        members = np.flatnonzero(inside)
        storage, weights = storage.restricted(members), weights[members]
        states = Listed(states[k] for k in members)
    return Subject(
        name, states, storage, rtol, weights / weights.sum(), stray, given=(unified, target)
    )


def _of_code(step: Any, target: Target | None, rtol: float, options: Options) -> Iterator[Subject]:
    """With a redraw loop, the subject is given again with ten times the paths, while that helps."""
    budget, executor = options.get("max_paths", MAX_PATHS), options.get("executor")
    tracer = Tracer.checked(step, 1, options.get("arithmetic", "float"), budget)
    if target is None:
        states, laws = tracing.explore(
            tracer, options.get("states"), options.get("start"), executor
        )
        yield Subject(
            tracer.name,
            states,
            tracing.stored(states, laws, tracer.exact),
            rtol,
            None,
            None,
            tracer,
            laws,
        )
        return
    own = arithmetics.of(target.table)
    if own.name == "symbolic" or (tracer.exact and target.log):
        raise InvalidArgumentError(
            "Code is checked against numbers; in exact arithmetic, plain weights."
        )
    states = target.support
    require_listing(states, 2000, "Tracing each")
    floats = target.law_in(FLOAT)[target.support_positions]
    law = floats
    if tracer.exact:
        weights = target.table[target.support_positions]
        weights = rationalize(weights) if own is FLOAT else weights
        law = weights / weights.sum()
    # What is left unexplored at one state could all land on the rarest.
    negligible = (floats[FLOAT.heaviest(1 / floats)] / floats).narrow() * tracing.NEGLIGIBLE
    laws, waiting, paths = [Law()] * states.size, list(range(states.size)), min(budget, 1000)
    while True:
        jobs = [(states[k], max(negligible[k], 1e-305), paths) for k in waiting]
        with (
            Progress("tracing", len(jobs), "state") as progress,
            tracer.session(executor, progress) as laws_of,
        ):
            for k, found in zip(waiting, laws_of(jobs), strict=True):
                laws[k] = found
        strays = (
            (x, y)
            for x, its in zip(states, laws, strict=True)
            for y in its.outcomes
            if y not in states
        )
        storage = tracing.stored(states, laws, tracer.exact)
        yield Subject(
            tracer.name, states, storage, rtol, law, next(strays, None), tracer, list(laws)
        )
        waiting = [k for k in waiting if laws[k].unexplored > negligible[k]]
        if not waiting or paths >= budget or len(waiting) * paths >= budget / 2:
            return
        paths = min(10 * paths, budget)


def subjects(
    kernel: Any, given: TargetLike | None, **options: Unpack[Options]
) -> Iterator[Subject]:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(
            f"Unknown keyword {unknown.pop()!r}; there are {', '.join(Options.__annotations__)}."
        )
    target = None if given is None else as_target(given)
    rtol = scalars.real(options.get("rtol", RTOL), "rtol", 0, 1)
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


def refused(error: TraceError) -> Verdict:
    """A trace that gave no answer. An exception in the user's own code is a failure."""
    if isinstance(error, StepError):
        return Verdict("fail", str(error), "runs", Witness(error=error.__cause__ or error))
    return inconclusive(str(error), error=error)


def judged(
    judge: Callable[[Subject], Verdict], kernel: Any, target: TargetLike | None, options: Options
) -> Verdict:
    try:
        for subject in subjects(kernel, target, **options):
            verdict = judge(subject)
            if verdict.status != "inconclusive":
                break
    except TraceError as error:
        return refused(error)
    return verdict
