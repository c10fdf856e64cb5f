"""`law` and `trace`: the exact law of a random function, and the matrix of a step.

States are explored breadth first, in one session. A law is handed out only if what it leaves
unexplored is below `accuracy.UNEXPLORED_TOLERANCE`.
"""

from collections.abc import Iterable
from concurrent.futures import Executor
from fractions import Fraction
from typing import Any

import numpy as np

from chains import Chain, InvalidArgumentError, Product
from chains._support.display import brief
from chains._support.memory import require_listing
from chains._support.progress import Progress
from chains._support.states import freeze
from chains.extend import Listed, Space, Storage, accuracy, arithmetics, store
from chains.typing import State
from proofs.errors import TraceError
from proofs.tracing.calling import NoState
from proofs.tracing.search import messages
from proofs.tracing.search.explorer import Job
from proofs.tracing.search.records import Law
from proofs.tracing.sessions import MAX_PATHS, Tracer
from proofs.typing import RandomFunction

MAX_STATES = 50_000
# The memory that one state's law takes, with its routes.
BYTES_PER_STATE = 2000


def _require_complete(state: State, law: Law) -> None:
    if law.unexplored > accuracy.UNEXPLORED_TOLERANCE:
        raise TraceError(messages.unfinished(state, law))


def law(
    draw: RandomFunction, *, arithmetic: str = "float", max_paths: int = MAX_PATHS
) -> dict[Any, float | Fraction]:
    """The probability of each outcome of `draw()` or `draw(rng)`, by following every branch.

    >>> law(lambda rng: max(rng.integers(1, 3, size=2)), arithmetic="exact")
    {1: Fraction(1, 4), 2: Fraction(3, 4)}
    """
    tracer = Tracer.checked(draw, arithmetic, max_paths, takes_state=False)
    found = tracer.law(accuracy.NEGLIGIBLE_MASS)
    _require_complete(NoState, found)
    return {value: outcome.probability for value, outcome in found.outcomes.items()}


def explore(
    tracer: Tracer,
    states: Iterable[object] | None,
    start: object,
    executor: Executor | None,
    max_states: int = MAX_STATES,
) -> tuple[Space, list[Law]]:
    """The given states, then all that they reach, each with its law."""
    if states is None and start is None:
        raise InvalidArgumentError("A step function needs states=, or start= to explore from.")
    given = (
        states
        if isinstance(states, Product)
        else Listed.checked(map(freeze, () if states is None else states))
    )
    require_listing(given, BYTES_PER_STATE, "Tracing each")
    known = list(dict.fromkeys([*given, *([] if start is None else [freeze(start)])]))
    seen, laws = set(known), list[Law]()
    total = None if start is not None else len(known)
    with (
        Progress("tracing", total, "state") as progress,
        tracer.session(executor, progress) as laws_of,
    ):
        while len(laws) < len(known):
            # The first state goes alone, so that a hopeless loop is refused after one budget.
            wave = known[len(laws) :] if laws else known[:1]
            jobs = [Job(x, accuracy.NEGLIGIBLE_MASS, tracer.max_paths) for x in wave]
            for x, row in zip(wave, laws_of(jobs), strict=True):
                _require_complete(x, row)
                laws.append(row)
                known += [y for y in row.outcomes if y not in seen]
                seen.update(row.outcomes)
            if len(known) > given.size + max_states:
                raise TraceError(
                    f"{tracer.name} reaches more than {max_states:,} states, such as "
                    f"{brief(known[-1])}; the space seems unbounded. Bound it, or raise max_states."
                )
    space = given if len(known) == given.size else Listed(known)
    return space, laws


def stored(space: Space, laws: list[Law], exact: bool) -> Storage:
    """The matrix of the moves that stay among the states."""
    entries = [
        (i, j, outcome.probability if exact else max(outcome.probability, accuracy.TINIEST))
        for i, row in enumerate(laws)
        for y, outcome in row.outcomes.items()
        if (j := space.find(y)) is not None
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


def trace(
    step: RandomFunction,
    states: Iterable[object] | None = None,
    *,
    start: object = None,
    arithmetic: str = "float",
    max_paths: int = MAX_PATHS,
    executor: Executor | None = None,
    max_states: int = MAX_STATES,
) -> Chain:
    """The transition matrix of your own `step(x)` or `step(x, rng)`, with no simulation.

    `states` gives the order, and whatever else is reached follows; `start` explores from one state.
    Arrays and lists that the step returns become tuples, and sets frozensets. `max_paths` is the
    budget for each state. What cannot be followed raises `TraceError`.

    >>> import random
    >>> trace(lambda x: (x + random.choice([1, 1, 2])) % 3, start=0, arithmetic="exact")
    Chain of 3 states, exact
          0     1     2
      0   0     2/3   1/3
      1   1/3   0     2/3
      2   2/3   1/3   0
    """
    tracer = Tracer.checked(step, arithmetic, max_paths, takes_state=True)
    space, laws = explore(tracer, states, start, executor, max_states)
    return Chain.from_storage(stored(space, laws, tracer.exact), space)
