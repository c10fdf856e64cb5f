"""What a check looks at: a matrix, a kernel or traced code, laid over the target's support."""

import functools
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeGuard, cast

import numpy as np

from chains import Chain, InvalidArgumentError, Target
from chains._support.memory import require_listing
from chains.extend import (
    FLOAT,
    Listed,
    Space,
    Storage,
    accuracy,
    as_chain,
    unify_target,
)
from chains.typing import Array, ChainLike, Indices, Numbers, State
from proofs import returns
from proofs.confirm import hashable
from proofs.judges import precision, wording
from proofs.judges.keywords import Options, max_states_of, rtol_of, tracer_of, unusable_rtol
from proofs.judges.targets import law_on_support
from proofs.tracing import exploration, real_runs
from proofs.tracing.exploration import stored
from proofs.tracing.narration import listing
from proofs.tracing.real_runs import Traced
from proofs.tracing.search import messages
from proofs.tracing.search.records import Law
from proofs.tracing.sessions import Tracer
from proofs.typing import KernelLike, RandomFunction
from proofs.verdict import Verdict, Witness, inconclusive

# The paths that a redraw loop gets at first. A failure often shows before the loop is finished.
_FIRST_LOOP_BUDGET = 1000


class Evidence(NamedTuple):
    """Lines for a verdict's details, and the same as data."""

    lines: list[str]
    witness: Witness


def route_evidence(tracer: Tracer, law: Law, y: State, heading: str) -> Evidence:
    """The draws on a route to the outcome `y`, and a function that takes that route again."""
    route = law.outcomes[y].route
    draws = tracer.draws(law.start, route)
    replay = functools.partial(tracer.replay, law.start, route)
    return Evidence([heading, listing(draws)], Witness(draws=draws, replay=replay))


def move_evidence(tracer: Tracer, law: Law, x: State, y: State) -> Evidence:
    """The same for a move. `law` is that of the step from `x`."""
    lines, witness = route_evidence(tracer, law, y, f"{wording.move((x, y))} happens when")
    return Evidence(lines, Witness(move=(x, y), **witness))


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
    traced: Traced | None = None
    # For a matrix with no target: the chain as it was given.
    given: Chain | None = None
    # The relative error allowed in a threshold on a uniform.
    rounding: float = accuracy.THRESHOLD_ROUNDING
    # The relative error allowed in each entry of `law`, if its logarithm was large.
    law_error: Array | None = None

    @property
    def is_symbolic(self) -> bool:
        return self.storage.arithmetic.name == "symbolic"

    @property
    def chain(self) -> Chain:
        return Chain.from_storage(self.storage, self.states)

    @functools.cached_property
    def unexplored(self) -> Array:
        """From each state, the probability of the paths that were not followed."""
        return np.array([law.unexplored for law in self.laws] or [0.0] * self.storage.size)

    def absolute_error(self, rows: Indices, columns: Indices) -> Array:
        """How far each float entry may be off because a uniform, or `1 − p`, has only 53 bits."""
        if self.tracer is None:
            values = self.storage.at(rows, columns)
            is_small = (values > 0) & (values < accuracy.COMPLEMENT_LIMIT)
            is_complement = is_small & (values * 2.0**54 % 1 == 0)
            return np.where(is_complement, accuracy.THRESHOLD_ROUNDING, 0.0)
        moves, states = zip(rows.tolist(), columns.tolist(), strict=True), list(self.states)
        return 2 * np.array([self.laws[i].error(states[j], self.rounding) for i, j in moves])

    def qualified(self, verdict: Verdict, claims: Collection[str]) -> Verdict:
        """The verdict, amended by whatever bears on these claims and is not in the matrix."""
        return verdict

    def confirmed(self, verdict: Verdict) -> Verdict:
        """For code, `TraceError` unless real calls bear the trace out."""
        return verdict if self.traced is None else real_runs.confirm(self.traced).added_to(verdict)

    def evidence(self, x: State, y: State) -> Evidence:
        """The move as data, and for traced code the draws that make it."""
        if self.tracer is None or y not in (law := self.laws[self.states.index(x)]).outcomes:
            return Evidence([], Witness(move=(x, y)))
        return move_evidence(self.tracer, law, x, y)

    def unfinished(self) -> Verdict:
        """The verdict where too much of a loop is unexplored to decide."""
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


def _of_trace(traced: Traced, rtol: float, law: Numbers | None = None) -> Subject:
    tracer, states, laws = traced
    inside = set(states)
    moves = ((x, y) for x, row in zip(states, laws, strict=True) for y in row.outcomes)
    leaving = next((move for move in moves if move[1] not in inside), None)
    if leaving is not None:
        returns.require_true_move(tracer.name, leaving[1], inside)
    storage = stored(states, laws, tracer.exact)
    return Subject(tracer.name, states, storage, rtol, law, leaving, tracer, laws, traced)


def _of_code(
    tracer: Tracer, target: Target | None, rtol: float, options: Options
) -> Iterator[Subject]:
    """With a redraw loop, the subject is given again with ten times the paths, while that helps."""
    budget, executor = tracer.max_paths, options.get("executor")
    if target is None:
        states, start = options.get("states"), options.get("start")
        traced = exploration.reachable(tracer, states, start, executor, max_states_of(options))
        yield _of_trace(traced, rtol)
        return
    states = target.support
    require_listing(states, exploration.BYTES_PER_STATE, "Tracing each")
    law, floats = law_on_support(target, tracer.exact), law_on_support(target, exact=False)
    # What is left unexplored at one state could all land on the rarest.
    rarest = floats[FLOAT.heaviest(1 / floats)]
    negligible = FLOAT.floats(rarest / floats) * accuracy.NEGLIGIBLE_MASS
    negligible = np.maximum(negligible, accuracy.LEAST_NEGLIGIBLE_MASS).tolist()
    start = options.get("start")
    start = start if hashable(start) in states else None
    search = exploration.Exploration(tracer, states, executor, start, negligible)
    paths = min(budget, _FIRST_LOOP_BUDGET)
    while True:
        yield _of_trace(search.traced(paths), rtol, law)
        waiting = search.unfinished()
        if not waiting or paths >= budget or len(waiting) * paths >= budget / 2:
            return
        paths = min(10 * paths, budget)


def _with_tolerance(chain: Chain, target: Target | None, rtol: float) -> Chain:
    """Exact numbers are compared as floats, unless `rtol` is finer than floats can honour."""
    if "symbolic" in (chain.arithmetic, None if target is None else target.arithmetic):
        raise unusable_rtol("symbolic")
    return chain.astype("float") if rtol >= accuracy.FLOW_TOLERANCE else chain


def subjects(
    kernel: KernelLike, target: Target | None, options: Options, tracer: Tracer | None = None
) -> Iterator[Subject]:
    """The kernel as a subject; then, if asked again, with its loops followed further."""
    rtol = precision.double(rtol_of(options)).rtol
    if is_code(kernel):
        yield from _of_code(tracer or tracer_of(kernel, options), target, rtol, options)
        return
    try:
        chain = as_chain(cast(ChainLike, kernel))
    except InvalidArgumentError:
        # A kernel with no matrix on its support may still be traced, to show the move at fault.
        if not callable(kernel) or target is None:
            raise
        yield from _of_code(tracer_of(kernel, options), target, rtol, options)
        return
    chain = chain.astype(options.get("arithmetic", chain.arithmetic))
    if options.get("rtol") is not None:
        chain = _with_tolerance(chain, target, rtol)
    yield _of_matrix(chain, target, "the kernel" if callable(kernel) else "the chain", rtol)
